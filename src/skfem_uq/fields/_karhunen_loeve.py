"""The Karhunen-Loève expansion on boxes, meshes and their boundaries."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfftn, next_fast_len, rfftn

from .._arrays import Array, check_memory, chunks, flat_points, frozen
from .._quadrature import sphere_area
from ..covariance import Covariance, Exponential, SeparableExponential
from ..covariance._combined import refuse_nugget
from ..covariance._elementary import Elementary
from ._domains import Support
from ._eigen import leading_eigenpairs
from ._field import Expansion
from ._homogeneous import Homogeneous
from ._samplers import LinearSampler
from ._stencil import cubic, linear, stencil

#: Points ``(dim, n)`` to the eigenfunctions there, ``(modes, n)``.
Functions = Callable[[Array], Array]

#: Eigenvalues closer than this, relatively, are one cluster.
_CLUSTER = 1e-4
_MOST_NUMERICAL, _MOST_ANALYTIC = 2_000, 2**18


class EigenExpansion(Expansion):
    """``mean + Σ_n sqrt(λ_n) ξ_n φ_n(x)`` for each component. Germs are ordered by mode, then component."""

    def __init__(
        self, law: Homogeneous, model: Covariance, support: Support, modes: int | None, energy: float | None
    ) -> None:
        refuse_nugget(model, "KarhunenLoeve")
        self._law, self._support, self.shape, self._dim = law, support, law.shape, len(support.lower)
        self._components, self._origin = int(np.prod(law.shape)), law
        if not len(axes := support.axes):
            raise ValueError("KarhunenLoeve needs a domain that is more than a point.")
        model = model._along(axes, self._dim)
        model._check(len(axes))
        self._model = model
        separable = isinstance(model, SeparableExponential) or (isinstance(model, Exponential) and len(axes) == 1)
        analytic = (
            separable
            and not (support.rules or support.shell)
            and law._std is None
            and getattr(model, "rotation", None) is None
        )
        most = _MOST_ANALYTIC if analytic else _MOST_NUMERICAL
        if (modes or 0) > most:
            raise ValueError(f"modes must be at most {most:,} here, got {modes:,}. For more detail use uq.Spectral().")
        wanted = _Wanted(modes, None if modes else energy or 0.99, most)
        self._values, self._functions = (_on_box if analytic else _by_nystrom)(
            model, self._support, self._scale, wanted
        )
        self._trace, self.size = wanted.trace, len(self._values) * self._components

    @property
    def eigenvalues(self) -> Array:
        return frozen(self._values)

    @property
    def captured_fraction(self) -> float:
        return float(min(self._values.sum() / self._trace, 1))

    @property
    def covariance_error(self) -> float:
        """The largest `pointwise_error` over the domain, which bounds the error of the correlation."""
        x = self._support.measure(2000)[0]
        if not self._support.rules and self._support.shell is None:
            x = np.c_[x, self._support.lower, self._support.upper]
        return float(np.abs(self._missing(x[:, :: x.shape[1] // 4000 + 1])).max())

    def eigenfunctions(self, points: ArrayLike) -> Array:
        """The φ_n at points ``(dim, ...)``, as ``(modes, *points)``. They are orthonormal on the domain."""
        x, layout = flat_points(points, self._dim)
        return (self._unit_functions(x) * self._scale(x)).reshape(-1, *layout)

    def pointwise_error(self, points: ArrayLike) -> Array:
        x, layout = flat_points(points, self._dim)
        return np.broadcast_to(self._missing(x), (*self.shape, x.shape[1])).reshape(self.shape + layout)

    def _missing(self, x: Array) -> Array:
        kept = [self._values @ self._unit_functions(x[:, part]) ** 2 for part in chunks(x.shape[1], len(self._values))]
        return 1 - np.concatenate(kept) / self._model.variance

    def _scale(self, x: Array) -> Array:
        return np.ones(x.shape[1]) if self._origin._std is None else self._origin._std.values(x)

    def _unit_functions(self, x: Array) -> Array:
        what = f"{len(self._values):,} modes at {x.shape[1]:,} points"
        check_memory(len(self._values) * x.shape[1], what, "Use fewer of either, or uq.Spectral().")
        return self._functions((x.T - self._support.lower).T[self._support.axes])

    def _sampler(self, x: Array) -> LinearSampler:
        matrix, count = self._unit_functions(x), self._components
        matrix *= np.sqrt(self._values)[:, None]
        mixing = np.eye(count) if self._origin._mixing is None else self._origin._mixing

        def apply(germs: Array) -> Array:
            rows = (mixing @ germs.reshape(len(germs), -1, count).mT).reshape(-1, len(matrix))
            return (rows @ matrix).reshape(len(germs), *self.shape, -1)

        def transpose(values: Array) -> Array:
            rows = (values.reshape(-1, x.shape[1]) @ matrix.T).reshape(len(values), count, -1)
            return (rows.mT @ mixing).reshape(len(values), self.size)

        return self._origin._finished(x, apply, transpose)


class _Wanted:
    """How many of some leading eigenvalues to keep; more than there are if they do not suffice."""

    trace: float

    def __init__(self, modes: int | None, energy: float | None, most: int) -> None:
        self.modes, self.energy, self._most = modes, energy, most

    def check(self, count: int) -> None:
        if count > self._most + 1:
            raise ValueError(
                f"keeping {self.energy:.4%} of the variance takes more than {self._most:,} modes. "
                "Ask for less, or use uq.Spectral(), which serves rough fields."
            )

    def __call__(self, values: Array) -> int:
        count = self.modes or 1 + int(np.searchsorted(values.cumsum(), (self.energy or 1) * self.trace))
        if count > len(values) and not self.modes:
            # The eigenvalues to come are smaller than the middle one of these estimates, which is about right.
            middle = len(values) // 3
            ahead = ((self.energy or 1) * self.trace - values[:middle].sum()) / max(values[middle], 1e-300)
            count = max(count, middle + int(min(ahead, 1e9))) if len(values) > 300 else count
        self.check(count)
        limit = count + 15
        while count < min(len(values), limit) and values[count] > max(
            (1 - _CLUSTER) * values[count - 1], 1e-13 * values[0]
        ):
            count += 1
        return count


def _on_box(model: Covariance, support: Support, scale: Functions, wanted: _Wanted) -> tuple[Array, Functions]:
    """The separable exponential model has the products of the eigenpairs of intervals."""
    sides = support.extent[support.axes]
    lengths = np.broadcast_to(model._scales(len(sides)), len(sides))
    wanted.trace, count = model.variance * sides.prod(), (wanted.modes or 64) + 16
    while True:
        roots = [_interval_roots(side / length, count) for side, length in zip(sides, lengths, strict=True)]
        values, orders = np.array([model.variance]), np.zeros((0, 1), int)
        for w, length in zip(roots, lengths, strict=True):
            # The product of the i-th and the j-th largest is among the leading ones only if i j ≤ count.
            each = count // np.arange(1, len(values) + 1)
            i = np.repeat(np.arange(len(values)), each)
            j = np.arange(len(i)) - (each.cumsum() - each)[i]
            products = values[i] * 2 * length / (1 + w[j] ** 2)
            best = np.argsort(-products, kind="stable")[:count]
            values, orders = products[best], np.vstack([orders[:, i[best]], j[best]])
        if (kept := wanted(values)) < count:
            break
        count = max(2 * count, kept + 16)

    def functions(y: Array) -> Array:
        result = np.ones((kept, y.shape[1]))
        for order, all_roots, length, side, position in zip(orders[:, :kept], roots, lengths, sides, y, strict=True):
            if (np.abs(position - side / 2) > 0.55 * side).any():
                raise ValueError("a point is outside the box on which the field was discretised.")
            w = all_roots[: order.max() + 1, None]
            phases = w * position / length
            result *= ((w * np.cos(phases) + np.sin(phases)) / np.sqrt(length + side * (1 + w**2) / 2))[order]
        return result

    return values[:kept], functions


def _interval_roots(ratio: float, count: int) -> Array:
    """The w of ``w ratio = n π + 2 arctan(1 / w)``. The equation is concave, so Newton's method rises to them."""
    n = np.pi * np.arange(count)
    w = n / ratio
    for _ in range(200):
        step = (w * ratio - n - 2 * np.arctan2(1, w)) / (ratio + 2 / (1 + w**2))
        w = w - step
        if (np.abs(step) <= 1e-14 * w).all():
            break
    return w


