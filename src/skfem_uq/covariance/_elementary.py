"""Models of one profile, stretched by their lengths and turned by their rotation."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays import Array, as_rotation, finite, positive
from .._quadrature import sphere_area
from ._base import Term


@dataclass(frozen=True, repr=False)
class Elementary(Term):
    """``variance * profile(|h / length|)``, or for a separable model the product of that over the axes.

    Parameters
    ----------
    length
        The correlation length: a number, or one per axis.
    variance
        The value at zero lag.
    rotation
        The axes to which the lengths belong, if not the coordinate axes: the columns of an orthogonal matrix, a
        SciPy ``Rotation``, or in 2D the anticlockwise angle of the first axis in radians.
    """

    length: Any
    _: KW_ONLY
    variance: float = 1.0
    rotation: Any = None

    _has_spectrum = True
    _separable: ClassVar[bool] = False
    #: Whether the spectrum is smooth and has no scale but the length, so that fixed panels integrate it.
    _plain: ClassVar[bool] = True
    #: The wave number at which the spectrum of unit length ends, if it does.
    _band: ClassVar[float | None] = None

    def __post_init__(self) -> None:
        lengths = finite(self.length, "length")
        if lengths.ndim > 1 or lengths.size == 0:
            raise ValueError(f"length must be a number or one number per axis, got shape {lengths.shape}.")
        checked = tuple(positive(length, "length") for length in lengths.ravel())
        object.__setattr__(self, "length", checked if lengths.ndim else checked[0])
        object.__setattr__(self, "variance", positive(self.variance, "variance"))
        if self.rotation is not None:
            object.__setattr__(self, "rotation", tuple(map(tuple, as_rotation(self.rotation).tolist())))
            self._lengths(len(self.rotation))

    @abstractmethod
    def _profile(self, x: Array) -> Array:
        """The correlation at distance `x`, for unit length."""

    @abstractmethod
    def _density(self, k: Array, dim: int) -> Array:
        """The spectral density at wave number `k`, for unit length and variance."""

    def _invalid(self, dim: int) -> str | None:
        """Why the profile is not positive definite in `dim` dimensions, if it is not."""
        return None

    def _check(self, dim: int) -> None:
        self._lengths(dim)
        if reason := self._invalid(1 if self._separable else dim):
            raise ValueError(f"{self!r} is not positive definite in {dim} dimensions: {reason}.")

    @property
    def integral_scale(self) -> Any:
        scales = np.pi * self._on(1)._density(np.zeros(1), 1)[0] * np.array(self.length)
        return scales if scales.ndim else float(scales)

    def _radial(self, r: Array) -> Array:
        return self._profile(r / self._single_length())

    def _radial_density(self, k: Array, dim: int) -> Array:
        if self._separable and dim > 1:
            raise ValueError(
                f"{type(self).__name__} is a product over the axes, so it has no radial spectrum in {dim} "
                "dimensions. Multiply spectral_density(k_j, dim=1) over the axes."
            )
        length = self._single_length()
        return self.variance * length**dim * self._density(k * length, dim)

    def _at_lag(self, h: Array) -> Array:
        scaled = np.tensordot((self._frame(len(h)) / self._lengths(len(h))).T, h, 1)
        if self._separable:
            return self.variance * self._profile(np.abs(scaled)).prod(axis=0)
        return self.variance * self._profile(np.sqrt(np.einsum("i...,i...->...", scaled, scaled)))

    def _spectrum(self, k: Array) -> Array:
        lengths = self._lengths(len(k))
        scaled, factor = np.tensordot((self._frame(len(k)) * lengths).T, k, 1), self.variance * lengths.prod()
        if self._separable:
            return factor * self._density(np.abs(scaled), 1).prod(axis=0)
        return factor * self._density(np.linalg.norm(scaled, axis=0), len(k))

    def _reach(self, dim: int, fraction: float) -> Array:
        matrix = self._frame(dim) / self._lengths(dim)
        if self._separable:
            return np.abs(matrix).sum(axis=1) * (self._band or self._quantile(1, fraction / dim))
        return np.linalg.norm(matrix, axis=1) * self._quantile(dim, fraction)

    def _highest(self, dim: int, fraction: float) -> float:
        if self._separable:
            return super()._highest(dim, fraction)
        return float(self._quantile(dim, fraction) / self._lengths(dim).min())

    def _span(self, dim: int, level: float) -> Array:
        x = np.geomspace(0.01, 1e5, 4000)
        last = x[np.flatnonzero(np.abs(self._profile(x)) > level).max(initial=0)]
        return last * np.linalg.norm(self._frame(dim) * self._lengths(dim), axis=1)

    def _draw(self, u: Array, dim: int) -> Array:
        if self._separable:
            signed = np.concatenate([u[:1], 2 * u[1:] - 1])
            unit = np.copysign(self._quantile(1, 1 - np.abs(signed)), signed)
        else:
            unit = self._quantile(dim, 1 - u[0]) * half_directions(u[1:], dim)
        return np.tensordot(self._frame(dim) / self._lengths(dim), unit, 1)

    def _quantile(self, dim: int, fraction: float | Array) -> Array:
        """The wave number, for unit length, beyond which lies a fraction of the variance."""
        log_k, log_tail = _tail_table(self._unit, dim)
        return np.exp(np.interp(-np.log(np.maximum(fraction, 1e-300)), -log_tail, log_k))

    @property
    def _unit(self) -> Self:
        return self._resized(length=1.0, variance=1.0, rotation=None)

    def _resized(self, **changes: Any) -> Self:
        """The same profile with other lengths."""
        return replace(self, **changes)

    def _principal(self, dim: int) -> tuple[Array, Self]:
        return self._frame(dim), replace(self, rotation=None)

    def _scaled(self, factor: float) -> Self:
        return replace(self, variance=factor * self.variance)

    def _on(self, dim: int) -> Self:
        return self

    def _along(self, axes: Sequence[int] | Array, dim: int) -> Self:
        if self._fixed_dim in (0, len(axes)):
            return self
        lengths, rows = self._lengths(dim), self._frame(dim)[list(axes)]
        if (inside := np.abs(rows).max(axis=0) > 1e-12).sum() == len(axes):
            return self._resized(length=tuple(lengths[inside]), rotation=self.rotation and rows[:, inside])
        if self._separable:
            raise ValueError(f"{self!r} is not separable on a plane that cuts across its axes.")
        values, vectors = np.linalg.eigh(rows / lengths**2 @ rows.T)
        return self._resized(length=tuple(values**-0.5), rotation=vectors)

    @property
    def _fixed_dim(self) -> int:
        return len(self.rotation or ()) or (len(self.length) if isinstance(self.length, tuple) else 0)

    def _frame(self, dim: int) -> Array:
        if self.rotation is not None and len(self.rotation) != dim:
            raise ValueError(f"{self!r} has a rotation in {len(self.rotation)} dimensions but is used in {dim}.")
        return np.eye(dim) if self.rotation is None else np.array(self.rotation)

    def _lengths(self, dim: int) -> Array:
        if isinstance(self.length, tuple) and len(self.length) != dim:
            raise ValueError(
                f"{self!r} has {len(self.length)} lengths but is used in {dim} dimensions. Give one length, or {dim}."
            )
        return np.broadcast_to(self.length, dim)

    def _scales(self, dim: int) -> Array:
        return np.atleast_1d(self.length)

    def _is_isotropic(self, dim: int) -> bool:
        return dim == 1 or not (self._separable or np.ptp(self.length))

    def _single_length(self) -> float:
        if np.ptp(self.length):
            raise ValueError(
                f"a function of distance needs a single length, but this model has one per axis: {self.length}. "
                "Use cov(x, y) for the covariance between points."
            )
        return float(np.max(self.length))

    def __repr__(self) -> str:
        given = {f.name: getattr(self, f.name) for f in fields(self) if f.repr and getattr(self, f.name) is not None}
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in given.items())})"


def half_directions(u: Array, dim: int) -> Array:
    """Unit vectors, uniform up to sign, from ``dim - 1`` uniform numbers each."""
    if dim == 1:
        return np.ones((1, *u.shape[1:]))
    turn = np.array([np.cos(np.pi * u[0]), np.sin(np.pi * u[0])])
    return turn if dim == 2 else np.concatenate([2 * np.sqrt(u[1] * (1 - u[1])) * turn, 2 * u[1:2] - 1])


@lru_cache(maxsize=64)
def _tail_table(model: Elementary, dim: int) -> tuple[Array, Array]:
    """The logarithms of wave numbers, and of the fractions of the variance beyond them."""
    log_k, step = np.linspace(np.log(1e-12), np.log(1e8), 12001, retstep=True)
    k = np.exp(log_k)
    mass = sphere_area(dim) * k**dim * model._density(k, dim) * step
    tail = np.cumsum(mass[::-1])[::-1] - mass / 2
    # A very rough model has variance beyond the table.
    beyond = max(1 - tail[0], 0) if mass[-200:].any() and mass[-200:].mean() > 1e-9 * step else 0
    return log_k, np.log(np.maximum((tail + beyond) / (tail[0] + beyond), 1e-300))
