"""A multifrontal Cholesky factorisation on dense BLAS, for definite and for mixed (quasi-definite) systems.

SciPy's only sparse factorisation is SuperLU, which cannot reuse its analysis, ignores symmetry and is many
times slower in 3D; the Cholesky libraries either lack wheels for some platform or are under the GPL.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg.blas import dgemm, dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf

from .._arrays import Array, check_memory
from .._threads import serial_blas


@dataclass
class _Front:
    """Unknowns `start` to `stop` of the elimination order, and the later ones that they touch."""

    start: int
    stop: int
    sign: float
    border: Array
    #: Which entries of the matrix go to which places of the dense front.
    entries: Array
    places: Array
    #: The fronts whose updates are added to this one, and where their borders lie in it.
    children: list[tuple[int, Array]] = field(default_factory=list)


class Analysis:
    """What a factorisation needs to know of a pattern, found once for all matrices that have it.

    Parameters
    ----------
    rows, columns
        The position of each entry of a symmetric matrix, both triangles or the one that is lower in
        the order of elimination. Repeats are summed, and an entry
        with a negative position is left out.
    keys
        The order of elimination, from `dissect`.
    negative
        Marks the unknowns of the negative definite block. In each group they go last.
    """

    def __init__(self, rows: Array, columns: Array, keys: Array, negative: Array) -> None:
        keys = 2 * keys + negative
        self.order = np.argsort(keys, kind="stable")
        rank = np.full(len(keys) + 1, -1)
        rank[self.order] = np.arange(len(keys))
        rows, columns = rank[rows], rank[columns]
        starts = np.flatnonzero(np.diff(keys[self.order], prepend=-1))
        stops = np.r_[starts[1:], len(keys)][: len(starts)]
        owner = np.repeat(np.arange(len(starts)), stops - starts)
        lower = np.flatnonzero((rows >= columns) & (columns >= 0))
        lower = lower[np.argsort(owner[columns[lower]].astype(np.min_scalar_type(len(starts))), kind="stable")]
        bounds = np.searchsorted(owner[columns[lower]], np.arange(len(starts) + 1))
        self.fronts: list[_Front] = []
        children: list[list[int]] = [[] for _ in starts]
        local = np.empty(len(keys), np.intp)
        for index, (start, stop) in enumerate(zip(starts.tolist(), stops.tolist(), strict=True)):
            entries = lower[bounds[index] : bounds[index + 1]]
            touched = np.sort(np.concatenate([rows[entries], *(self.fronts[c].border for c in children[index])]))
            touched = touched[np.searchsorted(touched, stop) :]
            border = touched[np.diff(touched, prepend=-1) > 0]
            size = stop - start + len(border)
            local[start:stop], local[border] = np.arange(stop - start), np.arange(stop - start, size)
            places = local[rows[entries]] + size * (columns[entries] - start)
            links = [(child, local[self.fronts[child].border]) for child in children[index]]
            sign = -1.0 if negative[self.order[start]] else 1.0
            self.fronts.append(_Front(start, stop, sign, border, entries, places, links))
            if len(border):
                children[owner[border[0]]].append(index)
        pivots, borders = stops - starts, np.array([len(front.border) for front in self.fronts], dtype=int)
        self.pivots, self.borders = pivots, borders
        #: The numbers that a factor stores, and the order of the largest front.
        self.stored, self.widest = int(pivots @ (pivots + borders)), int((pivots + borders).max(initial=0))
        check_memory(
            self.stored + 3 * self.widest**2, f"factorising {len(keys):,} unknowns", "Use a coarser mesh or degree=1."
        )

    def threads(self) -> AbstractContextManager[Any]:
        """Small fronts run faster on one thread: waking another costs more than the work."""
        return nullcontext() if self.widest > 1500 else serial_blas()


class Factor:
    """``A = L S Lᵀ``, where S is diagonal and holds the signs."""

    def __init__(self, analysis: Analysis, values: Array) -> None:
        self._analysis = analysis
        with analysis.threads():
            self._blocks = [(pivot, below) for _, pivot, below in fronts_of(analysis, values)]

    def solve(self, loads: Array) -> Array:
        """Solve for the columns of `loads`."""
        steps = list(zip(self._analysis.fronts, self._blocks, strict=True))
        # Rows of x are unknowns, so the transpose of a slice is in the order that BLAS wants, with no copy.
        x = np.ascontiguousarray(loads[self._analysis.order], dtype=float)
        with self._analysis.threads():
            for front, (pivot, below) in steps:
                own = x[front.start : front.stop].T
                own[:] = dtrsm(front.sign, pivot, own, side=1, lower=1, trans_a=1, overwrite_b=1)
                if len(below):
                    x[front.border] -= dgemm(1.0, own, below, trans_b=1).T
            for front, (pivot, below) in reversed(steps):
                own = x[front.start : front.stop].T
                if len(below):
                    own -= dgemm(front.sign, x[front.border].T, below)
                own[:] = dtrsm(1.0, pivot, own, side=1, lower=1, overwrite_b=1)
        result = np.empty_like(x)
        result[self._analysis.order] = x
        return result


def fronts_of(analysis: Analysis, values: Array) -> Iterator[tuple[_Front, Array, Array]]:
    """Factorise, and yield each front with its triangle of pivots and the block below it."""
    updates: dict[int, Array] = {}
    for index, front in enumerate(analysis.fronts):
        k, size = front.stop - front.start, front.stop - front.start + len(front.border)
        flat = np.bincount(front.places, values[front.entries], size * size)
        for child, places in front.children:
            _add(flat, size, places, updates.pop(child))
        dense = flat.reshape(size, size).T
        pivot, failed = dpotrf(dense[:k, :k] if front.sign > 0 else -dense[:k, :k], lower=1, clean=1)
        if failed:
            raise ValueError(
                "the stiffness matrix is singular to working precision. Look for a part that is barely "
                "supported, for degenerate cells, or for moduli that differ by more than 1e12."
            )
        below = np.empty((0, k))
        if size > k:
            below = dtrsm(1.0, pivot, dense[k:, :k], side=1, lower=1, trans_a=1)
            updates[index] = dsyrk(-front.sign, below, beta=1.0, c=dense[k:, k:], lower=1)
        yield front, pivot, below


def _add(flat: Array, size: int, places: Array, update: Array) -> None:
    """Add the lower triangle of `update` to the rows and columns `places` of a front stored by columns."""
    if len(places) < 256:
        np.add.at(flat, (size * places[:, None] + places).ravel(), update.T.ravel())
        return
    dense = flat.reshape(size, size).T
    cuts = [0, *(np.flatnonzero(np.diff(places) > 1) + 1).tolist(), len(places)]
    runs = [(slice(a, b), slice(places[a], places[a] + b - a)) for a, b in pairwise(cuts)]
    for index, (source, target) in enumerate(runs):
        if 24 * len(runs) > len(places):  # too many short runs for a block of each pair
            dense[places[source.start :], target] += update[source.start :, source]
            continue
        for source_rows, target_rows in runs[index:]:
            dense[target_rows, target] += update[source_rows, source]