def _by_nystrom(model: Covariance, support: Support, scale: Functions, wanted: _Wanted) -> tuple[Array, Functions]:
    """Nyström's method on a regular grid to which the measure is moved, so that the kernel is a convolution.

    The cost hardly depends on the mesh, and the error is of second order in the spacing of the grid.
    """
    sides = support.extent[support.axes]
    cells = _cells(model, sides, wanted.modes or 200)
    spacing, shape = sides / cells, tuple(int(n) for n in cells + 3)  # a node beyond each face, to interpolate
    x, weights = support.measure(int(np.prod(cells)), cells)
    positions = ((x.T - support.lower)[:, support.axes] / spacing).clip(0, cells).T + 1
    measure, weights = weights.sum(), weights * scale(x) ** 2
    masses = weights @ stencil(positions, shape, linear)
    active = np.flatnonzero(masses > 1e-9 * masses.max())
    roots, convolve = np.sqrt(masses[active]), _Convolution(model, spacing, shape, active)
    wanted.trace = model.variance * weights.sum()
    if wanted.energy and isinstance(model, Elementary) and not model._separable and support.dim == len(sides):
        # Weyl's law, a mode to each cell of phase space, tells at once if the search is hopeless.
        dim, reach = len(sides), model._principal(len(sides))[1]._reach(len(sides), 1 - wanted.energy)
        wanted.check(int(measure * sphere_area(dim) / dim * np.prod(reach / (2 * np.pi)) / 1.2))
    values, vectors = leading_eigenpairs(lambda rows: convolve(rows * roots)[:, active] * roots, len(active), wanted)
    kept = max(1, int(np.count_nonzero(values > 1e-14 * values[0])))
    nodes = (np.array(np.unravel_index(active, shape)) - 1) * spacing[:, None]
    values = values[:kept]
    sources = _canonical(values, vectors[:kept], roots, nodes / sides[:, None]) * roots / values[:, None]
    on_grid = np.ascontiguousarray(convolve(sources).T)

    def functions(y: Array) -> Array:
        result, places = np.empty((kept, y.shape[1])), y / spacing[:, None] + 1
        near = np.asarray(((places.T >= 0) & (cells + 2 >= places.T)).all(axis=1))
        for part in chunks(y.shape[1], 1, 2**13):
            result[:, part] = (stencil(np.where(near[part], places[:, part], 1), shape, cubic) @ on_grid).T
        for part in chunks(len(far := np.flatnonzero(~near)), len(active)):
            result[:, far[part]] = sources @ model(nodes, y[:, far[part]])
        return result

    return values, functions


