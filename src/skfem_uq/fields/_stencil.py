"""Sparse matrices from a regular grid to points."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._arrays import Array, Shape


def stencil(positions: Array, shape: Shape, weights: Callable[[Array], list[Array]], dtype: Any = float) -> csr_array:
    """``(n, nodes)`` for positions ``(dim, n)`` in units of the spacing, by the tensor product of a 1D rule."""
    n = positions.shape[1]
    data, corners, offsets = np.ones((n, 1), dtype), np.zeros(n, np.int32), np.zeros(1, np.int32)
    for position, count in zip(positions, shape, strict=True):
        width = len(weights(position[:0]))
        cell = position.astype(np.int32).clip(width // 2 - 1, count - 1 - width // 2)
        data = (data[:, :, None] * np.array(weights(position - cell), dtype).T[:, None]).reshape(n, -1)
        corners = corners * np.int32(count) + cell - np.int32(width // 2 - 1)
        offsets = (offsets[:, None] * count + np.arange(width)).ravel().astype(np.int32)
    rows = np.arange(0, data.size + 1, len(offsets), dtype=np.int32 if data.size < 2**31 else np.int64)
    return csr_array((data.ravel(), (corners[:, None] + offsets).ravel(), rows), shape=(n, int(np.prod(shape))))


def linear(t: Array) -> list[Array]:
    return [1 - t, t]


def cubic(t: Array) -> list[Array]:
    """Lagrange's interpolation through four nodes."""
    a, c, d = t + 1, t - 1, t - 2
    return [-t * c * d / 6, a * c * d / 2, -a * t * d / 2, a * t * c / 6]
