"""Harmonic functions with random boundary data."""

from typing import Any

import numpy as np
from scipy.special import gamma, spence

from .._arrays import Array, dot, whole
from ._ball import BallProblem
from ._data import Channel
from ._disc import DiscProblem, Modes
from ._half_space import HalfSpaceProblem
from ._problem import Quantity


def poisson_kernel(dim: int, lift: Array, x: Array, y: Array) -> Array:
    """The kernel of a half-space for ``lift = z``, and of a disc or ball for ``lift = (R² - |x|²) / 2R``."""
    return gamma(dim / 2) / np.pi ** (dim / 2) * lift / np.linalg.norm(x - y, axis=0) ** dim


def round_kernel(radius: float, x: Array, y: Array) -> Array:
    return poisson_kernel(len(x), (radius**2 - dot(x, x)) / (2 * radius), x, y)


class LaplaceDisc(DiscProblem):
    """``Δu = 0`` in the disc about the origin, with a random `value` or a random `flux` on its boundary.

    The flux is the outward derivative ``∂u/∂n``, less its mean over the boundary, and u then has zero mean.
    With ``w = (x + i y) / radius``, the data ``exp(i m angle)`` give ``w**m``, or as a flux ``radius w**m / m``.

    >>> import skfem_uq as uq
    >>> LaplaceDisc(radius=1.0, value=uq.WhiteNoise()).variance([[0.5], [0.0]]).round(4)
    array([0.2653])
    """

    def __init__(self, *, radius: float, value: Any = None, flux: Any = None) -> None:
        if (value is None) == (flux is None):
            raise TypeError("LaplaceDisc needs exactly one of value= and flux=.")
        super().__init__(radius, {"value": value} if flux is None else {"flux": flux})
        self.value, self.flux = value, flux
        if flux is not None:
            self._trace = None

    def _modes(self, m: Array) -> Modes:
        gains = np.ones(len(m)) if self.flux is None else (m > 0) * self.radius / np.maximum(m, 1)
        return {(0, 0, 0): gains[:, None, None]}

    def _kernel(self, x: Array, y: Array) -> Array:
        if self.flux is None:
            return round_kernel(self.radius, x, y)
        return -np.log(np.linalg.norm(x - y, axis=0) / self.radius) / np.pi

    def _white(self, channel: Channel, quantity: Quantity, x1: Array, x2: Array) -> Array | None:
        if self.flux is None or quantity.of_gradient is not None:
            return super()._white(channel, quantity, x1, x2)
        q = self._complex(x1) * self._complex(x2).conj()
        dilogarithm = spence((1 - q.real).clip(0) if x2 is x1 else 1 - q).real
        intensity = channel.model * np.sum((channel.placement @ channel.mixing) ** 2)
        return intensity * self.radius / np.pi * dilogarithm[None, None]


class LaplaceBall(BallProblem):
    """``Δu = 0`` in the ball about the origin, with a random `value` on its boundary.

    A spherical harmonic of degree l is continued by ``(|x| / radius)**l``.
    """

    def __init__(self, *, radius: float, value: Any) -> None:
        super().__init__(radius, {"value": value})
        self.value = value

    def _kernel(self, x: Array, y: Array) -> Array:
        return round_kernel(self.radius, x, y)


class LaplaceHalfSpace(HalfSpaceProblem):
    """``Δu = 0`` at positive depth, the last of `dim` coordinates, with a random `value` at depth 0.

    The data ``exp(i k·y)`` give ``exp(i k·y - |k| z)``. `dim` runs from 2 to 20; beyond 3 the data must be white
    noise or have an isotropic covariance, and there are no realisations.
    """

    _degree = 0

    def __init__(self, *, dim: int, value: Any) -> None:
        if whole(dim, "dim", least=2) > 20:
            raise ValueError(f"dim must be at most 20, got {dim}.")
        super().__init__(int(dim), {"value": value})
        self.value = value

    def _modes(self, k: Array) -> list[Array]:
        return [np.ones((k.shape[1], 1, 1))]

    def _kernel(self, x: Array, y: Array) -> Array:
        return poisson_kernel(self.dim, x[-1], x, y)
