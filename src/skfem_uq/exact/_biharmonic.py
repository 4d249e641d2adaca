"""The clamped plate with a random edge."""

from typing import Any

import numpy as np

from .._arrays import Array, dot
from ._disc import DiscProblem, Modes
from ._laplace import round_kernel


class BiharmonicDisc(DiscProblem):
    """``Δ²u = 0`` in the disc about the origin, with a random `value` and outward `slope` on its boundary.

    With ``w = (x + i y) / radius`` and ``b = 1 - |w|²``, the data ``exp(i m angle)`` give ``w**m (1 + m b / 2)``
    as a value and ``-radius b w**m / 2`` as a slope. Either datum may be fixed. Two field objects are
    independent; for correlated data pass the components ``g[0]`` and ``g[1]`` of one field.
    """

    def __init__(self, *, radius: float, value: Any = 0.0, slope: Any = 0.0) -> None:
        super().__init__(radius, {"value": value, "slope": slope})
        self.value, self.slope = value, slope

    def _modes(self, m: Array) -> Modes:
        harmonic = np.broadcast_to([[1.0, 0.0]], (len(m), 1, 2))
        return {(0, 0, 0): harmonic, (0, 0, 1): np.c_[m, np.full(len(m), -self.radius)][:, None] / 2}

    def _kernel(self, x: Array, y: Array) -> Array:
        weight = round_kernel(self.radius, x, y) * (1 - dot(x, x) / self.radius**2)
        return np.array([weight * dot(y, y - x) / dot(y - x, y - x), -self.radius * weight / 2])
