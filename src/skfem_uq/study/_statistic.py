"""The statistics of one output, and how they are gathered."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from .._arrays import Array, Shape, finite, frozen
from ._display import StatisticDisplay

#: Outputs of up to so many values have a covariance matrix, and keep their samples.
MOST_FOR_COVARIANCE, MOST_FOR_SAMPLES = 1024, 256
#: Vector outputs keep samples only up to this total.
_MOST_KEPT = 2**27


@dataclass(frozen=True, eq=False, repr=False)
class Statistic(StatisticDisplay):
    """The statistics of one output. Arrays are read-only.

    Attributes
    ----------
    mean, variance
        Shaped like the output. A sampled variance is the unbiased one.
    count
        The number of samples, or None for the exact moments of `propagate_covariance`.
    points
        The points ``(dim, ...)`` of the output, if it has any.
    """

    mean: Array
    variance: Array
    count: int | None
    points: Array | None = None
    _quantity: str | None = None
    _covariance: Array | None = None
    _samples: Array | None = None
    #: What the sampled moments tend to, where that is known.
    _limit: "Statistic | None" = None

    @property
    def std(self) -> Array:
        return _result(np.sqrt(self.variance))

    @property
    def stderr(self) -> Array:
        """The standard error of the mean; zero if nothing was sampled."""
        return _result(np.sqrt(self.variance / (self.count or np.inf)))

    @property
    def covariance(self) -> Array:
        """The covariance of every value with every other: the shape of the output, twice."""
        if self._covariance is None:
            raise AttributeError(
                f"covariances are kept for outputs of up to {MOST_FOR_COVARIANCE} values, and this one has "
                f"{self.mean.size}. Ask for it at fewer points, with at=."
            )
        return self._covariance

    @property
    def samples(self) -> Array:
        """``(samples, *shape)``."""
        if self.count is None:
            raise AttributeError("propagate_covariance draws no samples. Use uq.monte_carlo.")
        if self._samples is None:
            raise AttributeError(
                f"the samples of this output, of {self.mean.size} values, were not kept. "
                "Name it in monte_carlo(..., keep=[name])."
            )
        return self._samples

    def quantile(self, q: ArrayLike) -> Array:
        """Quantiles ``(*q, *shape)``: of the kept samples, or of the Gaussian law after propagation."""
        levels = finite(q, "q")
        if ((levels < 0) | (levels > 1)).any():
            raise ValueError(f"q must lie between 0 and 1, got {levels}.")
        if self.count is None:
            scores = ndtri(levels).reshape(levels.shape + (1,) * self.mean.ndim)
            return _result(self.mean + self.std * np.where(self.variance > 0, scores, 0))
        if self._samples is None:
            raise ValueError(
                f"quantiles need the samples, and those of an output of {self.mean.size} values were not kept. "
                "Name it in monte_carlo(..., keep=[name])."
            )
        return _result(np.quantile(self._samples, levels, axis=0))

    def __repr__(self) -> str:
        source = "propagated" if self.count is None else f"{self.count:,} samples"
        return f"<Statistic of shape {self.mean.shape}, {source}: mean {span(self.mean)}, std {span(self.std)}>"


def span(values: Array) -> str:
    low, high = (f"{end:.4g}" for end in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"


def _result(values: Any) -> Any:
    """A read-only array, or a plain number for a scalar output."""
    return frozen(values)[()]


class SecondMoments:
    """Sums of squares, and for a small output of products, of rows: deviations, or responses to unit germs."""

    def __init__(self, shape: Shape) -> None:
        self.shape, size = shape, int(np.prod(shape))
        self._squares = np.zeros(size)
        self._products = np.zeros((size, size)) if size <= MOST_FOR_COVARIANCE else None

    def add(self, rows: Array) -> None:
        self._squares += np.einsum("ij,ij->j", rows, rows)
        if self._products is not None:
            self._products += rows.T @ rows

    def statistic(self, mean: Array, count: int | None, **rest: Any) -> Statistic:
        divisor = 1 if count is None else count - 1
        if self._products is not None:
            rest["_covariance"] = _result((self._products / divisor).reshape(self.shape * 2))
        variance = _result((self._squares / divisor).reshape(self.shape))
        return Statistic(_result(mean.reshape(self.shape)), variance, count, **rest)


class Sampled:
    """Streaming moments by the pairwise update of Chan, Golub and LeVeque, which a large mean does not spoil."""

    def __init__(self, shape: Shape, total: int, keep: bool) -> None:
        size = int(np.prod(shape))
        small = size == 1 or (size <= MOST_FOR_SAMPLES and size * total <= _MOST_KEPT)
        self.shape, self._count, self._mean, self._second = shape, 0, np.zeros(size), SecondMoments(shape)
        self._samples = np.empty((total, *shape)) if keep or small else None

    def add(self, values: Array) -> None:
        before, count = self._count, len(values)
        if self._samples is not None:
            self._samples[before : before + count] = values
        rows = values.reshape(count, -1)
        mean = rows.mean(axis=0)
        shift, self._count = mean - self._mean, before + count
        self._second.add(rows - mean)
        self._second.add(np.sqrt(before * count / self._count) * shift[None])
        self._mean += shift * (count / self._count)

    def statistic(self, **rest: Any) -> Statistic:
        samples = None if self._samples is None else frozen(self._samples)
        return self._second.statistic(self._mean, self._count, _samples=samples, **rest)
