"""A set of plane waves with their variances, and the transform from their coefficients to points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, chunks
from ._domains import Support

#: The most numbers that a transform keeps between calls; beyond that it recomputes its functions.
_STORED = 2**26


@dataclass(frozen=True, eq=False)
class Waves:
    """The field ``Σ_j sqrt(variances_j) (ξ_j cos(k_j·y) + η_j sin(k_j·y))``, one wave for each pair ±k.

    The coordinates y are the angle if the support is a circle, and otherwise the offsets from its centre
    along `axes`.
    """

    support: Support
    axes: Array
    k: Array
    variances: Array
    #: Complex matrices ``(waves, components, components)`` that mix the components of each wave.
    factors: Array | None = None
    #: The leading `lattice_size` wave vectors are whole multiples of `step`.
    step: Array | None = None
    lattice_size: int = 0
    covariance_error: float = np.nan
    #: Those of the Karhunen-Loève series, if this is one.
    eigenvalues: Array | None = None

    @property
    def has_sine(self) -> Array:
        return np.asarray(self.k.any(axis=0))

    def with_error(self, error: float) -> "Waves":
        return replace(self, covariance_error=error)

    def coordinates(self, x: Array) -> Array:
        if self.support.shell is None:
            return (x.T - self.support.center).T[self.axes]
        offset = x.T - self.support.shell.center
        return np.arctan2(offset[:, 1], offset[:, 0])[None]

    def transform(self, y: Array) -> "Transform":
        count, n = self.lattice_size, y.shape[1]
        if self.step is None or count < 100 * len(y) ** 2 or count * n < 2**20:
            return _plane_waves(self.k, y)
        indices = np.rint(self.k[:, :count].T / self.step).T.astype(int)
        lattice = LatticeTransform(indices, y * self.step[:, None])
        rest = self.k[:, count:]
        return SplitTransform(lattice, _plane_waves(rest, y), count) if rest.size else lattice


class DenseTransform:
    """Coefficients ``(rows, waves)`` to the real part of ``Σ_j c_j f_j(x)``, ``(rows, n)``, and back.

    ``functions(part)`` gives the complex f_j at a slice of the points, as ``(points, waves)``. Complex arrays
    stand for pairs of reals, so `transpose` is the plain transpose of the real-linear map `apply`.
    """

    def __init__(self, functions: Callable[[slice], Array], waves: int, n: int) -> None:
        self._functions, self._waves, self._n = functions, waves, n
        self._parts = list(chunks(n, waves, 2**21))
        self._stored: dict[int, Array] = {}

    def _matrix(self, part: slice) -> Array:
        if (matrix := self._stored.get(part.start)) is None:
            matrix = np.conjugate(self._functions(part), order="C").view(float)
            if 2 * self._waves * part.stop <= _STORED:
                self._stored[part.start] = matrix
        return matrix

    def apply(self, coefficients: Array) -> Array:
        pairs, values = np.ascontiguousarray(coefficients).view(float), np.empty((len(coefficients), self._n))
        for part in self._parts:
            values[:, part] = pairs @ self._matrix(part).T
        return values

    def transpose(self, values: Array) -> Array:
        pairs = np.zeros((len(values), 2 * self._waves))
        for part in self._parts:
            pairs += values[:, part] @ self._matrix(part)
        return pairs.view(complex)


class LatticeTransform:
    """The same for ``f_j = exp(i m_j·t)`` with integer m_j, by the non-uniform FFT."""

    def __init__(self, indices: Array, t: Array) -> None:
        reach = np.abs(indices).max(axis=1)
        self._grid = tuple(int(m) for m in 2 * reach + 1)
        self._plus = np.ravel_multi_index(tuple(reach[:, None] + indices), self._grid)
        self._minus = np.prod(self._grid) - 1 - self._plus
        self._t = [np.ascontiguousarray((row + np.pi) % (2 * np.pi) - np.pi) for row in t]

    def _plan(self, kind: int, sign: int) -> Any:
        import finufft

        # Rounding in the phases limits a long transform, and FINUFFT refuses to be asked for more.
        tolerance = max(1e-9 if len(self._grid) == 3 else 1e-12, 1e-14 * max(self._grid))
        plan = finufft.Plan(kind, self._grid, eps=tolerance, isign=sign, nthreads=1, upsampfac=2.0)
        plan.setpts(*self._t)
        return plan

    @cached_property
    def _forward(self) -> Any:
        return self._plan(2, 1)

    def apply(self, coefficients: Array) -> Array:
        # Two real fields ride on one complex transform, as its real and its imaginary part.
        values = np.empty((len(coefficients), len(self._t[0])))
        for row in range(0, len(coefficients), 2):
            a = coefficients[row] / 2
            b = coefficients[row + 1] / 2 if row + 1 < len(coefficients) else np.zeros_like(a)
            grid = np.zeros(np.prod(self._grid), complex)
            grid[self._plus] = a + 1j * b
            grid[self._minus] += a.conj() + 1j * b.conj()
            both = self._forward.execute(grid.reshape(self._grid))
            values[row] = both.real
            values[row + 1 : row + 2] = both.imag
        return values

    def transpose(self, values: Array) -> Array:
        plan = self._plan(1, -1)
        return np.array([plan.execute(row.astype(complex)).ravel()[self._plus] for row in values])


@dataclass(frozen=True)
class SplitTransform:
    """A lattice for the first `count` waves and a dense sum for the rest."""

    lattice: LatticeTransform
    rest: DenseTransform
    count: int

    def apply(self, coefficients: Array) -> Array:
        return self.lattice.apply(coefficients[:, : self.count]) + self.rest.apply(coefficients[:, self.count :])

    def transpose(self, values: Array) -> Array:
        return np.hstack([self.lattice.transpose(values), self.rest.transpose(values)])


Transform = DenseTransform | LatticeTransform | SplitTransform


def _plane_waves(k: Array, y: Array) -> DenseTransform:
    return DenseTransform(lambda part: np.exp(1j * (y[:, part].T @ k)), k.shape[1], y.shape[1])
