"""The faces of Voronoi cells, from Qhull, and the measures of cells from their faces."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection

from .._arrays import Array, dot

#: Lengths below this share of the size of a cell are those of a degenerate corner, as in a lattice.
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Faces:
    """Faces in any order. Corners are ``(dim, all corners)``, face by face, and measured from a point in the cell."""

    cell: Array
    normals: Array
    sizes: Array
    corners: Array

    @cached_property
    def owner(self) -> Array:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def following(self) -> Array:
        """The next corner around the face."""
        following = np.arange(1, len(self.owner) + 1)
        following[self.sizes.cumsum() - 1] -= self.sizes
        return following

    def chosen(self, keep: Array) -> "Faces":
        return Faces(self.cell[keep], self.normals[:, keep], self.sizes[keep], self.corners[:, keep[self.owner]])

    def ordered(self) -> "Faces":
        """With the corners anticlockwise as seen from outside, and none twice; and with no face of zero measure."""
        dim, owner = len(self.normals), self.owner
        middles = np.array([np.bincount(owner, row, len(self.sizes)) for row in self.corners]) / self.sizes
        arms, normals = self.corners - middles[:, owner], self.normals[:, owner]
        if dim == 2:
            angles = normals[0] * arms[1] - normals[1] * arms[0]
        else:
            first = arms[:, self.sizes.cumsum() - self.sizes][:, owner]
            angles = np.arctan2(dot(np.cross(first, arms, axis=0), normals), dot(first, arms))
        corners = self.corners[:, np.lexsort((angles, owner))]
        apart = np.linalg.norm(corners[:, self.following] - corners, axis=0) > _TINY * np.linalg.norm(corners, axis=0)
        sizes = np.bincount(owner[apart], minlength=len(self.sizes))
        return Faces(self.cell, self.normals, sizes, corners[:, apart]).chosen(sizes >= dim)

    def measures(self, count: int) -> dict[str, Array]:
        """For ordered faces: sums over the pyramids from the inner point of each cell to its faces and edges."""
        dim, owner, cell = len(self.normals), self.owner, self.cell[self.owner]
        edges, normals = self.corners[:, self.following] - self.corners, self.normals[:, owner]
        lengths, heights = np.linalg.norm(edges, axis=0), dot(self.corners, normals)
        faces = np.bincount(self.cell, minlength=count)
        if dim == 2:
            areas, edge_count, vertices = lengths / 2, faces, faces
            breadths = areas / np.pi
        else:
            # From the foot of the height to the line of each edge; the two angles at an edge sum to its turn.
            offsets = dot(np.cross(self.corners, edges, axis=0), normals) / lengths
            areas, breadths = lengths * offsets / 2, lengths * np.arctan2(offsets, heights) / (4 * np.pi)
            edge_count = np.bincount(cell, minlength=count) // 2
            vertices = 2 + edge_count - faces
        sums = {"volume": areas * heights / dim, "surface": areas, "edge_length": lengths / 2, "breadth": breadths}
        counts = {"faces": faces, "edges": edge_count, "vertices": vertices}
        return {name: np.bincount(cell, terms, count) for name, terms in sums.items()} | counts


def joined(parts: list[Faces]) -> Faces:
    names = ("cell", "normals", "sizes", "corners")
    return Faces(*(np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in names))


def faces_of(diagram: Any, wanted: Array) -> Faces:
    """The faces of some bounded cells of a ``scipy.spatial.Voronoi``, measured from their seeds."""
    pairs = np.vstack([diagram.ridge_points, diagram.ridge_points[:, ::-1]])
    chosen = np.flatnonzero(wanted[pairs[:, 0]])
    ridges = [diagram.ridge_vertices[ridge] for ridge in (chosen % len(diagram.ridge_points)).tolist()]
    (cell, other), sizes = pairs[chosen].T, np.fromiter(map(len, ridges), int, len(ridges))
    corners = diagram.vertices[np.fromiter(chain.from_iterable(ridges), int)] - diagram.points[np.repeat(cell, sizes)]
    normals = (diagram.points[other] - diagram.points[cell]).T
    return Faces(cell, normals / np.linalg.norm(normals, axis=0), sizes, corners.T)


def cut_cell(cell: int, normals: Array, heights: Array) -> tuple[Faces, Array] | None:
    """The polytope ``normals @ x ≤ heights`` and its inner point, unless it is empty."""
    dim, scale = normals.shape[1], np.abs(heights).mean()
    inner = np.zeros(dim)
    if heights.min() < 1e-3 * scale:
        # Chebyshev's centre: that of the largest ball inside.
        best = linprog(
            -np.eye(dim + 1)[-1], np.c_[normals, np.ones(len(heights))], heights / scale, bounds=(None, None)
        )
        if best.x is None or best.x[-1] < _TINY:
            return None
        inner = scale * best.x[:-1]
        if (normals @ inner >= heights).any():
            return None
    polytope = HalfspaceIntersection(np.c_[normals, normals @ inner - heights], np.zeros(dim))
    planes = np.fromiter(chain.from_iterable(polytope.dual_facets), int)
    corners = np.repeat(polytope.intersections, list(map(len, polytope.dual_facets)), axis=0)
    used, sizes = np.unique(planes, return_counts=True)
    return Faces(np.full(len(used), cell), normals[used].T, sizes, corners[np.argsort(planes)].T), inner
