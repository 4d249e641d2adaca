"""An expansion at fixed points: the map from germs to values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Shape, check_memory, finite

#: Germs ``(samples, size)`` to values ``(samples, *value, n)``.
Sampler = Callable[[Array], Array]


@dataclass(frozen=True)
class LinearSampler:
    """The sampler ``mean + apply(germs)``, with the transpose of `apply` for adjoint solves."""

    mean: Array
    apply: Sampler
    transpose: Callable[[Array], Array]

    def __call__(self, germs: Array) -> Array:
        values = self.apply(germs)
        return values + self.mean if self._shifted else values

    @cached_property
    def _shifted(self) -> bool:
        return bool(self.mean.any())


def from_modes(mean: Array, modes: Array) -> LinearSampler:
    """The sampler of stored modes ``(size, *value, n)``."""
    matrix = modes.reshape(len(modes), mean.size)
    return LinearSampler(
        mean,
        lambda germs: (germs @ matrix).reshape(len(germs), *mean.shape),
        lambda values: values.reshape(len(values), -1) @ matrix.T,
    )


@dataclass(frozen=True)
class PointSampler:
    """What `Expansion.at` returns: it maps germs ``(samples, size)`` to ``(samples, *value, *points)``."""

    size: int
    shape: Shape
    _sampler: Sampler

    def __call__(self, germs: ArrayLike) -> Array:
        xi = finite(germs, "germs", copy=None)
        if xi.ndim == 0 or xi.shape[-1] != self.size:
            raise ValueError(f"germs must have shape (samples, {self.size}), got {xi.shape}.")
        samples = xi.shape[:-1]
        if 0 in samples + self.shape:
            return np.empty(samples + self.shape)
        numbers = np.prod(samples + self.shape, dtype=float)
        check_memory(2 * numbers, f"an array of shape {samples + self.shape}", "Draw the samples in batches.")
        return self._sampler(xi.reshape(int(np.prod(samples)), self.size)).reshape(samples + self.shape)


@dataclass(frozen=True)
class InputSampler:
    """A sampler that is fed with more germs than its own, which are the columns `germs` of them."""

    sampler: Sampler
    germs: slice | Array

    def __call__(self, germs: Array) -> Array:
        return self.sampler(germs[:, self.germs])

    @property
    def is_linear(self) -> bool:
        return isinstance(self.sampler, LinearSampler)

    @property
    def linear(self) -> LinearSampler:
        assert isinstance(self.sampler, LinearSampler)
        return self.sampler


def summed(mean: Array, terms: Sequence[InputSampler], size: int) -> Sampler:
    """``mean + Σ terms``, for terms of zero mean; linear if they all are."""
    if not all(term.is_linear for term in terms):
        return lambda germs: sum((term(germs) for term in terms), mean)

    def apply(germs: Array) -> Array:
        zero = np.zeros((len(germs), *mean.shape))
        return sum((term.linear.apply(germs[:, term.germs]) for term in terms), zero)

    def transpose(values: Array) -> Array:
        germs = np.zeros((len(values), size))
        for term in terms:
            germs[:, term.germs] += term.linear.transpose(values)
        return germs

    return LinearSampler(mean, apply, transpose)
