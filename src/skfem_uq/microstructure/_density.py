"""A continuous law of maximum entropy as a SciPy distribution."""

from typing import Any

import numpy as np
from scipy.stats import rv_continuous

from .._arrays import Array, chunks
from .._quadrature import PANEL, panels
from ._dual import log_sum

_NODES, _WEIGHTS = panels(np.array([0.0, 1.0]))


class Density(rv_continuous):
    """``exp(-log_z - multipliers · constraints.excess(x))``, integrated by Gauss panels between `edges`."""

    def __init__(self, constraints: Any, multipliers: Array, edges: Array, **options: Any) -> None:
        super().__init__(**options)
        self._constraints, self._multipliers, self._edges, self.log_z = constraints, multipliers, edges, 0.0
        self._x, weights = panels(edges)
        self.log_z, self._shares = log_sum(np.log(weights) + self._logpdf(self._x))
        masses = self._shares.reshape(-1, PANEL).sum(axis=1)
        #: The mass below each edge, and above it: each tail keeps its own digits.
        self._below, self._above = np.r_[0, masses.cumsum()], np.r_[masses[::-1].cumsum()[::-1], 0]

    @classmethod
    def of(cls, constraints: Any, multipliers: Array, edges: Array, ends: tuple[float, float]) -> "Density | None":
        """The law of these multipliers, if on the whole support, and by a finer rule, it has the moments."""
        edges = np.unique(np.r_[edges, (edges[:-1] + edges[1:]) / 2])
        x, weights = panels(edges)
        with np.errstate(all="ignore"):
            excess = constraints.excess(x, checked=False)
            shares = log_sum(np.log(weights) - np.nan_to_num(_exponent(multipliers, excess), nan=np.inf))[1]
            held = np.flatnonzero(shares > 0)
            errors = np.abs(excess[:, held] @ shares[held]) / np.sqrt(excess[:, held] ** 2 @ shares[held])
        if not (errors < 1e-8).all():
            return None
        edges = edges[held[0] // PANEL : held[-1] // PANEL + 2]
        return cls(constraints, multipliers, edges, a=ends[0], b=ends[1], name="maximum_entropy")

    def _updated_ctor_param(self) -> dict[str, Any]:
        own = {"constraints": self._constraints, "multipliers": self._multipliers, "edges": self._edges}
        return super()._updated_ctor_param() | own

    def _logpdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            exponent = _exponent(self._multipliers, self._constraints.excess(np.ravel(x), checked=False))
        return -np.where(np.isnan(exponent), np.inf, exponent).reshape(np.shape(x)) - self.log_z

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._logpdf(x))

    def _between(self, a: Array, b: Array) -> Array:
        masses = np.zeros(len(a))
        for part in chunks(len(a), PANEL, 2**17):
            some = part.start + np.flatnonzero(a[part] != b[part])
            widths = b[some] - a[some]
            masses[some] = widths * (self._pdf(a[some, None] + widths[:, None] * _NODES) @ _WEIGHTS)
        return masses

    def _located(self, x: Array) -> tuple[Array, Array]:
        x = np.ravel(x).clip(self._edges[0], self._edges[-1])
        return x, (np.searchsorted(self._edges, x) - 1).clip(0)

    def _cdf(self, x: Array) -> Array:
        inside, panel = self._located(x)
        return (self._below[panel] + self._between(self._edges[panel], inside)).clip(0, 1).reshape(np.shape(x))

    def _sf(self, x: Array) -> Array:
        inside, panel = self._located(x)
        return (self._above[panel + 1] + self._between(inside, self._edges[panel + 1])).clip(0, 1).reshape(np.shape(x))

    def _ppf(self, q: Array) -> Array:
        return self._quantiles(np.ravel(q), 1).reshape(np.shape(q))

    def _isf(self, q: Array) -> Array:
        return self._quantiles(np.ravel(q), -1).reshape(np.shape(q))

    def _quantiles(self, q: Array, sign: int) -> Array:
        """Newton's method within a panel, kept in a bracket. The mass is counted upwards if `sign` is 1."""
        edges, masses = (self._edges, self._below) if sign > 0 else (self._edges[::-1], self._above[::-1])
        q = np.minimum(q, masses[-1])
        panel = (np.searchsorted(masses, q) - 1).clip(0)
        start, width, wanted = edges[panel], np.diff(edges)[panel], q - masses[panel]
        t, low, high, open_ = wanted / np.diff(masses)[panel], np.zeros(len(q)), np.ones(len(q)), np.arange(len(q))
        for _ in range(60):
            x = start[open_] + t[open_] * width[open_]
            miss = sign * self._between(start[open_], x) - wanted[open_]
            low[open_[miss < 0]], high[open_[miss > 0]] = t[open_[miss < 0]], t[open_[miss > 0]]
            with np.errstate(all="ignore"):
                step = miss / (self._pdf(x) * np.abs(width[open_]))
            newton = t[open_] - step
            inside = (newton >= low[open_]) & (newton <= high[open_])
            t[open_] = np.where(inside, newton, (low + high)[open_] / 2)
            if not len(open_ := open_[~(inside & (np.abs(step) < 1e-7))]):
                break
        return np.asarray(start + t * width)

    def _munp(self, n: int) -> float:
        terms = self._shares * self._x ** int(n)
        rim = np.abs(terms[:PANEL]).sum() * np.isinf(self.a) + np.abs(terms[-PANEL:]).sum() * np.isinf(self.b)
        return float(terms.sum()) if rim <= 1e-8 * np.abs(terms).sum() else np.inf

    def _stats(self) -> tuple[Any, ...]:
        if not np.isfinite([self._munp(n) for n in range(1, 5)]).all():
            return None, None, None, None
        mean = self._shares @ self._x
        second, third, fourth = (self._shares @ (self._x - mean) ** n for n in (2, 3, 4))
        return mean, second, third / second**1.5, fourth / second**2 - 3

    def _entropy(self) -> float:
        return float(self.log_z)


def _exponent(multipliers: Array, excess: Array) -> Array:
    return multipliers[multipliers != 0] @ excess[multipliers != 0]
