"""Random anisotropic stiffness fields of Soize's type."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, finite, number
from ..covariance import Covariance
from ..fields._laws import unit_field
from ._gamma import gamma_quantile
from ._mandel import DEVIATORIC, SPHERICAL
from ._material import Material

_GERMS = 23


class RandomTensor(Material):
    """A field of positive definite stiffness tensors about a uniform mean.

    The two-parameter model of Ta, Clouteau and Cottereau (2010), built on the ensemble of Soize (2006)::

        C = Fᵀ F,    F = U (sqrt(g_bulk) S + sqrt(g_shear) D) sqrt(mean)

    S and D are the spherical and deviatoric projectors, the factors g are gamma variables of mean 1, and
    UᵀU is a Wishart matrix of mean I. Each of the 23 germs at a point is an independent unit Gaussian field.
    The expectation of C is `mean` exactly. A 2D problem reduces each 3D sample by its `plane`.

    Parameters
    ----------
    mean
        A uniform `Isotropic` or `Anisotropic` material.
    delta
        The coefficient of variation of the bulk and shear factors, in ``[0, 1/sqrt(2))``.
    delta_g
        The dispersion of UᵀU, which sets the anisotropy, in ``[0, sqrt(7/11))``.
    covariance
        The correlation of the germ fields.
    """

    def __init__(self, mean: Material, *, delta: float, delta_g: float, covariance: Covariance) -> None:
        if not isinstance(mean, Material) or mean._fields:
            raise TypeError(f"the mean must be a uniform Isotropic or Anisotropic material, got {mean!r:.80}.")
        self.mean, self.density = mean, mean.density
        self.delta = _within(delta, "delta", np.sqrt(1 / 2))
        self.delta_g = _within(delta_g, "delta_g", np.sqrt(7 / 11))
        germs = unit_field(covariance, _GERMS, spread="delta and delta_g")
        self.covariance, self._fields = germs.covariance, (germs,)
        values, vectors = np.linalg.eigh(mean.mandel)
        root = (vectors * np.sqrt(values)) @ vectors.T
        self._roots = np.array([SPHERICAL @ root, DEVIATORIC @ root])

    @property
    def dispersion(self) -> float:
        """The total dispersion ``sqrt(E‖C - mean‖²) / ‖mean‖``, exact in the cross term of the two deltas."""
        mean, parts = self.mean.mandel, self._roots.mT @ self._roots
        norm = np.sum(mean**2)
        t, u = np.trace(mean) ** 2 / norm, np.sum(parts**2) / norm
        w = np.sum(np.trace(parts, axis1=1, axis2=2) ** 2) / norm
        return float(np.sqrt(u * self.delta**2 + self.delta_g**2 / 7 * (1 + t + self.delta**2 * (u + w))))

    def from_germs(self, xi: ArrayLike) -> Array:
        """Mandel matrices ``(6, 6, ...)`` from standard normal germs ``(23, ...)``.

        Germs 0 to 20 fill the upper triangle of U row by row; 21 drives the bulk factor and 22 the shear.
        """
        germs = finite(xi, "germs")
        if germs.shape[:1] != (_GERMS,):
            raise ValueError(f"germs must have shape ({_GERMS}, ...), got {germs.shape}.")
        return np.moveaxis(self._stiffness(germs), (-2, -1), (0, 1))

    def _stiffness(self, *values: Array) -> Array:
        (germs,) = values
        factors = np.ones_like(germs[21:])
        if self.delta:
            factors = self.delta * np.sqrt(gamma_quantile(germs[21:], self.delta**-2))
        factor = np.tensordot(factors, self._roots, (0, 0))
        if self.delta_g:
            factor = self._triangle(germs) @ factor
        return factor.mT @ factor

    def _triangle(self, germs: Array) -> Array:
        freedom = 7 / self.delta_g**2
        upper = np.zeros((*germs.shape[1:], 6, 6))
        for index, (i, j) in enumerate(zip(*np.triu_indices(6), strict=True)):
            germ = germs[index, ...]
            upper[..., i, j] = np.sqrt(2 * gamma_quantile(germ, (freedom - i) / 2)) if i == j else germ
        return upper / np.sqrt(freedom)

    def __repr__(self) -> str:
        return (
            f"RandomTensor({self.mean!r}, delta={self.delta:g}, delta_g={self.delta_g:g}, "
            f"covariance={self.covariance!r})"
        )


def _within(value: float, name: str, bound: float) -> float:
    if not 0 <= (result := number(value, name)) < bound:
        raise ValueError(
            f"{name} must lie in [0, {bound:.4f}), where the compliance has a finite variance; got {result:g}."
        )
    return result