def _cells(model: Covariance, sides: Array, modes: int) -> Array:
    """Cells along each axis: as many per correlation length on each, and enough for the modes."""
    dim = len(sides)
    lags = np.geomspace(1e-5, 1e3, 400)
    halves = [
        lags[np.argmax(np.r_[model._at_lag(np.outer(e, lags))[:-1] < 0.7 * model.variance, True])]
        for e in np.diag(sides)
    ]
    spans = 1 / np.array(halves)
    total = np.clip(
        max((40, 150, 300)[dim - 1] * modes, 3**dim * spans.clip(1).prod()), (2**13, 2**14, 2**15)[dim - 1], 2**18
    )
    total = min(total, max(2**25 // modes, 2**15))
    cells = spans * (total / spans.prod()) ** (1 / dim)
    for _ in range(dim):  # a thin axis gets a few cells, at the expense of the others
        wide = cells > 8
        cells = np.where(wide, cells * (total / cells.clip(8).prod()) ** (1 / wide.sum()), 8)
    if (cells < spans).any():
        warnings.warn(f"the domain is too many correlation lengths of {model!r} wide for accurate modes.", stacklevel=2)
    return np.array([next_fast_len(int(np.ceil(n - 1e-6)) + 3, real=True) - 3 for n in cells])


class _Convolution:
    """The kernel on a grid: from rows of values at the `active` nodes to rows at all nodes."""

    def __init__(self, model: Covariance, spacing: Array, shape: tuple[int, ...], active: Array) -> None:
        self._shape, self._active, self._padded = shape, active, tuple(2 * n for n in shape)
        lags = np.meshgrid(
            *(h * n * np.fft.fftfreq(n) for h, n in zip(spacing, self._padded, strict=True)), indexing="ij"
        )
        self._symbol = rfftn(model._at_lag(np.array(lags))).real

    def __call__(self, rows: Array) -> Array:
        result, grid = np.empty((len(rows), int(np.prod(self._shape)))), np.zeros(self._shape)
        for index, row in enumerate(rows):
            grid.flat[self._active] = row
            whole = irfftn(rfftn(grid, self._padded) * self._symbol, self._padded, overwrite_x=True)
            result[index] = whole[tuple(map(slice, self._shape))].ravel()
        return result


def _canonical(values: Array, vectors: Array, roots: Array, unit: Array) -> Array:
    """Fix the signs, and the basis of each cluster, by fixed functions of position, so that meshes agree."""
    rng, starts = np.random.default_rng(0), np.flatnonzero(np.r_[True, values[1:] < (1 - 1e-8) * values[:-1]])
    centres = rng.uniform(0, 1, (np.diff(np.r_[starts, len(values)]).max(), len(unit), 1))
    moments = vectors @ (roots * np.exp(-10 * np.linalg.norm(unit - centres, axis=1))).T
    for start, stop in zip(starts, [*starts[1:], len(values)], strict=True):
        turn, triangle = np.linalg.qr(moments[start:stop, : stop - start])
        vectors[start:stop] = (turn * np.where(np.diag(triangle) < 0, -1, 1)).T @ vectors[start:stop]
    return vectors
