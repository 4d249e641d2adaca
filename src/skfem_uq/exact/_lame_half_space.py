"""The elastic half-plane and half-space under random surface displacements."""

import numpy as np
from scipy.special import j0, j1, jv

from .._arrays import Array, chunks
from ..covariance import Covariance, PoissonKernel
from ..fields import Field
from ..fields._polar import EXACT_PHASE, radial_rule
from ..materials import Isotropic
from ._half_space import HalfSpaceProblem
from ._lame import coupling
from ._problem import Term


class LameHalfSpace(HalfSpaceProblem):
    """``μ Δu + (λ + μ) grad div u = 0`` at positive depth, the last coordinate, with random u at depth 0.

    With ``a = (k / |k|, i)`` and ``β = (λ + μ) / (λ + 3μ)``, the data ``v exp(i k·y)`` give::

        u = exp(i k·y - |k| z) (I - β |k| z a aᵀ) v

    Parameters
    ----------
    dim
        2 or 3.
    material
        A uniform `Isotropic` material.
    plane
        ``"strain"`` or ``"stress"``, in 2D only.
    displacement
        A `GaussianField` or `WhiteNoise` of shape ``(dim,)``.

    Examples
    --------
    >>> import skfem_uq as uq
    >>> solid = uq.materials.Isotropic(lam=1.0, mu=1.0)
    >>> ground = LameHalfSpace(dim=3, material=solid, displacement=uq.WhiteNoise(shape=(3,)))
    >>> ground.variance([0.0, 0.0, 1.0]).round(4)
    array([0.0348, 0.0348, 0.1094])
    """

    quantity = "displacement"

    def __init__(self, *, dim: int, material: Isotropic, plane: str | None = None, displacement: Field) -> None:
        if dim not in (2, 3):
            raise ValueError(f"dim must be 2 or 3, got {dim!r}.")
        self.shape, self._beta = (int(dim),), coupling(material, plane, dim)
        super().__init__(int(dim), displacement, "displacement")
        self.material, self.plane, self.displacement = material, plane, displacement

    def _terms(self, k: Array) -> list[Term]:
        norms = np.linalg.norm(k, axis=0)
        a = np.vstack([k / norms, np.full(len(norms), 1j)]).T
        identity = np.broadcast_to(np.eye(self.dim), (len(a), self.dim, self.dim))
        coupled = -self._beta * norms[:, None, None] * a[:, :, None] * a[:, None, :]
        return [Term(self._decaying(k, 0), identity), Term(self._decaying(k, 1), coupled)]

    def _covariance(self, x1: Array, x2: Array) -> Array:
        model, d = self._model, self.dim - 1
        if not isinstance(model, Covariance):
            return model / (np.pi * d) * self._closed_form(x1, x2, 0.0)
        if isinstance(model, PoissonKernel) and model.dim == d and model._is_isotropic(d):
            length = float(np.max(model.length))
            return model.variance * length**d * self._closed_form(x1, x2, length)
        return super()._covariance(x1, x2)

    def _closed_form(self, x1: Array, x2: Array, length: float) -> Array:
        """The covariance for a spectrum proportional to ``exp(-|k| length)``, up to its constant."""
        n, beta, z1, z2 = self.dim, self._beta, x1[-1], x2[-1]
        s, lift = z1 + z2, z1 + z2 + length
        r = np.hypot(np.linalg.norm((x1 - x2)[:-1], axis=0), lift)
        t, c, pair = (x1 - x2)[:-1] / r, lift / r, 2 * n * beta**2 * z1 * z2 / r
        even, odd = n * beta * (z1 - z2) * c, pair * ((n + 2) * c**2 - 1)
        horizontal = (lift - beta * s + pair * c, (n * beta * s - (n + 2) * pair * c) * t[:, None] * t)
        vertical = lift - beta * s + n * beta * s * c**2 + pair * c * ((n + 2) * c**2 - 3)
        return _blocks(*horizontal, (even + odd) * t, (even - odd) * t, vertical) / r**n

    def _integrated(self, x1: Array, x2: Array, cutoff: float, lag: float) -> Array:
        model = self._model
        assert isinstance(model, Covariance)
        if self.dim == 2 or not model._is_isotropic(2):
            return super()._integrated(x1, x2, cutoff, lag)
        k, weights = radial_rule(model, cutoff, np.hypot(lag, (x1[-1] + x2[-1]).max()), EXACT_PHASE)
        weights = 2 * np.pi * k * weights * model.spectral_density(k, dim=2)
        parts = chunks(x1.shape[1], len(k), 2**19)
        return np.concatenate([self._hankel(x1[:, p], x2[:, p], k[:, None], weights) for p in parts], axis=-1)

    def _hankel(self, x1: Array, x2: Array, k: Array, weights: Array) -> Array:
        """For isotropic data in 3D the angle integrates to Bessel functions."""
        beta, z1, z2, lag = self._beta, x1[-1], x2[-1], (x1 - x2)[:-1]
        h = np.linalg.norm(lag, axis=0)
        t, decay = lag / np.where(h > 0, h, 1), np.exp(-k * (z1 + z2))
        b0, b1, b2 = decay * j0(k * h), decay * j1(k * h), decay * jv(2, k * h)
        e, linear = 2 * beta**2 * k**2 * z1 * z2, beta * k * (z1 + z2)
        even, odd, p = weights @ (beta * k * (z1 - z2) * b1), weights @ (e * b1), e - linear
        horizontal = (weights @ (b0 + p * (b0 + b2) / 2), -(weights @ (p * b2)) * t[:, None] * t)
        return _blocks(*horizontal, (even + odd) * t, (even - odd) * t, weights @ ((1 + linear + e) * b0))


def _blocks(diagonal: Array, outer: Array, upper: Array, lower: Array, vertical: Array) -> Array:
    """``[[diagonal I + outer, upper], [lower, vertical]]``, in horizontal and depth blocks."""
    d = len(upper)
    matrix = np.empty((d + 1, d + 1, len(vertical)))
    matrix[:d, :d] = np.eye(d)[..., None] * diagonal + outer
    matrix[:d, d], matrix[d, :d], matrix[d, d] = upper, lower, vertical
    return matrix
