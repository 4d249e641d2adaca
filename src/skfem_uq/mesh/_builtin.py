"""Meshes that need no mesh generator."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import skfem
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay

from .._arrays import AXES, Array, number, positive, show, whole
from ..fields import Box
from ._cells import with_order
from ._geometry import Geometry

_MOST_CELLS = 20_000_000


def disc(*, radius: float = 1.0, size: float, grading: float = 2.25) -> skfem.MeshTri2:
    """Triangles on the disc about the origin, with curved edges on its boundary ``"boundary"``.

    Edges are about `size` long inside. From 0.7 to 0.9 of the radius they shrink by the factor `grading`,
    since the short waves of random boundary data die out near the rim; ``grading=1`` gives a uniform mesh.
    Problems of degree 1 use the inscribed polygon.
    """
    h = min(positive(size, "size") / positive(radius, "radius"), 1.0)
    _check_count((5 + 2 * _checked(grading) ** 2) / h**2, "size")
    table = np.linspace(0, 1, 1001)
    local = h * np.interp(table, [0.7, 0.9], [1, 1 / grading])
    radii = _spaced(table, local * np.sqrt(3) / 2)[1:]
    counts = 2 * np.ceil(np.pi * radii / np.interp(radii, table, local)).astype(int).clip(3)
    counts[-1] += -counts[-1] % 4  # a vertex on each axis, so that every mesh has the same bounding box
    rings = [
        r * np.exp(2j * np.pi * (np.arange(n) + (len(radii) - 1 - ring) % 2 / 2) / n)
        for ring, (r, n) in enumerate(zip(radii, counts, strict=True))
    ]
    w = np.concatenate([[0], *rings])
    x = np.array([w.real, w.imag])
    return _rounded(skfem.MeshTri1(x, np.ascontiguousarray(Delaunay(x.T).simplices.T)), radius)


def ball(*, radius: float = 1.0, size: float) -> skfem.MeshTet2:
    """Tetrahedra of about `size` in the ball about the origin, with curved faces on its boundary ``"boundary"``.

    It is a regularly divided octahedron, with each of its layers blown up to a sphere.
    """
    layers = max(2, _ceil(1.25 * positive(radius, "radius") / positive(size, "size")))
    _check_count(8.0 * layers**3, "size")
    # The six tetrahedra about the diagonal of each unit cube fill the simplex a ≥ b ≥ c, which is one octant.
    paths = np.array([np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[list(p)]], axis=0) for p in permutations(range(3))])
    corners = (np.indices((layers,) * 3).reshape(3, -1).T[:, None, None] + paths).reshape(-1, 4, 3)
    octant = -np.diff(corners, append=0)
    octant = octant[(octant >= 0).all(axis=(1, 2))]
    cells = np.concatenate([octant * signs for signs in product((1, -1), repeat=3)])
    grid, t = np.unique(cells.reshape(-1, 3), axis=0, return_inverse=True)
    layer = np.abs(grid).sum(axis=1)
    x = np.sin(np.pi / 2 * grid.T / layer.clip(1))
    x = np.ascontiguousarray(x * (layer / layers / np.linalg.norm(x, axis=0).clip(0.1)))
    return _rounded(skfem.MeshTet1(x, np.ascontiguousarray(t.reshape(-1, 4).T)), radius)


def _rounded(unit: skfem.Mesh, radius: float) -> skfem.Mesh:
    """A mesh inscribed in the unit circle or sphere, with its boundary bent to that and then scaled."""
    mesh = with_order(unit, 2)
    rim, nodes = mesh.boundary_facets(), mesh.p.copy()
    outer = np.unique(Geometry(mesh).facet_nodes(rim))
    nodes[:, outer] /= np.linalg.norm(nodes[:, outer], axis=0)
    return replace(mesh, doflocs=radius * nodes).with_boundaries({"boundary": rim})


def box(lower: ArrayLike, upper: ArrayLike, *, cells: int | Sequence[int]) -> skfem.MeshQuad1 | skfem.MeshHex1:
    """Equal quadrilaterals or hexahedra, with boundaries ``"xmin"``, ``"xmax"``, ``"ymin"`` and so on.

    `cells` is their number along each axis, or one number for all axes.

    >>> box((0, 0), (2, 1), cells=(4, 3)).nelements
    12
    """
    corners = Box(lower, upper)
    dim = len(corners.lower)
    if dim == 1 or (corners.lower == corners.upper).any():
        raise ValueError(
            f"a box needs 2 or 3 coordinates, each lower below its upper; got {show(lower)} and {show(upper)}."
        )
    counts = [whole(n, "cells") for n in (np.ravel(cells) if np.ndim(cells) else [cells] * dim)]
    if len(counts) != dim:
        raise ValueError(f"cells must be one number or {dim}, got {cells}.")
    _check_count(np.prod(counts, dtype=float), "cells")
    axes = [np.linspace(a, b, n + 1) for a, b, n in zip(corners.lower, corners.upper, counts, strict=True)]
    mesh, faces = _tensor(axes)
    return mesh.with_boundaries(faces)


def half_space(
    *, dim: int, width: float, depth: float, size: float, grading: float = 3.0
) -> skfem.MeshQuad1 | skfem.MeshHex1:
    """A block of a half-space, with boundaries ``"surface"``, ``"sides"`` and ``"bottom"``.

    Depth is the last coordinate, from 0 to `depth`; the others run from ``-width / 2`` to ``width / 2``. The
    quadrilaterals or hexahedra are at most `size` wide. Their thickness is about `size` at the surface and
    grows, with the square of the depth, to `grading` times that at the bottom.
    """
    if dim not in (2, 3):
        raise ValueError(f"dim must be 2 or 3, got {dim!r}.")
    width, depth, size = positive(width, "width"), positive(depth, "depth"), positive(size, "size")
    _check_count(max(width / size, 1) ** (dim - 1) * max(depth / size / _checked(grading), 1), "size")
    table = np.linspace(0, depth, 1001)
    across = np.linspace(-width / 2, width / 2, _ceil(width / size) + 1)
    down = _spaced(table, size * (1 + (grading - 1) * (table / depth) ** 2))
    mesh, faces = _tensor([across] * (dim - 1) + [down])
    *sides, surface, bottom = faces.values()
    return mesh.with_boundaries({"surface": surface, "sides": np.sort(np.concatenate(sides)), "bottom": bottom})


def _tensor(axes: Sequence[Array]) -> tuple[skfem.Mesh, dict[str, Array]]:
    mesh = (skfem.MeshQuad1 if len(axes) == 2 else skfem.MeshHex1).init_tensor(*axes)
    outer = mesh.boundary_facets()
    corners = mesh.p[:, mesh.facets[:, outer]]
    return mesh, {
        AXES[axis] + end: outer[(corners[axis] == values[index]).all(axis=0)]
        for axis, values in enumerate(axes)
        for end, index in (("min", 0), ("max", -1))
    }


def _spaced(table: Array, sizes: Array) -> Array:
    """Positions from one end of `table` to the other, with gaps no wider than the local `sizes`."""
    steps = np.r_[0, np.cumsum(np.diff(table) * 2 / (sizes[1:] + sizes[:-1]))]
    return np.interp(np.linspace(0, steps[-1], _ceil(steps[-1]) + 1), steps, table)


def _checked(grading: float) -> float:
    if not 1 <= number(grading, "grading") <= 100:
        raise ValueError(f"grading must lie between 1 and 100, got {grading:g}.")
    return grading


def _ceil(count: float) -> int:
    return max(1, int(np.ceil(count * (1 - 1e-9))))


def _check_count(count: float, name: str) -> None:
    if count > _MOST_CELLS:
        raise ValueError(
            f"that mesh would have about {count:.2g} cells, and the limit is {_MOST_CELLS:,}. "
            f"Check {name} and the units."
        )
