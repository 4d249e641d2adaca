"""Named sets of nodes, kept among the boundaries of a plain scikit-fem mesh."""

from typing import Any

import numpy as np

from .._arrays import Array
from ._cells import Finder, tabulate
from ._geometry import Geometry


class NodeSet(np.ndarray):
    """The boundary facets that a set of nodes covers, perhaps none, with a record of its other nodes.

    To scikit-fem it is an array of facets. The record is in terms of vertices, so it holds for any order of cell:
    the `vertices` themselves, and the `edges` ``(n, 2)`` whose middle nodes belong.
    """

    vertices: Array = np.empty(0, np.intp)
    edges: Array = np.empty((0, 2), np.intp)

    def __new__(cls, facets: Array, vertices: Array, edges: Array) -> "NodeSet":
        self = np.array(facets, dtype=np.int32).view(cls)
        self.vertices, self.edges = vertices, edges
        return self

    def __reduce__(self) -> Any:
        return NodeSet, (np.asarray(self), self.vertices, self.edges)

    def __deepcopy__(self, memo: Any) -> "NodeSet":
        return NodeSet(self, self.vertices.copy(), self.edges.copy())

    def nodes(self, geometry: Geometry) -> Array:
        """Its nodes among those of a mesh of any order."""
        mesh, found = geometry.mesh, [self.vertices]
        if len(self.edges):
            cells = np.flatnonzero(np.isin(mesh.t, self.edges).any(axis=0))
            weights = tabulate(geometry.kind.meshes[0].elem(), geometry.element.doflocs.T)[0]
            among_edges = Finder(self.edges)
            for local in range(len(mesh.t), len(weights)):
                between = mesh.t[weights[local] > 1e-9][:, cells].T
                inside = among_edges(between) >= 0 if between.shape[1] == 2 else np.isin(between, self.vertices).all(1)
                found.append(geometry.cell_nodes[cells[inside], local])
        return np.unique(np.concatenate(found))
