"""What every covariance model shares: scaling by its lengths and its variance."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_points, finite, positive, whole


@dataclass(frozen=True)
class Covariance(ABC):
    """A stationary covariance ``C(h) = variance * rho(h / length)``.

    Its spectral density is two-sided, in angular wave number, and integrates to the variance:
    ``C(h) = ∫ S(k) exp(i k·h) dk``.

    Parameters
    ----------
    length
        The correlation length: a number, or one per coordinate axis.
    variance
        The value at zero lag.
    """

    length: float | tuple[float, ...]
    _: KW_ONLY
    variance: float = 1.0

    #: None for a radial model. A product over the axes has its spectrum within ``|k_j| length_j < band``.
    _band: ClassVar[float | None] = None

    def __post_init__(self) -> None:
        lengths = finite(self.length, "length")
        if lengths.ndim > 1 or lengths.size == 0:
            raise ValueError(f"length must be a number or one number per axis, got shape {lengths.shape}.")
        checked = tuple(positive(length, "length") for length in lengths.ravel())
        object.__setattr__(self, "length", checked if lengths.ndim else checked[0])
        object.__setattr__(self, "variance", positive(self.variance, "variance"))

    @abstractmethod
    def _profile(self, x: Array) -> Array:
        """The correlation at distance `x`, for unit length."""

    @abstractmethod
    def _density(self, k: Array, dim: int) -> Array:
        """The spectral density at wave number `k`, for unit length and variance."""

    def correlation(self, r: ArrayLike) -> Array:
        """The correlation of two points of a line that are `r` apart."""
        return self._profile(np.abs(finite(r, "r")) / self._single_length("correlation(r)"))[()]

    def variogram(self, r: ArrayLike) -> Array:
        """Half the mean squared difference at distance `r`: ``variance * (1 - correlation(r))``."""
        return self.variance * (1 - self.correlation(r))

    def spectral_density(self, k: ArrayLike, *, dim: int) -> Array:
        """The spectral density in `dim` dimensions, at wave vectors of norm `k`."""
        length = self._single_length("spectral_density(k)")
        scaled = np.abs(finite(k, "k")) * length
        return (self.variance * length ** whole(dim, "dim") * self._density(scaled, dim))[()]

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """The covariance of every point of `x` with every point of `y`, which defaults to `x`.

        Points are ``(dim, ...)``; the result has the point axes of `x`, then those of `y`.
        """
        x = as_points(x)
        y = x if y is None else as_points(y, len(x))
        lag = x.reshape(len(x), -1, 1) - y.reshape(len(x), 1, -1)
        return self._on(len(x))._at_lag(lag).reshape(x.shape[1:] + y.shape[1:])

    def _at_lag(self, h: Array) -> Array:
        """The covariance at lag vectors ``(dim, ...)``."""
        scaled = (h.T / self._lengths(len(h))).T
        if self._band:
            return self.variance * self._profile(np.abs(scaled)).prod(axis=0)
        return self.variance * self._profile(np.linalg.norm(scaled, axis=0))

    def _spectrum(self, k: Array) -> Array:
        """The spectral density at wave vectors ``(dim, ...)``."""
        lengths = self._lengths(len(k))
        scaled, factor = (k.T * lengths).T, self.variance * lengths.prod()
        if self._band:
            return factor * self._density(np.abs(scaled), 1).prod(axis=0)
        return factor * self._density(np.linalg.norm(scaled, axis=0), len(k))

    def _on(self, dim: int) -> Self:
        """The model that is meant on a set of dimension `dim`."""
        return self

    def _along(self, axes: Sequence[int] | Array, dim: int) -> Self:
        """The model on the plane spanned by some of `dim` axes. Lengths may be given for those alone."""
        if not isinstance(self.length, tuple) or len(self.length) == len(axes):
            return self
        return replace(self, length=tuple(self._lengths(dim)[list(axes)]))

    def _lengths(self, dim: int) -> Array:
        if isinstance(self.length, tuple) and len(self.length) != dim:
            raise ValueError(
                f"{self!r} has {len(self.length)} lengths but is used in {dim} dimensions. Give one length, or {dim}."
            )
        return np.broadcast_to(self.length, dim)

    def _is_isotropic(self, dim: int) -> bool:
        return dim == 1 or not (self._band or np.ptp(self.length))

    def _single_length(self, what: str) -> float:
        if np.ptp(self.length):
            raise ValueError(
                f"{what} needs a single length, but this model has one per axis: {self.length}. "
                "Use cov(x, y) for the covariance between points."
            )
        return float(np.max(self.length))
