"""From standard normal values to gamma values."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammainccinv, gammaincinv, ndtr

from .._arrays import Array

_REACH, _PIECES = 8.0, 2048


def gamma_quantile(z: Array, shape: float) -> Array:
    """The quantile of Gamma(shape, scale 1) at the level Φ(z), from a table that is good to about 1e-11."""
    position = (np.clip(z, -_REACH, _REACH) + _REACH) * (_PIECES / (2 * _REACH))
    piece = np.minimum(position.astype(np.intp), _PIECES - 1)
    t = position - piece
    a, b, c, d = (row.take(piece) for row in _table(shape))
    values = np.asarray(np.exp(((a * t + b) * t + c) * t + d))
    if (far := np.abs(z) > _REACH).any():
        values[far] = _exact(z[far], shape)
    return values


def _exact(z: Array, shape: float) -> Array:
    # Each tail is inverted from its own side: Φ(z) rounds to 1 near z = 8.
    tail = ndtr(-np.abs(z))
    return np.where(z > 0, gammainccinv(shape, tail), gammaincinv(shape, tail))


@lru_cache(maxsize=64)
def _table(shape: float) -> Array:
    z = np.linspace(-_REACH, _REACH, _PIECES + 1)
    return CubicSpline(np.arange(_PIECES + 1), np.log(_exact(z, shape))).c
