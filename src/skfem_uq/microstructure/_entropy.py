"""Laws of maximum entropy from moments."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from .._arrays import Array, finite, frozen
from .._quadrature import panels
from ._dual import log_sum, multipliers

Function = Callable[[Array], ArrayLike]


def maximum_entropy(
    moments: ArrayLike,
    *,
    support: tuple[float, float] | None = None,
    values: ArrayLike | None = None,
    functions: Sequence[Function] | None = None,
) -> Any:
    """The law of the largest entropy among those that have given moments: ``p(x) = exp(-log_z - Σ λ_r G_r(x))``.

    Parameters
    ----------
    moments
        The means of the functions G, which by default are x, x², x³ and so on. They are not centred.
    support
        The ends of the range of a continuous law, which may be infinite.
    values
        Or the values that a discrete law can take.
    functions
        One function of an array for each moment, such as ``[lambda x: x, np.log]``.

    Returns
    -------
    A frozen `scipy.stats` distribution, with the λ as ``multipliers``, and ``log_z``.

    Raises
    ------
    ValueError
        If no law has these moments, or none of them has the largest entropy. The message names the moment.

    Examples
    --------
    >>> volume = maximum_entropy([1.0, 1.18], support=(0, np.inf))
    >>> volume.multipliers.round(4), round(float(volume.std()), 4)
    (array([-5.0589,  2.5673]), 0.4243)
    """
    if (support is None) == (values is None):
        raise TypeError("maximum_entropy needs either support=(lower, upper), or values= for a discrete law.")
    targets = np.atleast_1d(finite(moments, "moments"))
    if targets.ndim != 1 or not targets.size:
        raise ValueError(f"moments must be a list of one or more numbers, got shape {targets.shape}.")
    if functions is not None and (callable(functions) or len(functions) != len(targets)):
        raise ValueError(f"functions must be a list of {len(targets)}, one for each moment.")
    nodes = None if values is None else _nodes(values, len(targets))
    ends = _ends(support) if nodes is None else (float(nodes[0]), float(nodes[-1]))
    constraints = (
        Powers.of(targets, ends) if functions is None else Functions.of(targets, tuple(functions), ends, nodes)
    )
    law, found, log_z = _continuous(constraints, ends) if nodes is None else _discrete(constraints, nodes)
    plain, shift = constraints.in_user_terms(found)
    law.multipliers, law.log_z = frozen(plain), float(log_z + shift)
    return law


@dataclass(frozen=True, eq=False)
class Powers:
    """Those of ``(x - centre) / scale``, which stay independent in floating point."""

    moments: Array
    centre: float
    scale: float
    #: The half-widths of the windows to try, in units of the scale.
    windows = 2.0 ** np.arange(3, 15)

    @classmethod
    def of(cls, moments: Array, ends: tuple[float, float]) -> "Powers":
        (lower, upper), mean = ends, float(moments[0])
        if not lower < mean < upper:
            raise ValueError(f"the mean, moments[0] = {mean:g}, must lie strictly between {lower:g} and {upper:g}.")
        if len(moments) == 1:
            if (room := min(mean - lower, upper - mean)) == np.inf:
                raise ValueError("on the whole line a mean alone leaves the entropy unbounded. Give a second moment.")
            return cls(moments, mean, room)
        variance, most = moments[1] - mean**2, (mean - lower) * (upper - mean)
        name = f"the second moment, moments[1] = {moments[1]:g},"
        if variance <= 1e-14 * mean**2:
            raise ValueError(
                f"{name} must exceed the square of the mean, {mean**2:g}. Moments are not centred: give "
                "mean**2 + variance."
            )
        if variance >= most:
            raise ValueError(f"{name} must be below {mean**2 + most:g} for this mean on [{lower:g}, {upper:g}].")
        most = min(mean - lower, upper - mean) ** 2
        if len(moments) == 2 and upper - lower == np.inf and variance > most * (1 + 1e-12):
            raise ValueError(
                f"{name} must be at most {mean**2 + most:g}, that of the exponential law: beyond it no law on a "
                "half-line has the largest entropy. Give the support an end, or constrain the mean of ln x instead."
            )
        return cls(moments, mean, float(np.sqrt(variance)))

    @property
    def _standard(self) -> Array:
        raw, shift = (
            np.r_[1, self.moments / self.scale ** np.arange(1, len(self.moments) + 1)],
            -self.centre / self.scale,
        )
        return np.array([sum(comb(n, k) * raw[k] * shift ** (n - k) for k in range(n + 1)) for n in range(1, len(raw))])

    def excess(self, x: Array, checked: bool = True) -> Array:
        y = (x - self.centre) / self.scale
        return np.cumprod(np.broadcast_to(y, (len(self.moments), len(y))), axis=0) - self._standard[:, None]

    def in_user_terms(self, found: Array) -> tuple[Array, float]:
        """The multipliers of the powers of x, and the constant that the change adds to ``ln Z``."""
        exponent = Polynomial(np.r_[-found @ self._standard, found])(Polynomial([-self.centre, 1]) / self.scale)
        return np.r_[exponent.coef[1:], np.zeros(len(found))][: len(found)], exponent.coef[0]

    def name(self, index: int) -> str:
        return f"the mean of x**{index + 1}, moments[{index}] = {self.moments[index]:g},"


@dataclass(frozen=True, eq=False)
class Functions:
    moments: Array
    functions: tuple[Function, ...]
    centre: float = 0.0
    scale: float = 1.0
    windows = 8.0 ** np.arange(1, 28)

    @classmethod
    def of(cls, moments: Array, functions: tuple[Function, ...], ends: tuple[float, float], nodes: Any) -> "Functions":
        """The law must lie about the places where the functions pass their means."""
        trial, steps, crossings = cls(moments, functions), np.geomspace(1e-40, 1e40, 20_001), []
        starts = [start for start in (0.0, *ends) if np.isfinite(start)]
        x = np.unique(np.add.outer(starts, np.r_[-steps, steps])) if nodes is None else nodes
        x = x[(x > ends[0]) & (x < ends[1])] if nodes is None else x
        for index, row in enumerate(trial.excess(x, checked=False)):
            if not len(changes := np.flatnonzero((row[:-1] < 0) & (row[1:] >= 0) | (row[:-1] > 0) & (row[1:] <= 0))):
                known = row[~np.isnan(row)] + moments[index]
                raise ValueError(
                    f"{trial.name(index)} must lie strictly within the range of that function on the support, "
                    f"{known.min(initial=np.inf):g} to {known.max(initial=-np.inf):g}."
                )
            nearest = changes[np.argsort(np.abs(x[changes]))[:4]]
            crossings += [*x[nearest], *x[nearest + 1]]
        return cls(moments, functions, float(np.median(crossings)), float(np.ptp(crossings)) / 2)

    def excess(self, x: Array, checked: bool = True) -> Array:
        with np.errstate(all="ignore"):
            rows = np.array([np.broadcast_to(function(x.copy()), x.shape) for function in self.functions], float)
        if checked and not np.isfinite(rows).all():
            index, place = np.argwhere(~np.isfinite(rows))[0]
            raise ValueError(f"functions[{index}] must be finite on the support, but is not at {x[place]:g}.")
        return rows - self.moments[:, None]

    def in_user_terms(self, found: Array) -> tuple[Array, float]:
        return found, float(-found @ self.moments)

    def name(self, index: int) -> str:
        return f"the mean of functions[{index}], moments[{index}] = {self.moments[index]:g},"


def _discrete(constraints: Any, nodes: Array) -> tuple[Any, Array, float]:
    from scipy.stats import rv_discrete

    excess, zero = constraints.excess(nodes), np.zeros(len(nodes))
    if (found := multipliers(excess, zero)) is None:
        raise _impossible(constraints, excess, zero, f"these {len(nodes)} values")
    log_z, shares = log_sum(-found @ excess)
    while shares.cumsum()[-1] < 1:  # or SciPy would take the first value for the highest quantiles
        shares *= 1 + 2e-16
    whole = (nodes == nodes.round()).all() and np.abs(nodes).max() < 2**53
    return rv_discrete(name="maximum_entropy", values=(nodes.astype(int) if whole else nodes, shares))(), found, log_z


def _continuous(constraints: Any, ends: tuple[float, float]) -> tuple[Any, Array, float]:
    """Solve on ever wider windows, until the law that is found has nothing to speak of beyond one."""
    from ._density import Density

    place, found, whole = f"[{ends[0]:g}, {ends[1]:g}]", None, _edges(constraints, ends, 2.0**90)
    for edges in _windows(constraints, ends):
        x, weights = panels(edges)
        excess, log_weights = constraints.excess(x), np.log(weights)
        start = np.zeros(len(excess))
        if isinstance(constraints, Powers) and len(excess) > 1:
            start[1] = 0.5
        if (found := multipliers(excess, log_weights, start)) is None:
            continue
        # A highest power that the law does not need has a multiplier of rounding, of either sign.
        needed = np.maximum.accumulate(np.abs(found[::-1]))[::-1] > 1e-9
        for candidate in (found * needed, found) if isinstance(constraints, Powers) else (found,):
            if (law := Density.of(constraints, candidate, whole, ends)) is not None:
                return law(), candidate, law.log_z
    if found is None:
        raise _impossible(constraints, excess, log_weights, place)
    raise ValueError(
        f"{constraints.name(len(found) - 1)} gives no law of largest entropy on {place} that could be found: the "
        "entropy keeps rising as a little mass moves off to infinity or crowds into a point. Give the support "
        "finite ends, or change that constraint."
    )


def _windows(constraints: Any, ends: tuple[float, float]) -> Iterator[Array]:
    for width in constraints.windows:
        yield (edges := _edges(constraints, ends, width))
        if (edges[0], edges[-1]) == ends:
            return


def _edges(constraints: Any, ends: tuple[float, float], width: float) -> Array:
    """Panels that widen away from the centre. They shrink towards the ends and 0, where a function may be singular."""
    centre, scale = constraints.centre, constraints.scale
    lower, upper = max(ends[0], centre - width * scale), min(ends[1], centre + width * scale)
    parts = [centre + scale * np.sinh(np.arange(-1024, 1025) / 16), [lower, upper]]
    for point in {0.0, *ends} - {np.inf, -np.inf}:
        steps = (scale + abs(point - centre) / 16) * 0.25 ** np.arange(8 if isinstance(constraints, Powers) else 200)
        steps = steps[steps > 1e-13 * abs(point)]
        parts += [point + steps, point - steps, [point]]
    edges = np.unique(np.concatenate(parts).clip(lower, upper))
    apart = np.diff(edges) > 5e-14 * np.abs(edges[1:])
    return np.r_[edges[:-1][apart], upper]


def _impossible(constraints: Any, excess: Array, log_weights: Array, place: str) -> ValueError:
    count = len(excess)
    index = next((n for n in range(count - 1) if multipliers(excess[: n + 1], log_weights) is None), count - 1)
    beside = " beside the moments before it" if index else ""
    return ValueError(f"{constraints.name(index)} is impossible{beside}: no law that spreads over {place} has it.")


def _ends(support: Any) -> tuple[float, float]:
    if not isinstance(support, tuple | list | np.ndarray) or np.shape(support) != (2,):
        raise ValueError(f"support must be (lower, upper), got {support!r:.80}. For a discrete law use values=.")
    if not (lower := float(support[0])) < (upper := float(support[1])):
        raise ValueError(f"the lower end of the support must be below the upper, got {lower:g} and {upper:g}.")
    return lower, upper


def _nodes(values: ArrayLike, count: int) -> Array:
    given = finite(values, "values")
    if given.ndim != 1 or len(nodes := np.unique(given)) != len(given) or len(nodes) <= count:
        raise ValueError(
            f"values must be a list of different numbers, more than the {count} moments; got {values!r:.80}."
        )
    return nodes
