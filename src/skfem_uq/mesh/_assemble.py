"""From the nodes, cells and groups of a file to a scikit-fem mesh."""

import re
from dataclasses import dataclass, field

import numpy as np
import skfem

from .._arrays import Array, finite
from ._cells import HEXAHEDRON, KINDS, QUAD, TRIANGLE, Finder, Kind, with_nodes
from ._geometry import Geometry

_SHAPES = {  # dimension and number of vertices
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "polygon": (2, 0),
    "tetra": (3, 4),
    "hexahedron": (3, 8),
}


@dataclass(frozen=True, eq=False)
class Block:
    """Cells of one of meshio's types, as rows of node numbers in VTK's order."""

    type: str
    nodes: Array

    @property
    def shape(self) -> str:
        return re.sub(r"\d+$", "", self.type)

    @property
    def dim(self) -> int:
        return _SHAPES.get(self.shape, (3, 0))[0]

    @property
    def vertices(self) -> Array:
        return self.nodes[:, : _SHAPES.get(self.shape, (3, 0))[1]]

    def __getitem__(self, rows: Array) -> "Block":
        return Block(self.type, self.nodes[rows])


@dataclass
class Contents:
    points: Array
    blocks: list[Block]
    groups: list[tuple[str, Block]] = field(default_factory=list)
    node_sets: dict[str, Array] = field(default_factory=dict)


def to_mesh(contents: Contents) -> skfem.Mesh:
    dim = max((block.dim for block in contents.blocks if len(block.nodes)), default=0)
    if dim < 2:
        raise ValueError(
            "it has no surface or volume cells. gmsh saves only the elements of physical groups once there "
            "are any: add a physical group for the surface or the volume."
        )
    body = [block for block in contents.blocks if block.dim == dim and len(block.nodes)]
    kind, order = _common_kind(body)
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(contents.points) for block in body):
        raise ValueError("a cell refers to a node that the file does not define.")
    points = np.asarray(contents.points, dtype=float)
    pieces = [_pieces(block, kind, points) for block in body]
    corners, nodes = (np.concatenate(part) for part in zip(*pieces, strict=True))
    first = np.sort(np.unique(np.sort(corners, axis=1), axis=0, return_index=True)[1])
    corners, nodes = corners[first], finite(nodes[first], "the coordinates of its nodes")
    used, cells = np.unique(corners, return_inverse=True)
    axes = _axes(nodes, dim)
    t = cells.reshape(corners.shape)[:, np.argsort(kind.to_vtk(1))]
    mesh = kind.meshes[order - 1](np.ascontiguousarray(points[used][:, axes].T), np.ascontiguousarray(t.T))
    if order == 2:
        mesh = with_nodes(mesh, np.moveaxis(nodes[:, np.argsort(kind.to_vtk(2))][..., axes], 2, 0))
    Geometry(mesh).check_cells()
    return _with_groups(mesh, contents, kind, used)


def _common_kind(body: list[Block]) -> tuple[Kind, int]:
    known = {name: (kind, order) for kind in KINDS for order, name in enumerate(kind.names, start=1)}
    known |= {"quad8": (QUAD, 2), "hexahedron20": (HEXAHEDRON, 2)}
    types = sorted({block.type for block in body})
    found = {known.get(name) for name in types}
    if len(found) == 2 and (TRIANGLE, order := 1 + ((TRIANGLE, 2) in found)) in found and (QUAD, order) in found:
        return TRIANGLE, order
    if len(found) > 1 or (only := found.pop()) is None:
        raise ValueError(
            f"it has cells of type {', '.join(types)}. A mesh must be of order 1 or 2, and all tetrahedra, all "
            "hexahedra, or triangles and quadrilaterals."
        )
    return only


