"""Any plane mesh as triangles of order 2 or 3, with the same geometry and the same names."""

from dataclasses import replace

import numpy as np
import skfem

from ._cells import TRIANGLE, Finder, with_nodes
from ._geometry import Geometry, Sites


def triangulated(mesh: skfem.Mesh, order: int) -> skfem.Mesh:
    """Quadrilaterals are halved. Each cell's vertices ascend, so both sides run along an edge the same way."""
    geometry, count = Geometry(mesh), mesh.nelements
    halves = np.array([[0, 1, 2]] if geometry.kind is TRIANGLE else [[0, 1, 2], [0, 2, 3]])
    parents, local = np.tile(np.arange(count), len(halves)), np.repeat(halves, count, axis=0)
    local = np.take_along_axis(local, np.argsort(mesh.t[local, parents[:, None]], axis=1), axis=1)
    cls = TRIANGLE.meshes[order - 1]
    result = cls(mesh.p[:, : mesh.nvertices].copy(), np.ascontiguousarray(mesh.t[local, parents[:, None]].T))
    barycentric = np.vstack([1 - cls.elem.doflocs.sum(axis=1), cls.elem.doflocs.T])
    nodes = geometry.points(Sites(parents, mesh.refdom.p[:, local] @ barycentric))
    result, find = with_nodes(result, nodes.reshape(2, len(parents), -1)), Finder(result.facets.T)
    return replace(
        result,
        _boundaries={name: find(mesh.facets[:, facets].T) for name, facets in (mesh.boundaries or {}).items()},
        _subdomains={name: np.flatnonzero(np.isin(parents, cells)) for name, cells in (mesh.subdomains or {}).items()},
    )
