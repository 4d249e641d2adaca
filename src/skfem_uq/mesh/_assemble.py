"""From the nodes, cells and groups of a file to a scikit-fem mesh."""

from dataclasses import replace

import numpy as np
import skfem

from .._arrays import Array, show
from ._cells import HEXAHEDRON, KINDS, QUAD, TRIANGLE, Kind, row_numbers, tabulate, with_nodes
from ._contents import Block, Contents, by_type, counted
from ._geometry import Geometry, determinant
from ._groups import Grouper


def to_mesh(contents: Contents) -> skfem.Mesh:
    """The mesh. What is changed on the way is added to the `repairs` of the contents."""
    if (dim := contents.dim) < 2:
        raise ValueError(
            "it has no surface or volume cells. gmsh saves only the elements of physical groups once there "
            "are any, so the group of the surface or the volume is missing: add a physical group for it."
            if contents.facets_must_fit
            else "it has no surface or volume cells, so it is cut short or was not meshed."
        )
    body, repairs = by_type(block for block in contents.blocks if block.dim == dim), contents.repairs
    kind, order = _common_kind(body)
    points = _checked_points(contents, body)
    pieces = [_pieces(block, kind, points) for block in body]
    corners, nodes = (np.concatenate(part) for part in zip(*pieces, strict=True))
    if kind is TRIANGLE and (quads := sum(_count_distinct(block) for block in body if block.shape == "quad")):
        repairs.append(f"Split {counted(quads, 'quadrilateral')} into triangles, since a mesh has one kind of cell.")
    first = np.sort(np.unique(row_numbers(corners), return_index=True)[1])
    if len(first) < len(corners):
        repairs.append(f"Merged {counted(len(corners) - len(first), 'duplicate cell')}, as overlapping groups give.")
        corners, nodes = corners[first], nodes[first]
    axes = _axes(nodes, dim)
    if axes.tolist() != list(range(dim)):
        repairs.append(f"The mesh lies in a plane of {' and '.join('xyz'[a] for a in axes)}, which are now x and y.")
    nodes = nodes[..., axes]
    if turned := _orient(corners, nodes, kind, order):
        repairs.append(f"Turned {counted(turned, 'clockwise cell' if dim == 2 else 'inside-out cell')}.")
    is_vertex = np.bincount(corners.ravel(), minlength=len(points)) > 0
    used, cells = np.flatnonzero(is_vertex), (is_vertex.cumsum() - 1)[corners]
    t = cells[:, np.argsort(kind.to_vtk(1))]
    mesh = kind.meshes[order - 1](np.ascontiguousarray(points[used][:, axes].T), np.ascontiguousarray(t.T))
    if order == 2:
        mesh = with_nodes(mesh, np.moveaxis(nodes[:, np.argsort(kind.to_vtk(2))], 2, 0))
    Geometry(mesh).check_cells()
    _check_overlaps(cells, mesh.p, kind)
    boundaries, regions = Grouper(mesh, contents, kind, used, lambda block: _pieces(block, kind, points)[0]).groups()
    return replace(mesh, _boundaries=boundaries, _subdomains=regions)


def _checked_points(contents: Contents, body: list[Block]) -> Array:
    points = np.asarray(contents.points, dtype=float)
    for block in (*contents.blocks, *body):
        if block.nodes.size and (block.nodes.min() < 0 or block.nodes.max() >= len(points)):
            raise ValueError("a cell refers to a node that the file does not define.")
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise ValueError(
            f"the coordinates of its nodes must be finite, but node {bad[0] + 1} in the order of the file is at "
            f"{show(points[bad[0]])}: NaN or infinite."
        )
    used = np.zeros(len(points), bool)
    for block in body:
        used[block.nodes] = True
    if unused := int((~used).sum()):
        if contents.open_ended:
            raise ValueError(f"it is cut short: it has no proper end, and no cell uses {counted(unused, 'node')}.")
        contents.repairs.append(f"Dropped {counted(unused, 'unused node')}.")
    return points


def _count_distinct(block: Block) -> int:
    return len(np.unique(row_numbers(block.vertices)))


def _orient(corners: Array, nodes: Array, kind: Kind, order: int) -> int:
    """Give every cell a positive Jacobian at its centre, in place; and count those that had none."""
    element, places = kind.meshes[order - 1].elem(), kind.to_vtk(order)
    slopes = tabulate(element, element.refdom.p.mean(axis=1, keepdims=True))[1][0, places]
    turned = determinant((nodes - nodes[:, :1]).mT @ slopes) < 0
    mirror = np.argsort(places)[kind.to_vtk(order, mirrored=True)]
    corners[turned], nodes[turned] = corners[turned][:, mirror[: corners.shape[1]]], nodes[turned][:, mirror]
    return int(turned.sum())


def _check_overlaps(cells: Array, vertices: Array, kind: Kind) -> None:
    """Of two cells of positive orientation, each runs around their common facet the other way, unless they overlap."""
    refdom, places = kind.meshes[0].elem.refdom, np.argsort(kind.to_vtk(1))
    sides = []
    for facet in refdom.facets:
        x = refdom.p.T[facet]
        frame = np.vstack([x[0] - refdom.p.mean(axis=1), x[[1, -1][: kind.dim - 1]] - x[0]])
        sides.append(places[facet if np.linalg.det(frame) > 0 else facet[::-1]])
    facets = cells[:, sides].reshape(-1, len(sides[0]))
    rows, least = np.arange(len(facets)), facets.argmin(axis=1)
    forward = least == 0 if kind.dim == 2 else facets[rows, least - 1] > facets[rows, (least + 1) % facets.shape[1]]
    keys = 2 * row_numbers(facets) + forward
    ranked = np.sort(keys)
    if (twice := ranked[1:] == ranked[:-1]).any():
        where = vertices[:, facets[(keys == ranked[twice.argmax()]).argmax()]].mean(axis=1)
        raise ValueError(f"its cells are tangled: two of them overlap at {show(where)}. Mesh it again.")


def _common_kind(body: list[Block]) -> tuple[Kind, int]:
    known = {name: (kind, order) for kind in KINDS for order, name in enumerate(kind.names, start=1)}
    known |= {"quad8": (QUAD, 2), "hexahedron20": (HEXAHEDRON, 2)}
    types = sorted({block.type for block in body})
    found = {known.get(name) for name in types}
    if any(block.type == "quad" and _collapsed(block.nodes).any() for block in body):
        found.add((TRIANGLE, 1))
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
    corners = block.nodes[rows, local[..., :3]].reshape(-1, 3)
    whole = ~_collapsed(corners)
    return corners[whole], nodes[rows, local].reshape(len(corners), -1, nodes.shape[2])[whole]


def _collapsed(corners: Array) -> Array:
    """Some programs write a triangle as a quadrilateral with one node twice."""
    return (corners == np.roll(corners, 1, axis=1)).any(axis=1)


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
            "and give it a physical group: the group of the volume may be missing."
        )
    return np.sort(np.argsort(-extent, kind="stable")[:dim])
