"""The four kinds of cell: their scikit-fem classes, and their node order in VTK and meshio."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import skfem
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .._arrays import Array


@dataclass(frozen=True)
class Kind:
    #: By order: the mesh classes, meshio's names (of those that are read) and VTK's type numbers.
    meshes: tuple[Any, ...]
    names: tuple[str, str]
    vtk_types: tuple[int, ...]
    #: Reference coordinates of the vertices in VTK's order; then by order, the vertices that each node is between.
    corners: tuple[str, ...]
    between: tuple[str, ...]
    cubic: tuple[str, ...] = ()

    @property
    def dim(self) -> int:
        return len(self.corners[0])

    @property
    def simplex(self) -> bool:
        return len(self.corners) == self.dim + 1

    def vtk_nodes(self, order: int) -> Array:
        """Reference coordinates ``(nodes, dim)`` in VTK's order."""
        corners = np.array([[float(digit) for digit in corner] for corner in self.corners])
        groups = ((), self.between, self.cubic)[order - 1]
        middles = [corners[[int(digit) for digit in group]].mean(axis=0) for group in groups]
        return np.vstack([corners, *middles])

    def to_vtk(self, order: int, mirrored: bool = False) -> Array:
        """For each VTK node, its place among scikit-fem's; `mirrored` turns the cell inside out."""
        nodes = self.vtk_nodes(order)[:, [1, 0, 2][: self.dim] if mirrored else slice(None)]
        return np.linalg.norm(nodes[:, None] - self.meshes[order - 1].elem.doflocs, axis=2).argmin(axis=1)


@dataclass(repr=False)
class MeshTri3(skfem.MeshTri2):
    """Ten-node triangles, whose vertices must ascend within each cell."""

    elem: Any = skfem.ElementTriP3


def _split(text: str) -> tuple[str, ...]:
    return tuple(text.split())


TRIANGLE = Kind(
    (skfem.MeshTri1, skfem.MeshTri2, MeshTri3),
    ("triangle", "triangle6"),
    (5, 22, 69),
    _split("00 10 01"),
    _split("01 12 20"),
    _split("001 011 112 122 220 200 012"),
)
QUAD = Kind(
    (skfem.MeshQuad1, skfem.MeshQuad2),
    ("quad", "quad9"),
    (9, 28),
    _split("00 10 11 01"),
    _split("01 12 23 30 0123"),
)
TETRA = Kind(
    (skfem.MeshTet1, skfem.MeshTet2),
    ("tetra", "tetra10"),
    (10, 24),
    _split("000 100 010 001"),
    _split("01 12 20 03 13 23"),
)
HEXAHEDRON = Kind(
    (skfem.MeshHex1, skfem.MeshHex2),
    ("hexahedron", "hexahedron27"),
    (12, 29),
    _split("000 100 110 010 001 101 111 011"),
    _split("01 12 23 30 45 56 67 74 04 15 26 37 0347 1256 0145 2367 0123 4567 01234567"),
)
KINDS = (TRIANGLE, QUAD, TETRA, HEXAHEDRON)


def kind_and_order(mesh: Any) -> tuple[Kind, int]:
    for kind in KINDS:
        for order, cls in enumerate(kind.meshes, start=1):
            if isinstance(mesh, skfem.Mesh) and mesh.elem is cls.elem:
                return kind, order
    raise TypeError(
        "the mesh must be a scikit-fem mesh of triangles, quadrilaterals, tetrahedra or hexahedra, got a "
        f"{type(mesh).__name__}. To load a file use uq.mesh.read(path)."
    )


def tabulate(element: Any, reference: Array) -> tuple[Array, Array]:
    """Shape functions ``(..., nodes)`` and their derivatives ``(..., nodes, dim)`` at points ``(dim, ...)``."""
    values, slopes = zip(*(element.lbasis(reference, i) for i in range(len(element.doflocs))), strict=True)
    return np.stack(values, axis=-1), np.moveaxis(np.array(slopes), (0, 1), (-2, -1))


