"""What the problems on a disc about the origin share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Array, positive, show
from ..covariance import Covariance
from ..fields import Circle
from ..fields._circle import circle_spectrum
from ..fields._domains import Support, same_circle
from ..fields._waves import Waves
from ._problem import ExactProblem, by_octave


class DiscProblem(ExactProblem):
    """Boundary waves are the harmonics ``exp(i m angle)``, and points are ``w = (x + i y) / radius``."""

    dim = 2

    def __init__(self, radius: float, data: Any, name: str) -> None:
        super().__init__(data, name)
        self.radius = positive(radius, "radius")
        if isinstance(self._model, Covariance):
            self._spectrum = circle_spectrum(self._model, self.radius)

    def _complex(self, x: Array) -> Array:
        w = (x[0] + 1j * x[1]) / self.radius
        return w / np.maximum(np.abs(w), 1)

    def _depth(self, x: Array) -> Array:
        gap = 1 - np.hypot(*x) / self.radius
        if (outside := gap < -1e-6).any():
            raise ValueError(
                f"the point {show(x[:, outside.argmax()])} is outside the disc of radius {self.radius:g} "
                "about the origin."
            )
        return self.radius * np.where(gap < 1e-12, 0, gap)

    def _covariance(self, x1: Array, x2: Array) -> Array:
        # Terms fall like m² (r1 r2)^m, so each pair of points sets its own number of harmonics.
        product = np.abs(self._complex(x1) * self._complex(x2))
        needed = 4 + 45 / -np.log(np.clip(product, 1e-300, 1 - 1e-15))
        size = int(np.prod(self.shape))
        result = np.empty((size, size, len(product)))
        for group in by_octave(np.minimum(needed, len(self._spectrum))):
            spectrum = self._spectrum[: int(min(needed[group].max(), len(self._spectrum)))]
            m = np.arange(len(spectrum))
            result[..., group] = self._summed(m[None], np.where(m, 2, 1) * spectrum, x1[:, group], x2[:, group])
        return result

    def _boundary_covariance(self, x1: Array, x2: Array) -> Array:
        assert isinstance(self._model, Covariance)
        return self._model._at_lag(x1 - x2)

    def _boundary_support(self, support: Support) -> Support:
        corner = np.full(2, self.radius)
        farthest = float(np.linalg.norm(np.maximum(np.abs(support.lower), np.abs(support.upper))))
        if support.circle is not None:
            farthest = float(np.linalg.norm(support.circle.center)) + support.circle.radius
        gap = self.radius - farthest
        depths = (gap if gap > 1e-6 * self.radius else 0.0, self.radius)
        return Support(-corner, corner, 1, Circle(self.radius), support.spacing, depths=depths)

    def _continued(self, waves: Waves) -> Callable[[Array], Array] | None:
        return (lambda x: x) if same_circle(waves.support.circle, Circle(self.radius)) else None
