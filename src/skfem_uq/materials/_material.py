"""What a solver asks of a material, and the general fixed one."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, finite, frozen, positive
from ..fields import Field
from ._mandel import WEIGHTS


class Material(ABC):
    """A linear elastic material.

    Attributes
    ----------
    density
        The mass per volume, or None. Static problems do not use it: give weight as a `BodyForce`.
    """

    density: float | None

    #: The fields that the stiffness depends on.
    _fields: tuple[Field, ...] = ()

    @abstractmethod
    def _stiffness(self, *values: Array) -> Array:
        """Mandel matrices ``(..., 6, 6)`` from the values ``(*shape, ...)`` of `_fields`."""

    @property
    def mandel(self) -> Array:
        """The 6 × 6 Kelvin-Mandel matrix of a uniform material."""
        if self._fields:
            raise ValueError(f"{self!r} varies from point to point, so it has no single stiffness matrix.")
        return frozen(self._stiffness())

    @property
    def voigt(self) -> Array:
        """The same in Voigt constants, which act on engineering shear strains."""
        return frozen(self.mandel / np.outer(WEIGHTS, WEIGHTS))


class Anisotropic(Material):
    """A uniform material with any symmetric positive definite 6 × 6 stiffness, order 11, 22, 33, 23, 13, 12.

    Name the convention: the shear entries of `mandel` are twice those of `voigt`. A 2D problem takes the
    same 6 × 6 matrix and reduces it by its `plane`.
    """

    def __init__(
        self, *, mandel: ArrayLike | None = None, voigt: ArrayLike | None = None, density: float | None = None
    ) -> None:
        if (mandel is None) == (voigt is None):
            raise TypeError("Anisotropic needs exactly one of mandel= and voigt=.")
        matrix = finite(voigt if mandel is None else mandel, "the stiffness matrix")
        if matrix.shape != (6, 6):
            raise ValueError(f"the stiffness matrix must have shape (6, 6), also in 2D; got {matrix.shape}.")
        skew = np.abs(matrix - matrix.T)
        if skew.max() > 1e-8 * np.abs(matrix).max():
            i, j = np.unravel_index(skew.argmax(), skew.shape)
            raise ValueError(
                f"the stiffness matrix must be symmetric, but entry [{i}, {j}] is {matrix[i, j]:g} "
                f"and [{j}, {i}] is {matrix[j, i]:g}. Fill in both triangles."
            )
        self._matrix = (matrix + matrix.T) / 2 * (np.outer(WEIGHTS, WEIGHTS) if mandel is None else 1)
        eigenvalues = np.linalg.eigvalsh(self._matrix)
        if eigenvalues[0] <= 1e-14 * abs(eigenvalues[-1]):
            raise ValueError(
                "the stiffness matrix must be positive definite, but its eigenvalues run from "
                f"{eigenvalues[0]:.4g} to {eigenvalues[-1]:.4g}."
            )
        self.density = checked_density(density)

    def _stiffness(self, *values: Array) -> Array:
        return self._matrix

    def __repr__(self) -> str:
        return f"Anisotropic(mandel={self._matrix.tolist()}, density={self.density})"


def checked_density(density: Any) -> float | None:
    return None if density is None else positive(density, "density")