def with_order(mesh: skfem.Mesh, order: int) -> skfem.Mesh:
    """The same cells, facets and names with straight (1) or quadratic (2) geometry."""
    kind, current = kind_and_order(mesh)
    if current == order:
        return mesh
    vertices = mesh.p[:, : mesh.nvertices].copy()
    other = kind.meshes[order - 1](vertices, mesh.t, mesh.boundaries, mesh.subdomains, sort_t=False)
    return other if order == 1 else with_nodes(other, straight_nodes(other))


def straight_nodes(mesh: skfem.Mesh) -> Array:
    """Where the nodes ``(dim, cells, nodes)`` of each cell would be if it were not curved."""
    linear = kind_and_order(mesh)[0].meshes[0].elem()
    return mesh.p[:, mesh.t.T] @ tabulate(linear, mesh.elem.doflocs.T)[0].T


def with_nodes(mesh: skfem.Mesh, cell_nodes: Array) -> skfem.Mesh:
    """A mesh whose cells have the nodes ``(dim, cells, nodes)``."""
    nodes = np.zeros((mesh.dim(), mesh.dofs.N))
    nodes[:, : mesh.nvertices] = mesh.p[:, : mesh.nvertices]
    nodes[:, mesh.dofs.element_dofs.T] = cell_nodes
    return replace(mesh, doflocs=nodes)


def connected(links: Array, count: int) -> Array:
    """The number of the connected set of each of `count` things, of which `links` ``(2, n)`` join some."""
    return np.asarray(connected_components(coo_array((np.ones(links.shape[1]), tuple(links)), (count, count)))[1])


def pieces_of(mesh: skfem.Mesh) -> Array:
    """The number of each cell's piece. Pieces share no facet."""
    return connected(mesh.f2t[:, mesh.f2t[1] >= 0], mesh.nelements)


class Finder:
    """Looks up rows of vertex numbers in a table, whatever their order within the row; -1 if absent."""

    def __init__(self, table: Array) -> None:
        self._base = int(table.max(initial=0)) + 2
        #: For each group of columns, the sorted keys that the table has up to there.
        self._stages: list[Array] = []
        ranks = np.zeros(len(table), np.int64)
        for digits, span in _digits(table, self._base, len(table)):
            keys, first, ranks = np.unique(ranks * span + digits, return_index=True, return_inverse=True)
            self._stages.append(keys)
        self._first, self._count = first, len(table)

    def __call__(self, rows: Array) -> Array:
        ranks, found = np.zeros(len(rows), np.int64), ((rows >= 0) & (rows < self._base)).all(axis=1)
        for keys, (digits, span) in zip(self._stages, _digits(rows, self._base, self._count), strict=True):
            wanted = ranks * span + digits
            ranks = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
            found &= keys[ranks] == wanted
        return np.where(found, self._first[ranks], -1)


def row_numbers(rows: Array) -> Array:
    """An integer below 2⁶² for each row of vertices: the same for rows with the same vertices, and for no others."""
    numbers = np.zeros(len(rows), np.int64)
    for stage, (digits, span) in enumerate(_digits(rows, int(rows.max(initial=0)) + 2, len(rows))):
        numbers = np.unique(numbers, return_inverse=True)[1] * span + digits if stage else digits
    return numbers


def _digits(rows: Array, base: int, ranks: int) -> Iterator[tuple[Array, int]]:
    """The sorted rows as a few integers, since those sort far faster; all but the first leave room for a rank."""
    columns, room = list(np.sort(rows, axis=1).T), 2**62
    while columns:
        digits, span = columns.pop(0).astype(np.int64), base
        while columns and span * base <= room:
            digits, span = digits * base + columns.pop(0), span * base
        yield digits, span
        room = 2**62 // max(ranks, 1)
