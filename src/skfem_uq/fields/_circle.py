"""The Karhunen-Loève series on a circle."""

from functools import lru_cache

import numpy as np
from scipy.fft import dct

from .._arrays import Array, frozen
from ..covariance import Covariance
from ._domains import Support
from ._spectrum import noise_cutoff, warn_if_inaccurate
from ._waves import Waves

_MOST_HARMONICS = 2**19


@lru_cache(maxsize=8)
def circle_spectrum(covariance: Covariance, radius: float) -> Array:
    """The S_m, m ≥ 0, of ``C(chord) = Σ_{m∈ℤ} S_m exp(i m angle)``, as far as they exceed rounding."""
    covariance._lengths(2)
    if not covariance._is_isotropic(2):
        raise ValueError(
            f"the series on a circle needs an isotropic covariance, but {covariance!r} depends on direction. "
            "Use a radial model with a single length."
        )
    for count in (2**9, 2**13, _MOST_HARMONICS):
        chords = 2 * radius * np.sin(np.linspace(0, np.pi / 2, count + 1))
        spectrum = dct(covariance.variance * covariance.correlation(chords), type=1)[:-1] / (2 * count)
        above = np.flatnonzero(spectrum > 4e-16 * covariance.variance)
        if above[-1] < count // 2:
            break
    return frozen(np.maximum(spectrum[: above[-1] + 1], 0))


def circle_waves(model: Covariance | float, support: Support, modes: int | None, energy: float | None) -> Waves:
    """Harmonics by falling eigenvalue, for a covariance or for white noise of the given intensity."""
    assert support.circle is not None
    radius = support.circle.radius
    if modes is not None and modes >= 2 * _MOST_HARMONICS:
        raise ValueError(f"modes must be below {2 * _MOST_HARMONICS}, got {modes}.")
    if isinstance(model, Covariance):
        spectrum = circle_spectrum(model, radius)
        spectrum = np.pad(spectrum, (0, max(0, (modes or 0) // 2 + 1 - len(spectrum))))
    elif energy is not None:
        raise ValueError("white noise has infinite variance, so energy= cannot cut its series. Give modes=.")
    else:
        highest = int(radius * noise_cutoff(support)) if modes is None else modes // 2
        spectrum = np.full(min(highest + 1, _MOST_HARMONICS), model / (2 * np.pi * radius))
    m = np.argsort(-spectrum, kind="stable")
    pairs = np.where(m == 0, 1, 2)
    variances, error = pairs * spectrum[m], np.nan
    count = len(m) if modes is None else int(np.searchsorted(pairs.cumsum(), modes)) + 1
    if isinstance(model, Covariance):
        lost = np.maximum(1 - variances.cumsum() / model.variance, 0)
        if modes is None:
            count = _count(lost, energy)
        error = float(lost[count - 1])
        if modes is None and energy is None:
            warn_if_inaccurate(model, error)
    return Waves(support, np.arange(2), m[None, :count] * 1.0, variances[:count], np.ones(1), count, error)


def _count(lost: Array, energy: float | None) -> int:
    """How many harmonics to keep, given the fraction of the variance that each cut loses."""

    def until(fraction: float) -> int:
        return min(int(np.count_nonzero(lost > fraction)) + 1, len(lost))

    if energy is not None:
        return until(1 - energy)
    # Smooth models converge to rounding; rough ones never do, and their high harmonics die at the boundary.
    return min(until(1e-12), max(256, min(until(1e-3), 2**14)))
