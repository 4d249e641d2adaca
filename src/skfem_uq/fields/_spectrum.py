"""Where the variance of a model lies among the wave numbers, and what is done about the highest."""

import warnings

import numpy as np
from scipy.special import gamma

from .._arrays import Array
from ..covariance import Covariance
from ._domains import Support
from ._given import GivenSpectrum

#: A covariance, the intensity of white noise, or a user's spectrum.
Model = Covariance | float | GivenSpectrum

PANEL = 16
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(PANEL)


def panels(edges: Array) -> tuple[Array, Array]:
    """The nodes and weights of Gauss rules between the edges."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def total_variance(model: Model) -> float:
    return np.inf if isinstance(model, float) else model.variance


def density(model: Model, k: Array) -> Array:
    """The spectral density at wave vectors: ``(waves,)``, or ``(waves, components, components)``."""
    if isinstance(model, float):
        return np.full(k.shape[1], model / (2 * np.pi) ** len(k))
    return model._spectrum(k) if isinstance(model, Covariance) else model(k)


def flat_model(model: Model, support: Support) -> tuple[Model, Array]:
    """The axes along which plane waves on a support run, and the model for those axes."""
    dim = len(support.lower)
    axes = np.arange(dim - 1) if support.depths and support.shell is None else support.axes
    if not len(axes):
        raise ValueError("this method needs a domain that is more than a point.")
    if isinstance(model, GivenSpectrum) and (model.round or model.dim != len(axes)):
        raise ValueError(
            f"{model!r} cannot be used on a domain that extends along {len(axes)} axes and is no {model.on}."
        )
    return (model._along(axes, dim) if isinstance(model, Covariance) else model), axes


class RadialSpectrum:
    """The fraction of a radial model's variance beyond each wave number, for unit length."""

    def __init__(self, covariance: Covariance, dim: int) -> None:
        self._dim = dim
        self._log_k, step = np.linspace(np.log(1e-12), np.log(1e8), 6001, retstep=True)
        k = np.exp(self._log_k)
        density = 2 * np.pi ** (dim / 2) / gamma(dim / 2) * k**dim * covariance._density(k, dim) * step
        tail = np.cumsum(density[::-1])[::-1] - density / 2
        missed = 1 - tail[0]  # a very rough model has variance beyond the table
        self._log_tail = np.log(np.maximum(tail + (missed if missed > 1e-9 else 0), 1e-300))

    def beyond(self, k: float) -> float:
        return float(np.exp(np.interp(np.log(k), self._log_k, self._log_tail)))

    def wavenumber(self, fraction: float | Array) -> Array:
        """The inverse of `beyond`."""
        return np.exp(np.interp(-np.log(fraction), -self._log_tail, self._log_k))

    def tail(self, k: float, count: int) -> tuple[Array, Array]:
        """Wave vectors that share equally the variance beyond `k`, and those shares.

        There is one in each stratum of the radius, and the directions are a low-discrepancy sequence, so
        nothing is random: the same model always has the same waves.
        """
        fraction, j = self.beyond(k), np.arange(count) + 0.5
        turn, height = np.modf(np.outer(_IRRATIONALS, j))[0]
        if self._dim == 1:
            directions = np.ones((1, count))
        elif self._dim == 2:
            directions = np.array([np.cos(np.pi * turn), np.sin(np.pi * turn)])
        else:
            ring = np.sqrt(1 - height**2)
            directions = np.array([ring * np.cos(2 * np.pi * turn), ring * np.sin(2 * np.pi * turn), height])
        return self.wavenumber(fraction * (1 - j / count)) * directions, np.full(count, fraction / count)


_IRRATIONALS = ((np.sqrt(5) - 1) / 2, np.sqrt(2) - 1)


def noise_cutoff(support: Support) -> float:
    """The wave number at which to cut white noise: what the mesh can carry, or what reaches the points."""
    nearest = support.depths[0] if support.depths else 0.0
    limits = [0.75 * np.pi / support.spacing, 14 / nearest if nearest > 0 else 0.0]
    if not any(limits):
        raise ValueError(
            "white noise has no shortest wave, so its series needs a cut. Discretise it on a mesh, keep the "
            "domain away from the boundary, or on a circle give uq.KarhunenLoeve(modes=...)."
        )
    return min(limit for limit in limits if limit)


def trial_lags(extent: Array) -> Array:
    """Lags ``(dim, n)`` at which to measure an error: spread over the box, dense near zero, and its edges."""
    spread = np.modf(np.outer(np.sqrt([2, 3, 5])[: len(extent)], np.arange(1, 129)))[0]
    spread[1:] = 2 * spread[1:] - 1
    along = np.kron(np.eye(len(extent)), np.linspace(0, 1, 17))
    return extent[:, None] * np.hstack([spread, spread * np.geomspace(1e-4, 1, 128), along])


def warn_if_inaccurate(model: Model, error: float) -> None:
    if error > 0.01:
        warnings.warn(
            f"the expansion of {model!r} misses its covariance by up to {error:.1%} of the variance. "
            "A longer correlation length, a smoother model or a smaller domain is sampled more exactly.",
            stacklevel=2,
        )
