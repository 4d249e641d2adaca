"""Gaussian and lognormal fields, and white noise."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array, Shape, number, positive
from ..covariance import Covariance
from ._domains import Support
from ._field import Expansion, Field, Mapped
from ._methods import Method, choose_waves
from ._noise import MeshNoise
from ._series import Fixed, as_shape
from ._wave_sum import WaveSum


class GaussianField(Field):
    """A Gaussian field whose components are independent and share one covariance.

    Parameters
    ----------
    covariance
        A model from `uq.covariance`.
    mean
        A number, an array of shape `shape`, or a function of points.
    shape
        The shape of a value: ``()`` for a scalar, ``(2,)`` for a plane vector in Cartesian components.
    """

    def __init__(self, covariance: Covariance, mean: Any = 0.0, shape: int | Shape = ()) -> None:
        self.covariance, self.shape = _checked(covariance), as_shape(shape)
        self._mean = Fixed(mean, self.shape, "the mean")

    @property
    def mean(self) -> Any:
        return self._mean.value

    def _central(self, x: Array) -> Array:
        return self._mean.values(x)

    def _discretize(self, support: Support, method: Method | None) -> Expansion:
        return WaveSum(self, self._mean, choose_waves(self.covariance._on(support.dim), support, method))

    def __repr__(self) -> str:
        return f"GaussianField({self.covariance!r}, mean={self._mean!r}, shape={self.shape})"


class LognormalField(Mapped):
    """The positive field ``mean * exp(s Z - s**2 / 2)`` with ``s**2 = ln(1 + cv**2)``.

    Parameters
    ----------
    covariance
        The correlation of the unit Gaussian field Z, that is, of the logarithm.
    mean
        The mean of the field itself: a number, an array of shape `shape`, or a function of points.
    cv
        Its coefficient of variation, the standard deviation over the mean.
    shape
        The shape of a value; the components are independent.
    """

    def __init__(self, covariance: Covariance, *, mean: Any, cv: float, shape: int | Shape = ()) -> None:
        germ = unit_field(covariance, shape, spread="cv")
        self.covariance, self.cv = germ.covariance, number(cv, "cv")
        if self.cv < 0:
            raise ValueError(f"cv must not be negative, got {self.cv:g}.")
        fixed = Fixed(mean, germ.shape, "the mean")
        if not callable(mean):
            _check_positive(fixed.value)
        super().__init__(germ, _Exponentiate(fixed, np.sqrt(np.log1p(self.cv**2)), germ.shape))

    @property
    def mean(self) -> Any:
        return self._transform.mean.value

    def __repr__(self) -> str:
        mean = self._transform.mean
        return f"LognormalField({self.covariance!r}, mean={mean!r}, cv={self.cv:g}, shape={self.shape})"


class WhiteNoise(Field):
    """Gaussian noise of covariance ``intensity * δ(x - y)``, per unit length, area or volume.

    It has no values at points: its mean over a set of measure A has variance ``intensity / A``. As a
    displacement it is projected on the boundary's shape functions, and as a load it is integrated.
    """

    _pointwise = False

    def __init__(self, intensity: float = 1.0, shape: int | Shape = ()) -> None:
        self.intensity, self.shape = positive(intensity, "intensity"), as_shape(shape)

    def _discretize(self, support: Support, method: Method | None) -> Expansion:
        if method is None and support.depths is None and support.rules:
            return MeshNoise(self, self.intensity, support)
        return WaveSum(self, Fixed(0.0, self.shape, "the mean"), choose_waves(self.intensity, support, method))

    def __repr__(self) -> str:
        return f"WhiteNoise(intensity={self.intensity:g}, shape={self.shape})"


def unit_field(covariance: Covariance, shape: int | Shape, spread: str) -> GaussianField:
    """The germ field of a law whose spread is set by the parameters named in `spread`."""
    if _checked(covariance).variance != 1:
        warnings.warn(
            f"the variance {covariance.variance:g} of the covariance has no effect here: only its "
            f"correlation is used, and the spread is set by {spread}.",
            stacklevel=3,
        )
    return GaussianField(replace(covariance, variance=1.0), shape=shape)


@dataclass(frozen=True)
class _Exponentiate:
    mean: Fixed
    sigma: float
    shape: Shape

    def prepare(self, x: Array) -> Callable[[Array], Array]:
        median = _check_positive(self.mean.values(x)) * np.exp(-(self.sigma**2) / 2)
        return lambda germ: median * np.exp(self.sigma * germ)


def _check_positive(mean: Array) -> Array:
    if (mean <= 0).any():
        raise ValueError(
            f"the mean of a lognormal field must be positive, got {mean.min():g}. "
            "For a negative field use field.map(np.negative)."
        )
    return mean


def _checked(covariance: Covariance) -> Covariance:
    if not isinstance(covariance, Covariance):
        raise TypeError(
            f"the covariance must be a model such as uq.covariance.Exponential(length=1.0), got {covariance!r:.80}."
        )
    return covariance
