"""The unknowns of an elastic problem, and the operators from them to values and strains."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import skfem
from scipy.sparse import csr_array, eye_array, kron

from .._arrays import Array
from ..materials._mandel import ACTIVE, BASIS
from ..mesh._cells import tabulate, with_order
from ..mesh._geometry import Geometry, Sites
from ..mesh._locate import Locator


class Space:
    """Isoparametric Lagrange displacements, and in the mixed form a linear pressure.

    Component i of node n is degree of freedom ``dim * n + i``, as in scikit-fem's vector elements. Pressures
    follow. They are continuous within a region and free to jump between regions, as the true pressure does.
    """

    def __init__(self, mesh: skfem.Mesh, degree: int, regions: Sequence[Array], mixed: bool) -> None:
        self._given, self.mesh, self.mixed = mesh, with_order(mesh, degree), mixed
        self.geometry = Geometry(self.mesh)
        self.geometry.check_cells()
        self.dim, self.nodes = self.geometry.dim, self.mesh.p
        self.size = self.displacements = self.nodes.size
        self.region_of = np.empty(mesh.nelements, np.intp)
        for region, cells in enumerate(regions):
            self.region_of[cells] = region
        self.cell_dofs = self.dofs(self.geometry.cell_nodes, range(self.dim)).reshape(mesh.nelements, -1)
        if mixed:
            keys = self.region_of[:, None] * int(mesh.nvertices) + self.mesh.t.T
            distinct, pressures = np.unique(keys, return_inverse=True)
            self.cell_dofs = np.hstack([self.cell_dofs, self.size + pressures.reshape(keys.shape)])
            self.size += len(distinct)
        #: The rows of a generalised strain: the Mandel strain, then the pressure if there is one.
        self.strains = len(ACTIVE[self.dim]) + mixed

    @cached_property
    def locate(self) -> Locator:
        return Locator(self.geometry, self._given)

    @cached_property
    def basis(self) -> skfem.CellBasis:
        return skfem.Basis(self.mesh, skfem.ElementVector(self.geometry.element), intorder=2 * self.geometry.order + 1)

    def dofs(self, nodes: Array, components: Sequence[int]) -> Array:
        """``(*nodes, components)``."""
        return self.dim * nodes[..., None] + np.array(components)

    def shape_values(self, sites: Sites) -> csr_array:
        """The scalar shape functions, ``(sites, nodes)``."""
        values = tabulate(self.geometry.element, sites.reference)[0]
        return by_cell(values, self.geometry.cell_nodes[sites.cells], self.nodes.shape[1])

    def by_component(self, scalar: csr_array, components: Sequence[int]) -> csr_array:
        """A map ``(n, nodes)`` applied to each of some components: ``(components * n, dofs)``."""
        picked = kron(scalar, eye_array(self.dim, format="csr")[list(components)], format="csr")
        picked.resize(picked.shape[0], self.size)
        return picked[np.arange(picked.shape[0]).reshape(-1, len(components)).T.ravel()]

    def strain_blocks(self, sites: Sites) -> Array:
        """The generalised strain of each degree of freedom of a cell: ``(cells, q, strains, cell dofs)``."""
        gradients = self.geometry.gradients(sites)
        blocks = np.zeros((*gradients.shape[:2], self.strains, self.cell_dofs.shape[1]))
        count, basis = self.dim * gradients.shape[2], BASIS[: self.dim, : self.dim][..., ACTIVE[self.dim]]
        for i, j, row in zip(*np.nonzero(basis), strict=True):
            blocks[:, :, row, i : count : self.dim] = basis[i, j, row] * gradients[..., j]
        if self.mixed:
            blocks[:, :, -1, count:] = tabulate(self.geometry.kind.meshes[0].elem(), sites.reference)[0]
        return blocks

    def strain_operator(self, sites: Sites) -> csr_array:
        """The same as a matrix ``(sites * strains, dofs)``."""
        blocks = self.strain_blocks(sites)
        return by_cell(blocks.reshape(len(blocks), -1, blocks.shape[-1]), self.cell_dofs[sites.cells], self.size)


def by_cell(values: Array, columns: Array, width: int) -> csr_array:
    """The sparse matrix whose rows ``(cells or 1, rows, n)`` have their cell's `columns` ``(cells, n)``."""
    shape = (len(columns), *values.shape[1:])
    data, indices = (
        np.broadcast_to(values, shape).flatten(),
        np.broadcast_to(columns[:, None], shape).flatten(),
    )
    matrix = csr_array((data, indices, np.arange(0, data.size + 1, shape[2])), shape=(shape[0] * shape[1], width))
    matrix.eliminate_zeros()
    return matrix