def _pieces(block: Block, kind: Kind, points: Array) -> tuple[Array, Array]:
    """The vertex numbers and node coordinates of the cells of `kind` that a block gives."""
    nodes = points[block.nodes]
    if block.type in ("quad8", "hexahedron20"):
        nodes = _serendipity(QUAD if block.dim == 2 else HEXAHEDRON, nodes.shape[1]) @ nodes
    if block.shape == kind.names[0]:
        return block.vertices, nodes
    # Cut along the shorter diagonal, unless the cell is not convex and that one lies outside it.
    a, b, c, d = np.moveaxis(np.pad(nodes[:, :4], ((0, 0), (0, 0), (0, 3 - nodes.shape[2]))), 1, 0)
    inside_ac = np.vecdot(np.cross(b - a, c - a), np.cross(c - a, d - a)) > 0
    inside_bd = np.vecdot(np.cross(c - b, d - b), np.cross(d - b, a - b)) > 0
    along_ac = inside_ac & (~inside_bd | (np.vecdot(c - a, c - a) <= np.vecdot(d - b, d - b)))
    halves = np.array([[[1, 2, 3, 5, 6, 8], [3, 0, 1, 7, 4, 8]], [[0, 1, 2, 4, 5, 8], [2, 3, 0, 6, 7, 8]]])
    local = halves[along_ac.astype(int)][..., : 3 if nodes.shape[1] == 4 else 6]
    rows = np.arange(len(nodes))[:, None, None]
    return block.nodes[rows, local[..., :3]].reshape(-1, 3), np.concatenate(nodes[rows, local])


def _serendipity(kind: Kind, count: int) -> Array:
    """The matrix from the corner and edge nodes of a serendipity cell to all nodes of the full one."""
    powers = np.array([p for p in np.ndindex(*(3,) * kind.dim) if p.count(2) <= 1])
    monomials = (kind.vtk_nodes(2)[:, None] ** powers).prod(axis=2)
    return np.round(monomials @ np.linalg.inv(monomials[:count]), 12)


def _axes(nodes: Array, dim: int) -> Array:
    """The coordinates to keep."""
    extent = np.ptp(nodes, axis=(0, 1))
    if len(extent) < dim:
        raise ValueError(f"its cells are {dim}D, but its nodes have {len(extent)} coordinates.")
    if len(extent) > dim and extent.min() > 1e-7 * extent.max():
        raise ValueError(
            "its cells form a surface in space that is not in a coordinate plane. For a solid, mesh the volume "
            "and give it a physical group."
        )
    return np.sort(np.argsort(-extent, kind="stable")[:dim])


def _with_groups(mesh: skfem.Mesh, contents: Contents, kind: Kind, used: Array) -> skfem.Mesh:
    """Find the members of each group among the cells and facets, by their vertices."""
    cells, facets = Finder(used[mesh.t.T]), Finder(used[mesh.facets.T])
    regions: dict[str, list[Array]] = {}
    boundaries: dict[str, list[Array]] = {}
    for name, block in contents.groups:
        if block.dim == kind.dim:
            regions.setdefault(name, []).append(cells(_pieces(block, kind, contents.points)[0]))
        elif block.dim == kind.dim - 1 and block.vertices.shape[1] == len(mesh.facets):
            boundaries.setdefault(name, []).append(found := facets(block.vertices))
            if (found < 0).any():
                raise ValueError(
                    f"the group {name!r} has facets that belong to no cell. Embed its curves or surfaces in the "
                    "body, and give every part of the body a physical group."
                )
    outer = mesh.boundary_facets()
    for name, members in contents.node_sets.items():
        if len(within := outer[np.isin(used[mesh.facets[:, outer]], members).all(axis=0)]):
            boundaries.setdefault(name, [within])

    def merged(groups: dict[str, list[Array]]) -> dict[str, Array]:
        return {name: np.unique(np.concatenate(parts)).astype(np.int32) for name, parts in groups.items()}

    return mesh.with_boundaries(merged(boundaries)).with_subdomains(merged(regions))
