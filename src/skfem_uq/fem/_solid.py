"""The kinematics and the material law of an elastic solid, in the displacement form and the mixed form."""

from collections.abc import Sequence

import numpy as np
import skfem

from .._arrays import AXES, Array
from ..fields._inputs import Inputs
from ..materials import Material, RandomTensor
from ..materials._mandel import ACTIVE, BASIS, IDENTITY, hooke
from ..mesh._cells import tabulate
from ..mesh._geometry import Sites
from ._medium import LocalLaw
from ._space import Space

#: ``(λ + μ) / μ`` at a Poisson's ratio of 0.45, above which the displacement form locks.
_LOCKING_RATIO = 10.0


class SolidSpace(Space):
    """Displacements, and in the mixed form a linear pressure, which is then the last entry of the strain.

    Pressures are continuous within a region and free to jump between regions, as the true pressure does.
    """

    def __init__(self, mesh: skfem.Mesh, degree: int, regions: Sequence[Array], mixed: bool) -> None:
        super().__init__(mesh, degree, regions, (mesh.dim(),))
        self.mixed, self.stabilized = mixed, mixed and degree == 1
        self.strains, self.traction = len(ACTIVE[self.dim]) + mixed, BASIS[: self.dim, : self.dim]
        if mixed:
            keys = self.region_of[:, None] * int(mesh.nvertices) + self.mesh.t.T
            distinct, pressures = np.unique(keys, return_inverse=True)
            self.cell_dofs = np.hstack([self.cell_dofs, self.size + pressures.reshape(keys.shape)])
            self.size += len(distinct)

    def strain_blocks(self, sites: Sites) -> Array:
        gradients = self.geometry.gradients(sites)
        blocks = np.zeros((*gradients.shape[:2], self.strains, self.cell_dofs.shape[1]))
        count, basis = self.dim * gradients.shape[2], BASIS[: self.dim, : self.dim][..., ACTIVE[self.dim]]
        for i, j, row in zip(*np.nonzero(basis), strict=True):
            blocks[:, :, row, i : count : self.dim] = basis[i, j, row] * gradients[..., j]
        if self.mixed:
            blocks[:, :, -1, count:] = tabulate(self.geometry.kind.meshes[0].elem(), sites.reference)[0]
        return blocks

    def free_motions(self, arms: Array) -> Array:
        dim = self.dim
        turns = np.cross(np.eye(3)[2 * (dim == 2) :], np.pad(arms, ((0, 0), (0, 3 - dim)))[:, None])[..., :dim]
        return np.concatenate([np.broadcast_to(np.eye(dim), (len(arms), dim, dim)), turns], axis=1).mT

    def in_words(self, motions: Array) -> str:
        slides = [AXES[axis] for axis in range(self.dim) if np.linalg.norm(motions[axis]) > 1 - 1e-6]
        words = [f"translate along {' and '.join(slides)}"] if slides else []
        return " and to ".join(words + ["rotate"] * (motions.shape[1] > len(slides)))


class SolidLaw(LocalLaw):
    def __init__(self, material: Material, x: Array, inputs: Inputs, plane: str | None, mixed: bool) -> None:
        super().__init__(material._fields, x, inputs)
        self._material, self._plane, self._mixed, self._dim = material, plane, mixed, len(x)

    def stress(self, parameters: list[Array]) -> Array:
        """``(points or 1, 6, strains)``: all six stresses, out of the plane too."""
        matrix = self._hooke(parameters)
        return self._split(matrix)[0] if self._mixed else matrix

    def tangent(self, parameters: list[Array]) -> tuple[Array, Array | None]:
        matrix, active = self._hooke(parameters), ACTIVE[self._dim]
        if not self._mixed:
            return (matrix if self._dim == 3 else matrix[:, active]), None
        stress, modulus, shear = self._split(matrix)
        last = np.concatenate([stress[:, active, -1], -1 / modulus[:, None]], axis=1)
        return np.concatenate([stress[:, active], last[:, None]], axis=1), shear

    def _hooke(self, parameters: list[Array]) -> Array:
        return hooke(self._material._stiffness(*parameters).reshape(-1, 6, 6), self._plane)

    def _split(self, matrix: Array) -> tuple[Array, Array, Array]:
        """Write ``C = rest + modulus m mᵀ``, so that ``stress = rest ε + m p`` with ``p = modulus m·ε``.

        m is the stress of a pure dilation, scaled to be the identity for an isotropic material. What remains
        is positive definite and of the size of the shear modulus, however stiff the volume is.
        """
        dilation, bulk, shear = _volumetric(matrix, self._dim)
        m, modulus = dilation / (self._dim * bulk[:, None]), bulk**2 / (bulk + shear)
        rest = matrix - modulus[:, None, None] * m[:, :, None] * m[:, None, ACTIVE[self._dim]]
        return np.concatenate([rest, m[:, :, None]], axis=2), modulus, shear


def _volumetric(matrix: Array, dim: int) -> tuple[Array, Array, Array]:
    """The stress of a unit dilation, the bulk modulus in `dim` dimensions, and a mean shear modulus.

    The last is taken at zero mean stress, so that it stays small when a nearly incompressible material is
    anisotropic.
    """
    active = ACTIVE[dim]
    dilation = matrix @ IDENTITY[active]
    bulk = dilation[..., :dim].sum(axis=-1) / dim**2
    trace = np.trace(matrix[..., active, :], axis1=-2, axis2=-1)
    relaxed = trace - (dilation[..., active] ** 2).sum(axis=-1) / (dim**2 * bulk)
    return dilation, bulk, relaxed / (2 * (len(active) - 1))


def would_lock(material: Material, plane: str | None, x: Array) -> bool:
    """Whether the material of zero germs, at any of the points `x`, is nearly incompressible."""
    if isinstance(material, RandomTensor):
        material = material.mean
    values = [field._central(x) for field in material._fields]
    _, bulk, shear = _volumetric(hooke(material._stiffness(*values), plane), len(x))
    return bool(np.max(bulk / shear) + (len(x) == 3) / 3 > _LOCKING_RATIO * (1 + 1e-9))
