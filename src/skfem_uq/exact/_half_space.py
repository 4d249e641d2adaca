"""What the problems on a half-space share. Depth is the last coordinate, and positive inside."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Array, show
from ..covariance import Covariance
from ..fields._domains import Support
from ..fields._polar import EXACT_PHASE, highest_wavenumber, polar_rule
from ..fields._waves import Waves
from ._problem import ExactProblem, by_octave


class HalfSpaceProblem(ExactProblem):
    """Boundary waves are ``exp(i k·y)``, and each decays like ``exp(-|k| z)`` times a polynomial in z."""

    def __init__(self, dim: int, data: Any, name: str) -> None:
        self.dim = dim
        super().__init__(data, name)
        if isinstance(self._model, Covariance):
            self._model = self._model._along(range(dim - 1), dim)

    @staticmethod
    def _decaying(k: Array, power: int) -> Callable[[Array], Array]:
        """The functions ``z**power exp(i k·y - |k| z)``."""
        exponents = np.vstack([1j * k, -np.linalg.norm(k, axis=0)])
        return lambda x: x[-1, :, None] ** power * np.exp(x.T @ exponents)

    def _depth(self, x: Array) -> Array:
        rounding = 1e-13 * np.abs(x).max(initial=0)
        if (outside := x[-1] < -rounding).any():
            raise ValueError(
                f"the point {show(x[:, outside.argmax()])} is outside the half-space. "
                "Depth is the last coordinate, and positive inside."
            )
        return np.maximum(x[-1], 0)

    def _covariance(self, x1: Array, x2: Array) -> Array:
        assert isinstance(self._model, Covariance)
        # Only the offset matters, and taking it first keeps the phases exact in map coordinates.
        x1, x2 = np.vstack([x1[:-1] - x2[:-1], x1[-1]]), np.vstack([0 * x2[:-1], x2[-1]])
        lags, sums = np.linalg.norm(x1[:-1], axis=0), x1[-1] + x2[-1]
        highest = highest_wavenumber(self._model, self.dim - 1, 1e-18)
        size = int(np.prod(self.shape))
        result = np.empty((size, size, len(sums)))
        for group in by_octave(np.maximum(sums, 1 / highest), np.maximum(lags, np.maximum(sums, 1 / highest))):
            cutoff = min(highest, 45 / sums[group].min())
            result[..., group] = self._integrated(x1[:, group], x2[:, group], cutoff, lags[group].max())
        return result

    def _integrated(self, x1: Array, x2: Array, cutoff: float, lag: float) -> Array:
        """The integral over wave vectors up to `cutoff`, for `x2` on the axis and `x1` within `lag` of it."""
        depth = (x1[-1] + x2[-1]).max()
        return self._summed(*polar_rule(self._model, self.dim - 1, cutoff, lag, depth, EXACT_PHASE), x1, x2)

    def _boundary_covariance(self, x1: Array, x2: Array) -> Array:
        assert isinstance(self._model, Covariance)
        return self._model._at_lag((x1 - x2)[:-1])

    def _boundary_support(self, support: Support) -> Support:
        nearest, deepest = self._depth(np.c_[support.lower, support.upper])
        lower, upper = np.r_[support.lower[:-1], 0], np.r_[support.upper[:-1], 0]
        return Support(lower, upper, self.dim - 1, spacing=support.spacing, depths=(nearest, deepest))

    def _continued(self, waves: Waves) -> Callable[[Array], Array] | None:
        support = waves.support
        if support.depths is None or support.circle is not None or len(support.lower) != self.dim:
            return None
        body = replace(support, upper=np.r_[support.upper[:-1], support.depths[1]])

        def frame(x: Array) -> Array:
            body.check_covers(x)
            return np.vstack([waves.coordinates(x), x[-1]])

        return frame
