"""Quadrature over the wave vectors of a flat boundary, for fields that are continued into a half-space.

A continued wave decays like ``exp(-|k| z)``, which has a kink at k = 0. On a lattice that kink leaves an error
that falls only algebraically with the period; Gauss panels in ``|k|`` leave none.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import leggauss

from .._arrays import Array
from ..covariance import Covariance
from ._domains import Support
from ._lattice import measured_error
from ._spectrum import RadialSpectrum, noise_cutoff, warn_if_inaccurate
from ._waves import Waves

_NODES, _WEIGHTS = leggauss(16)
#: Radians of oscillation that one panel integrates to 1e-14, and to 1e-7.
EXACT_PHASE, _SAMPLING_PHASE = 16.0, 28.0
_MOST_NODES = 20_000_000


def spectral_density(model: Covariance | float, k: Array) -> Array:
    """The density of a covariance, or of white noise of the given intensity, at wave vectors."""
    if isinstance(model, Covariance):
        return model._spectrum(k)
    return np.full(k.shape[1], model / (2 * np.pi) ** len(k))


def highest_wavenumber(covariance: Covariance, dim: int, fraction: float) -> float:
    """A wave number beyond which lies at most `fraction` of the variance."""
    lengths = covariance._lengths(dim)
    if covariance._band:
        return covariance._band * float(np.linalg.norm(1 / lengths))
    return float(RadialSpectrum(covariance, dim).wavenumber(fraction) / lengths.min())


def radial_rule(model: Covariance | float, cutoff: float, lag: float, phase: float) -> tuple[Array, Array]:
    """Gauss panels on ``[0, cutoff]`` that resolve the spectrum and ``exp(i k lag)``."""
    widest = phase / lag if lag else np.inf
    _check_size(len(_NODES) * cutoff / widest, cutoff, lag)
    edges = [0.0, min(widest, 1 / np.max(model.length) if isinstance(model, Covariance) else cutoff, cutoff)]
    while edges[-1] < min(widest, cutoff):
        edges.append(min(2 * edges[-1], cutoff))
    return _panels(np.unique(np.r_[edges, np.arange(edges[-1], cutoff, min(widest, cutoff)), cutoff]))


def polar_rule(
    model: Covariance | float, dim: int, cutoff: float, lag: float, depth: float, phase: float
) -> tuple[Array, Array]:
    """Wave vectors, one of each pair ±k, and the variance that each carries.

    The rule integrates the spectrum times a transfer matrix up to `cutoff`, for horizontal distances up to
    `lag` and sums of two depths up to `depth`.
    """
    radii, weights = radial_rule(model, cutoff, float(np.hypot(lag, depth)), phase)
    if dim == 1:
        k, weights = radii[None], 2 * weights
    elif isinstance(model, Covariance) and not model._is_isotropic(2):
        k, weights = _sectors(model, radii, weights, cutoff, lag, phase)
    else:
        # The trapezoidal rule in the angle, with enough points for the Bessel functions of that radius.
        counts = np.ceil(radii * lag / 2 + 64 / phase * np.cbrt(radii * lag) + 3).astype(int)
        _check_size(counts.sum(), cutoff, lag)
        ring = np.repeat(np.arange(len(radii)), counts)
        angles = np.pi * (np.arange(len(ring)) - (counts.cumsum() - counts)[ring] + 0.5) / counts[ring]
        k = radii[ring] * np.array([np.cos(angles), np.sin(angles)])
        weights = (2 * np.pi * radii * weights / counts)[ring]
    return k, weights * spectral_density(model, k)


def surface_waves(model: Covariance | float, support: Support) -> Waves:
    """Waves on the plane of depth 0 whose continuations have the right covariance throughout the support."""
    assert support.depths is not None
    axes = np.arange(len(support.lower) - 1)
    dim, lag, depth = len(axes), float(np.linalg.norm(support.extent[axes])), 2 * support.depths[1]
    if not isinstance(model, Covariance):
        return Waves(support, axes, *polar_rule(model, dim, noise_cutoff(support), lag, depth, _SAMPLING_PHASE))
    model = model._along(axes, dim + 1)
    cutoff = highest_wavenumber(model, dim, 1e-8)
    tail = None
    if not model._band:
        lengths, span = model._lengths(dim), max(np.hypot(lag, depth), np.min(model.length))
        cheap, dear = ((2_000, 100_000), (150, 800))[dim - 1]
        affordable = np.clip(highest_wavenumber(model, dim, 0.05), cheap / span, dear / span)
        if affordable < cutoff:
            cutoff = affordable
            tail = RadialSpectrum(model, dim).tail(cutoff * lengths.min(), 512)
    k, variances = polar_rule(model, dim, cutoff, lag, depth, _SAMPLING_PHASE)
    if tail is not None:
        inside = np.linalg.norm(k.T * lengths, axis=1) <= cutoff * lengths.min()
        k = np.hstack([k[:, inside], tail[0] / lengths[:, None]])
        variances = np.r_[variances[inside], model.variance * tail[1]]
    waves = Waves(support, axes, k, variances)
    error = measured_error(waves, model)
    warn_if_inaccurate(model, error)
    return replace(waves, covariance_error=error)


def _sectors(
    model: Covariance, radii: Array, weights: Array, cutoff: float, lag: float, phase: float
) -> tuple[Array, Array]:
    """Gauss panels in the angle too, graded to the anisotropy and broken at the corners of a band."""
    lengths = model._lengths(2)
    corner = np.arctan2(lengths[0], lengths[1])
    steps = np.arange(np.ceil(np.abs(np.log2(np.tan(corner)))) + 1)
    graded = np.arctan(np.tan(corner) * 2 ** (-np.sign(corner - np.pi / 4) * steps))
    even = np.linspace(0, np.pi / 2, int(np.pi / 2 * cutoff * lag / phase) + 2)
    edges = np.unique(np.round(np.r_[graded, even], 14))
    angles, spans = _panels(np.r_[edges, np.pi - edges[-2::-1]])
    _check_size(len(angles) * len(radii), cutoff, lag)
    directions = np.array([np.cos(angles), np.sin(angles)])
    stretch = np.ones(len(angles))
    if model._band:
        stretch = np.minimum(model._band / np.abs(directions.T * lengths).max(axis=1) / cutoff, 1)
    k = radii[:, None] * (stretch * directions)[:, None]
    return k.reshape(2, -1), 2 * np.outer(radii * weights, stretch**2 * spans).ravel()


def _panels(edges: Array) -> tuple[Array, Array]:
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def _check_size(nodes: float, cutoff: float, lag: float) -> None:
    if nodes > _MOST_NODES:
        raise ValueError(
            f"waves as short as {2 * np.pi / cutoff:.3g} over a distance of {lag:.3g} need more than "
            f"{_MOST_NODES:,} wave vectors. Use points that are deeper or closer together."
        )
