"""Spectral sampling on a box: a padded lattice of wave vectors, and a stratified tail beyond it.

Lengths are in units of the correlation length throughout. The waves depend on the model and the bounding box
alone, never on the cells, so the same germs give the same field on every mesh of a body.
"""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from ..covariance import Covariance
from ._domains import Support
from ._spectrum import RadialSpectrum, trial_lags, warn_if_inaccurate
from ._waves import Waves

#: Errors to aim at, each with the number of waves that it is worth.
_AIMS = ((1e-6, 500), (1e-4, 4_000), (1e-3, 20_000))
_ROUGH_AIM, _ROUGH_WAVES, _MOST_WAVES = 3e-3, (2_000, 20_000, 20_000), 1_000_000
#: The most variance to leave to the tail, whose error is about a tenth of what it carries.
_TAIL_FRACTION, _TAIL_WAVES = 0.08, (256, 512, 1024)


def lattice_waves(covariance: Covariance, support: Support) -> Waves:
    support, axes = support.flattened(), support.axes
    if len(axes):
        covariance = covariance._along(axes, len(support.lower))
        varies = covariance._profile(support.extent[axes] / covariance._lengths(len(axes))) < 1 - 1e-6
        if varies.any():
            covariance = covariance._along(np.flatnonzero(varies), len(axes))
        axes = axes[varies]
    if not len(axes):
        return Waves(support, axes, np.zeros((0, 1)), np.array([covariance.variance]), covariance_error=1e-6)
    lengths = covariance._lengths(len(axes))
    unit = replace(covariance, length=1.0, variance=1.0)
    step, k, fractions, count = _unit_waves(unit, support.extent[axes] / lengths)
    waves = Waves(support, axes, k / lengths[:, None], covariance.variance * fractions, None, step / lengths, count)
    error = measured_error(waves, covariance)
    warn_if_inaccurate(covariance, error)
    return waves.with_error(error)


def measured_error(waves: Waves, covariance: Covariance) -> float:
    lags = trial_lags(waves.support.extent[waves.axes])
    found = waves.transform(lags).apply(waves.variances[None].astype(complex))[0]
    return float(np.abs(found - covariance._at_lag(lags)).max() / covariance.variance)


def _unit_waves(model: Covariance, extent: Array) -> tuple[Array, Array, Array, int]:
    """The lattice step, all wave vectors, their shares of the variance, and how many are on the lattice."""
    dim = len(extent)
    spectrum = None if model._band else RadialSpectrum(model, dim)
    step, cutoff, rough = _design(model, spectrum, extent)
    k = half_lattice(step, cutoff, ball=spectrum is not None)
    fractions = 2 * step.prod() * model._spectrum(k)
    count = len(fractions)
    if spectrum is not None and rough:
        tail, shares = spectrum.tail(cutoff, _TAIL_WAVES[dim - 1])
        k, fractions = np.hstack([k, tail]), np.r_[fractions, shares]
    # The constant takes what is left. That removes the offset which periodic images of a slowly decaying
    # correlation add, and serves where the density is infinite at zero.
    fractions[0] = np.clip(1 - fractions[1:].sum(), 0, fractions[0] / 2)
    return step, k, fractions, count


def _design(model: Covariance, spectrum: RadialSpectrum | None, extent: Array) -> tuple[Array, float, bool]:
    """The lattice step, its highest wave number, and whether a tail must carry the rest."""
    dim = len(extent)
    volume = (2.0, np.pi, 4 * np.pi / 3)[dim - 1] if spectrum else 2.0**dim

    def reach(waves: int, step: Array) -> float:
        return float((2 * waves * step.prod() / volume) ** (1 / dim))

    def needed(fraction: float) -> float:
        return float(spectrum.wavenumber(fraction)) if spectrum else model._band or 0.0

    for aim, waves in _AIMS:
        step = _step(model, extent, aim)
        if needed(aim / 2) <= reach(waves, step):
            return step, needed(aim / 2), False
    step = _step(model, extent, _ROUGH_AIM)
    if needed(_ROUGH_AIM / 2) <= reach(10 * _ROUGH_WAVES[dim - 1], step) and needed(1e-6) < 2 * needed(1e-3):
        return step, needed(_ROUGH_AIM / 2), False  # a smooth model on a large box
    cutoff = min(max(reach(_ROUGH_WAVES[dim - 1], step), needed(_TAIL_FRACTION)), needed(1e-4))
    if spectrum is None and cutoff > reach(10 * _MOST_WAVES, step):
        raise ValueError(
            f"the domain spans {np.round(extent).astype(int).tolist()} correlation lengths, for which "
            f"{type(model).__name__} needs more than {10 * _MOST_WAVES:,} waves. Use a longer length."
        )
    return step, min(cutoff, reach(_MOST_WAVES, step)) if spectrum else cutoff, True


def _step(model: Covariance, extent: Array, aim: float) -> Array:
    """The wave number of a period so long that the periodic images stay below `aim`."""
    x = np.geomspace(0.01, 1e5, 4000)
    padding = x[np.flatnonzero(np.abs(model._profile(x)) > aim / (2 * len(extent))).max(initial=0)]
    # Periods come from a ladder, so that the slightly different boxes of a curved body's meshes share one.
    return 2 * np.pi / 2 ** (np.ceil(16 * np.log2(extent + padding)) / 16)


def half_lattice(step: Array, cutoff: float, ball: bool) -> Array:
    """One of each pair ±k within the cutoff, the longest waves first."""
    reach = np.floor(cutoff / step).astype(int)
    grid = np.meshgrid(*(s * np.arange(-m, m + 1) for s, m in zip(step, reach, strict=True)), indexing="ij")
    k = np.reshape(grid, (len(step), -1))
    k = k[:, k.shape[1] // 2 :]
    norms = np.linalg.norm(k, axis=0)
    order = np.argsort(np.round(norms / step.min(), 6), kind="stable")
    return k[:, order[norms[order] <= cutoff] if ball else order]
