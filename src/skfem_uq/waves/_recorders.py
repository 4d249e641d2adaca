"""From the steps of a run, whose length follows the draw, to values at times that all draws share."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from .._arrays import Array
from ._nodal import kinetic, peak, record
from ._reference import lagrange
from ._run import Run

#: Takes the number of a frame and its values ``(dim, points)``.
Sink = Callable[[int, Array], None]


def _stencil(positions: Array, last: int) -> tuple[Array, Array, Array]:
    """The first of the four samples about each position, and the weights of their cubic and of its slope."""
    first = np.clip(positions.astype(int) - 1, 0, last - 3)
    return first, *lagrange(np.arange(4.0), positions - first)


def _rows(matrix: csr_array, weights: Array) -> tuple[Array, Array, Array]:
    return matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False), weights


class Motion:
    """``(dim, points, times)``; or, with a `sink`, each frame as soon as it is whole, and only the times."""

    def __init__(self, run: Run, matrix: csr_array, times: Array, quantity: str, sink: Sink | None = None) -> None:
        self._state, self._times, self._sink = run.state, times, sink
        self._part = int(quantity != "displacement")
        self._rows = _rows(matrix, matrix.data * run.mobility[matrix.indices] if self._part else matrix.data)
        first, values, slopes = _stencil(times / run.step + self._part / 2, run.count)
        shares = run.scale * (slopes / run.step if quantity == "acceleration" else values) / run.step**self._part
        samples = (first[:, None] + np.arange(4)).ravel()
        order = np.argsort(samples, kind="stable")
        kept = np.bincount(samples).max() if sink else len(times)
        self._frames, self._shares, self._last = order // 4 % kept, shares.ravel()[order], first + 3
        self._starts = np.searchsorted(samples[order], np.arange(run.count + 2))
        self._out = np.zeros((kept, matrix.shape[0], run.model.grid.dim))

    def observe(self, k: int) -> None:
        if (start := self._starts[k]) == (stop := self._starts[k + 1]):
            return
        record(self._state, self._part, *self._rows, self._frames[start:stop], self._shares[start:stop], self._out)
        for frame in np.flatnonzero(self._last == k) if self._sink else ():
            assert self._sink is not None
            self._sink(int(frame), (values := self._out[frame % len(self._out)]).T)
            values[...] = 0

    def result(self) -> Array:
        return self._times if self._sink else self._out.T


class Peak:
    def __init__(self, run: Run, matrix: csr_array) -> None:
        self._run, self._squares = run, np.zeros(matrix.shape[0])
        self._rows = _rows(matrix, matrix.data * run.mobility[matrix.indices])

    def observe(self, k: int) -> None:
        if 0 < k <= self._run.count - 2:
            peak(self._run.state, *self._rows, self._run.model.grid.dim, self._squares)

    def result(self) -> Array:
        return np.sqrt(self._squares) * self._run.scale / self._run.step


class _EveryStep:
    """A few numbers that are known once a step has been taken, and belong to the time at which it began."""

    def __init__(self, run: Run, count: int) -> None:
        self._run, self._values = run, np.zeros((run.count, count))

    def _interpolated(self) -> Array:
        run = self._run
        first, weights, _ = _stencil(run.model.times / run.step, run.count - 1)
        return np.einsum("tk,tkv->vt", weights, self._values[first[:, None] + np.arange(4)])


class Energies(_EveryStep):
    """The kinetic and the strain energy. With the product of the velocities about a step, their sum is conserved."""

    def __init__(self, run: Run) -> None:
        super().__init__(run, 2)
        grid, body = run.model.grid, run.body
        self._weights = run.mobility * body.draw.lumped(grid.inside) / body.mass
        self._previous = np.zeros((grid.size, grid.dim), grid.dtype)

    def observe(self, k: int) -> None:
        twice = kinetic(self._run.state, self._weights, self._previous)
        if k:
            self._values[k - 1] = twice / 2, self._run.strain_energy()

    def result(self) -> Array:
        return self._interpolated() * self._run.body.draw.unit * self._run.scale**2


class Reactions(_EveryStep):
    """The total force on the `chosen` entries of the held nodes and axes."""

    def __init__(self, run: Run, chosen: Array) -> None:
        super().__init__(run, run.model.grid.dim)
        axes = run.model.loads.held[1]
        self._sums, run.reactions = chosen * (axes == np.arange(run.model.grid.dim)[:, None]) * 1.0, np.zeros(len(axes))

    def observe(self, k: int) -> None:
        if k:
            self._values[k - 1] = self._sums @ self._run.reactions

    def result(self) -> Array:
        return self._interpolated() * self._run.body.draw.unit * self._run.scale
