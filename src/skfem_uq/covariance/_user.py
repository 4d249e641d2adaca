"""A user's model from one function. The other side of the Fourier pair is found by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy.interpolate import CubicSpline

from .._arrays import Array, finite, whole
from .._quadrature import extent_of, hankel, sphere_area
from ._elementary import Elementary

_LOG_GRID = np.linspace(np.log(1e-7), np.log(1e8), 2000)


@dataclass(frozen=True, repr=False, init=False)
class _FromFunction(Elementary):
    function: Callable[[Array], Any] = field(kw_only=True)

    _plain: ClassVar[bool] = False

    def _store(self, function: Callable[[Array], Any], **rest: Any) -> None:
        if not callable(function):
            raise TypeError(f"{type(self).__name__} needs a function of an array, got {function!r:.80}.")
        for name, value in {"function": function, **rest}.items():
            object.__setattr__(self, name, value)
        self.__post_init__()

    def _values(self, x: Array) -> Array:
        with np.errstate(over="ignore", under="ignore", divide="ignore", invalid="ignore"):
            values = finite(self.function(x.ravel()), f"the values of {type(self).__name__}'s function")
        if values.shape != (x.size,):
            raise ValueError(f"the function must map {x.size} numbers to as many, got shape {values.shape}.")
        return values.reshape(x.shape)

    def _transform(self, x: Array, dim: int) -> Array:
        """The Hankel transform of the function: directly at a few points, from a table at many."""
        unit = self._unit
        if x.size <= 512:
            return hankel(unit._values, x.ravel(), dim, _end(unit, dim)).reshape(x.shape)
        spline = _table(unit, dim)
        return np.where(x < 1e8, spline(np.log(x.clip(1e-7, 1e8))), 0)


@lru_cache(maxsize=64)
def _end(model: _FromFunction, dim: int) -> float:
    return extent_of(model._values, dim)


@lru_cache(maxsize=64)
def _table(model: _FromFunction, dim: int) -> Callable[[Array], Array]:
    values = hankel(model._values, np.exp(_LOG_GRID), dim, _end(model, dim))
    spline, last = CubicSpline(_LOG_GRID, values), _LOG_GRID[np.flatnonzero(values).max(initial=0)]
    return lambda t: np.where(t <= last, spline(t), 0)


@dataclass(frozen=True, repr=False, init=False)
class FromCorrelation(_FromFunction):
    """The covariance ``variance * function(r / length)``, where the function is 1 at 0 and decays.

    In each dimension in which it is used, its spectrum is computed and must not be negative.

    >>> spherical = FromCorrelation(lambda x: np.where(x < 1, 1 - 1.5 * x + 0.5 * x**3, 0), length=8.0)
    >>> round(spherical.integral_scale, 6)
    3.0
    """

    def __init__(
        self, function: Callable[[Array], Any], length: Any = 1.0, *, variance: float = 1.0, rotation: Any = None
    ) -> None:
        self._store(function, length=length, variance=variance, rotation=rotation)
        if abs((origin := self._values(np.zeros(1))[0]) - 1) > 1e-9:
            raise ValueError(f"a correlation must be 1 at distance 0, got {origin:g}. Give the variance as variance=.")

    def _profile(self, x: Array) -> Array:
        return self._values(x)

    def _density(self, k: Array, dim: int) -> Array:
        return self._transform(k, dim).clip(0) / (2 * np.pi) ** dim

    def _invalid(self, dim: int) -> str | None:
        k = np.exp(_LOG_GRID)
        mass = sphere_area(dim) * (k / (2 * np.pi)) ** dim * self._transform(k, dim) * (_LOG_GRID[1] - _LOG_GRID[0])
        if (negative := -mass[mass < 0].sum()) > 1e-4:
            return f"its spectrum is negative by {negative:.2g} of the variance, at k length = {k[mass.argmin()]:.3g}"
        return None


@dataclass(frozen=True, repr=False, init=False)
class FromSpectrum(_FromFunction):
    """The covariance whose spectral density in `dim` dimensions is proportional to ``function(k * length)``.

    It is scaled to have the given variance, and serves in `dim` dimensions or fewer.

    >>> band = FromSpectrum(lambda k: k < 1, dim=1)
    >>> round(float(band.correlation(2.0)), 6)  # sin(r) / r
    0.454649
    """

    dim: int = field(kw_only=True)

    def __init__(
        self,
        function: Callable[[Array], Any],
        length: Any = 1.0,
        *,
        dim: int,
        variance: float = 1.0,
        rotation: Any = None,
    ) -> None:
        self._store(function, length=length, variance=variance, rotation=rotation, dim=whole(dim, "dim"))
        k = np.geomspace(1e-6, 1e9, 600)
        values = self._values(k)
        if (values < 0).any() or not values.any():
            raise ValueError(f"a spectrum must not be negative or zero throughout, got {values.min():g}.")
        if (mass := values * k**dim)[-1] > 0.01 * mass.max():
            raise ValueError(f"the spectrum must have a finite integral in {dim} dimensions, but falls too slowly.")

    @property
    def _total(self) -> float:
        return float(self._transform(np.zeros(1), self.dim)[0])

    def _profile(self, x: Array) -> Array:
        return np.where(x > 0, self._transform(x, self.dim) / self._total, 1)

    def _density(self, k: Array, dim: int) -> Array:
        return self._values(k) / self._total if dim == self.dim else _section(self._unit)._density(k, dim)

    def _invalid(self, dim: int) -> str | None:
        return f"its spectrum is given in {self.dim}" if dim > self.dim else None


@lru_cache(maxsize=16)
def _section(model: FromSpectrum) -> FromCorrelation:
    return FromCorrelation(model._profile)
