"""Drawn points, and the Poisson field of all space from which every other is made."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array, check_memory
from ..fields import Box
from ._derived import sides
from ._keys import Use, hashed, members, poisson_counts, uniform

#: The mean number of points in a tile.
_PER_TILE = 8.0


@dataclass(frozen=True, eq=False)
class Pattern:
    """Points ``(dim, n)`` and their keys. The periodic images of a point share its key."""

    x: Array
    keys: Array

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, chosen: Array) -> "Pattern":
        index = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Pattern(self.x.take(index, axis=1), self.keys.take(index))

    def inside(self, window: Box) -> Array:
        return ((self.x >= window.lower[:, None]) & (self.x <= window.upper[:, None])).all(axis=0)

    def within(self, window: Box) -> "Pattern":
        return self[self.inside(window)]

    def repeated(self, cell: Box, window: Box) -> "Pattern":
        """The periodic images that lie in a window."""
        pattern = self
        check_count(len(self) * np.prod(sides(window) / sides(cell)), len(self.x))
        for axis, period in enumerate(sides(cell)):
            first = np.ceil((window.lower[axis] - pattern.x[axis]) / period).astype(int)
            counts = np.floor((window.upper[axis] - pattern.x[axis]) / period).astype(int) - first + 1
            pattern = pattern[np.repeat(np.arange(len(pattern)), counts)]
            pattern.x[axis] += period * (np.arange(len(pattern)) + np.repeat(first + counts - counts.cumsum(), counts))
        return pattern


def joined(patterns: Sequence[Pattern]) -> Pattern:
    return Pattern(np.hstack([p.x for p in patterns]), np.concatenate([p.keys for p in patterns]))


def poisson(key: Array, intensity: float, window: Box) -> Pattern:
    """What lies in a window of the Poisson field of one key.

    Space is cut into tiles that depend on the intensity alone, and each tile is drawn from its own key. So all
    windows show parts of one pattern, and a medium is the same on meshes whose bounding boxes differ.
    """
    dim = len(window.lower)
    side = (_PER_TILE / intensity) ** (1 / dim)
    first, last = np.floor(window.lower / side), np.floor(window.upper / side)
    check_count(_PER_TILE * np.prod(last - first + 1), dim)
    indices = [np.arange(int(a), int(b) + 1) for a, b in zip(first, last, strict=True)]
    for index in indices:
        key = hashed(key[..., None], index)
    counts = poisson_counts(key, _PER_TILE).ravel()
    keys = members(key.ravel(), counts)
    x = np.empty((dim, len(keys)))
    for axis, index in enumerate(np.meshgrid(*indices, indexing="ij")):
        x[axis] = side * (np.repeat(index.ravel(), counts) + uniform(keys, Use.OFFSET + axis))
    return Pattern(x, keys).within(window)


def check_count(count: float, dim: int, more: float = 0.0) -> None:
    """Refuse points that would not fit in memory, with `more` numbers for each."""
    advice = "Use a smaller domain or a lower intensity, and check that they are in the same units."
    check_memory(count * (3 * dim + 6 + more), f"a draw of {count:.3g} points", advice)


def tree_of(x: Array, **options: Any) -> KDTree:
    """Sliding midpoints build twice as fast as medians, and serve random points as well."""
    return KDTree(x.T, balanced_tree=False, compact_nodes=False, **options)
