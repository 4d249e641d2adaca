"""Materials by region, and their law at the points of a mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import skfem

from .._arrays import Array
from ..fields._inputs import Inputs
from ..materials import Material, RandomTensor
from ..materials._mandel import ACTIVE, IDENTITY, hooke
from ..mesh._select import named

#: ``(λ + μ) / μ`` in plane strain at a Poisson's ratio of 0.45, above which the displacement form locks.
_LOCKING_RATIO = 10.0


def regions(mesh: skfem.Mesh, material: Any) -> list[tuple[Material, Array]]:
    """Each material with its cells. Every cell must have exactly one."""
    if not isinstance(material, Mapping):
        return [(_checked(material), np.arange(mesh.nelements))]
    cells = {name: np.unique(named(mesh, name, "region")) for name in material}
    counts = np.bincount(np.concatenate([np.empty(0, np.intp), *cells.values()]), minlength=mesh.nelements)
    if (counts > 1).any():
        names = [name for name, members in cells.items() if counts.argmax() in members]
        raise ValueError(f"the regions {names} overlap, so some cells have two materials. Give one to each cell.")
    if bare := np.count_nonzero(counts == 0):
        names = [name for name, members in (mesh.subdomains or {}).items() if (counts[members] == 0).any()]
        place = f"they lie in the regions {names}" if names else "they lie in no named region"
        raise ValueError(f"{bare} of {mesh.nelements} cells have no material: {place}.")
    return [(_checked(material[name]), members) for name, members in cells.items() if len(members)]


def _checked(material: Any) -> Material:
    if not isinstance(material, Material):
        raise TypeError(
            f"the material must come from uq.materials, or be a dict of such by region; got {material!r:.80}."
        )
    return material


def would_lock(material: Material, plane: str | None, x: Array) -> bool:
    """Whether the material of zero germs, at any of the points `x`, is nearly incompressible."""
    if isinstance(material, RandomTensor):
        material = material.mean
    values = [field._central(x) for field in material._fields]
    _, bulk, shear = _volumetric(hooke(material._stiffness(*values), plane), len(x))
    return bool(np.max(bulk / shear) + (len(x) == 3) / 3 > _LOCKING_RATIO * (1 + 1e-9))


class LocalLaw:
    """One material at fixed points: the map from generalised strain to stress, for any draw."""

    def __init__(self, material: Material, x: Array, inputs: Inputs, plane: str | None, mixed: bool) -> None:
        self._material, self._plane, self._mixed, self._dim = material, plane, mixed, len(x)
        self._samplers = [inputs.sampler(field, x) for field in material._fields]
        self.parameter_count = x.shape[1] * sum(int(np.prod(field.shape)) for field in material._fields)

    def parameters(self, germs: Array) -> list[list[Array]]:
        """For each sample, the values of the material's fields."""
        values = [sampler(germs) for sampler in self._samplers]
        return [[value[sample] for value in values] for sample in range(len(germs))]

    def stress(self, parameters: list[Array]) -> Array:
        """``(points or 1, 6, strains)``: all six stresses, out of the plane too."""
        matrix = self._hooke(parameters)
        return self._split(matrix)[0] if self._mixed else matrix

    def tangent(self, parameters: list[Array]) -> tuple[Array, Array | None]:
        """The symmetric ``(points or 1, strains, strains)`` of the weak form, and if mixed the shear modulus."""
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
