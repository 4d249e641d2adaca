"""The geometry of balls in one, two and three dimensions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, finite


def ball_volume(radius: Any, dim: int) -> Any:
    return (2.0, np.pi, 4 * np.pi / 3)[dim - 1] * radius**dim


def ball_surface(radius: Any, dim: int) -> Any:
    return dim * ball_volume(1.0, dim) * radius ** (dim - 1)


def overlap(r: Any, radius: Any, dim: int) -> Array:
    """The volume that two equal balls share if their centres are `r` apart."""
    x = np.minimum(r, 2 * radius) / (2 * radius)
    if dim == 2:
        return 2 * radius**2 * (np.arccos(x) - x * np.sqrt(1 - x**2))
    return ball_volume(radius, dim) * (1 - x if dim == 1 else (1 - x) ** 2 * (1 + x / 2))


def distances(r: ArrayLike) -> Array:
    if ((values := finite(r, "r")) < 0).any():
        raise ValueError(f"r is a distance and must not be negative, got {values.min():g}.")
    return values
