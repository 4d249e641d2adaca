"""Draws to solutions, a group of lanes at a time, within the memory that is free."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from threading import Lock
from time import thread_time

import numpy as np

from ..._arrays import Array, aligned, available_memory, check_memory
from ..._threads import thread_count
from .._system import State
from ._engine import Engine

#: Sixteen single-precision lanes fill a cache line.
_LANES = 16
#: Up to so many matrix entries a direct solve takes milliseconds, and is exact; and a full group costs little.
_SMALL, _CHEAP = 120_000, 1_000_000
#: The share of the free memory that the groups may take, and the bytes that two threads never need to pass.
_SHARE, _ENOUGH = 0.5, 6e9
#: The most iterations of a solver that was asked for by name, or for which there is no direct one.
_PATIENCE = 300
#: The residual of a solve that is exact but for rounding, against the diagonal times the solution.
_ROUNDING = 1e-11


@dataclass
class _Room:
    """The arrays of one thread, kept from group to group: new pages cost as much as assembling into them."""

    coefficients: list[Array]
    matrices: list[Array]
    loads: Array
    x: Array
    product: Array
    iteration: list[Array] = field(default_factory=list)
    direct: list[Array] = field(default_factory=list)


class Solver:
    """Serves one study of about so many `samples`.

    Attributes
    ----------
    name
        ``"direct"``, ``"iterative"`` or ``"multigrid"``.
    lanes, threads
        The samples of a group, and how many groups to have in hand at once.
    counts, seconds
        The iterations and fallbacks so far, and the processor time of each stage.
    """

    def __init__(self, engine: Engine, samples: float) -> None:
        self._engine, self._system, self._lock = engine, engine.system, Lock()
        self.counts: Counter[str] = Counter()
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._rooms: list[_Room] = []
        self._plan(samples)
        self._limit = _PATIENCE
        self.name = self._choose()

    def _plan(self, samples: float) -> None:
        engine = self._engine
        matrix = engine.pattern.count + engine.edge.count + 10 * self._system.space.size
        coefficients, field = engine.integrator.coefficient_count, 3 * self._system.assembler.parameter_count
        check_memory(
            3 * matrix + coefficients + field,
            f"one sample of {engine.size:,} unknowns",
            "Use a coarser mesh or degree=1.",
        )
        free = _SHARE * available_memory() / 8
        self.threads = int(np.clip(free // (matrix + coefficients + field), 1, thread_count()))
        budget = min(free / self.threads, _ENOUGH / 8 / min(self.threads, 2))
        self.lanes = _LANES if samples > 2 or engine.pattern.count <= _CHEAP else 2
        while self.lanes > 1 and self.lanes * matrix > 0.7 * budget:
            self.lanes //= 2
        #: The samples whose coefficients are held at once.
        self._drawn = self.lanes
        while self._drawn > 1 and self._drawn * coefficients > 0.35 * budget:
            self._drawn //= 2
        self._spare = free / self.threads - self.lanes * matrix - self._drawn * coefficients - field

    def _choose(self) -> str:
        engine, system = self._engine, self._system
        if not engine.size:
            return "direct"
        if system.method == "auto" and (engine.pattern.count <= _SMALL or engine.break_even < 15):
            return "direct"
        if system.method != "direct":
            self._iteration = engine.iteration(self._drawn)
        if system.method != "auto":
            return system.method
        self._limit = int(min(3 * engine.break_even, 2 * _PATIENCE))
        if engine.pilot is None:
            engine.pilot = self._pilot() if engine.break_even < 150 else 0
        return "iterative" if engine.pilot <= engine.break_even else "direct"

    def _pilot(self) -> float:
        """The iterations of two draws that are the same in every study."""
        germs, limit = np.random.default_rng(0).standard_normal((2, self._system.inputs.size)), self._engine.break_even
        steps: list[int] = []
        with self._room() as room:
            for start in range(0, 2, self.lanes):
                own = germs[start : start + self.lanes]
                try:
                    self._assemble(own, room)
                except ValueError:  # if a draw of the study is as bad, it will say so itself
                    return np.inf
                # A load like the weight of the body, which needs no draw and is never zero.
                room.loads[:] = np.outer(self._iteration.measured, np.arange(self.lanes) < len(own))
                steps += self._iterate(room, lambda stored: stored, int(1.5 * limit))[0][: len(own)].tolist()
        return float(np.mean(steps))

    def solve(self, germs: Array) -> State:
        """The solutions of up to `lanes` draws."""
        engine, count = self._engine, len(germs)
        with self._room() as room:
            self._assemble(germs, room)
            with self.timed("loads"):
                vectors = self._system.loads_of(germs)
                prescribed, force = vectors["prescribed"], vectors["force"]
                load, lifted = force + vectors["footing"], None
                if prescribed.any():
                    lifted = np.zeros((len(load), count))
                    lifted[engine.edge_dofs] = self._at_supports(room, prescribed, count)
                    load = load - lifted
                room.loads[:, :count] = engine.collect @ self._system.balanced(load)
                room.loads[:, count:] = 0
            with self.timed("solve"):
                if engine.size:
                    self._solve(room, count, prescribed, lifted)
                u = prescribed + self._system.centred(engine.spread @ room.x[:, :count])
                edge = self._at_supports(room, u, count) - force[engine.edge_dofs]

        def residual() -> Array:
            whole = np.zeros(u.shape)
            whole[engine.edge_dofs] = edge
            return whole

        return State(germs, u, residual)

    def _solve(self, room: _Room, count: int, prescribed: Array, lifted: Array | None) -> None:
        def energy(stored: Array) -> Array:
            """The energy of the unknowns alone would count the steep ramp up to the prescribed values."""
            if lifted is None:
                return stored
            dofs = self._engine.edge_dofs
            moved = prescribed[dofs] + 2 * (self._engine.spread[dofs] @ room.x[:, :count])
            return stored + np.pad(np.einsum("ij,ij->j", moved, lifted[dofs]), (0, self.lanes - count))

        wanted, iterations, fallbacks = np.arange(self.lanes) < count, 0, 0
        if self.name != "direct":
            steps, expected = self._iterate(room, energy, self._limit)
            wanted &= (steps > self._limit) | ~self._holds(room, expected)
            iterations, fallbacks = int(steps[:count].clip(max=self._limit).sum()), int(wanted.sum())
        if wanted.any() and self._in_lanes:
            room.direct = room.direct or self._engine.direct.room(self.lanes)
            self._engine.direct.solve(room.matrices[0], room.loads, room.x, wanted, room.direct)
            wanted &= ~self._holds(room)
        for lane in np.flatnonzero(wanted).tolist():
            self._solve_alone(room, lane)
        if wanted.any() and (wanted & ~self._holds(room, 1e-2 * self._system.tolerance * room.loads)).any():
            raise ValueError(
                "the equations could not be solved: the residual stays large. Look for degenerate cells, or for "
                "moduli that overflow or differ by more than 1e12."
            )
        with self._lock:
            self.counts.update(iterations=iterations, fallbacks=fallbacks)

    @cached_property
    def _in_lanes(self) -> bool:
        engine = self._engine
        if engine.multigrid or (self.lanes < 4 and engine.analysis.widest > 500):
            return False
        return engine.direct.numbers(self.lanes) <= self._spare

    def _iterate(self, room: _Room, energy: Callable[[Array], Array], limit: int) -> tuple[Array, Array]:
        iteration = self._iteration
        room.iteration = room.iteration or iteration.room(self.lanes)
        return iteration.solve(room.matrices[0], room.loads, room.x, energy, limit, room.iteration)

    def _solve_alone(self, room: _Room, lane: int) -> None:
        """With one step of refinement, and one thread at a time, since only one such factor is sure to fit."""
        values, loads = room.matrices[0][:, lane].copy(), room.loads[:, lane, None]
        with self._lock:
            inverse = self._engine.inverse(values)
            x = inverse(loads)
            if not self._engine.multigrid:
                x += inverse(loads - self._engine.pattern.matrix(values) @ x)
        room.x[:, lane] = x[:, 0]

    def _holds(self, room: _Room, expected: Array | None = None) -> Array:
        """Whether the residual of each lane, found afresh, is as small as its solver believes."""
        pattern, values, residual = self._engine.pattern, room.matrices[0], room.product
        with np.errstate(all="ignore"):
            pattern.multiply(values, room.x, residual)
            residual -= room.loads
            diagonal = np.abs(values.take(pattern.diagonal, axis=0))
            allowed = _ROUNDING**2 * _squares(room.x, diagonal)
            weights = np.reciprocal(diagonal, out=diagonal)
            if expected is not None:
                allowed += 4 * _squares(expected, weights)
            return (_squares(residual, weights) <= allowed) & np.isfinite(allowed)

    def _assemble(self, germs: Array, room: _Room) -> None:
        integrator = self._engine.integrator
        with self.timed("assembly"):
            for matrix in room.matrices:
                matrix.fill(0)
        for first in range(0, len(germs), self._drawn):
            with self.timed("field"):
                integrator.fill(germs[first : first + self._drawn], room.coefficients)
            with self.timed("assembly"):
                integrator.add(room.coefficients, room.matrices, first)

    def _at_supports(self, room: _Room, u: Array, count: int) -> Array:
        """``K u`` at the `edge_dofs`: whole in the rows of the supports, and in all if u is zero elsewhere."""
        dofs = self._engine.edge_dofs
        x, y = aligned((2, len(dofs), self.lanes))
        x[:, :count] = u[dofs]
        self._engine.edge.multiply(room.matrices[1], x, y)
        return y[:, :count]

    @contextmanager
    def _room(self) -> Iterator[_Room]:
        with self._lock:
            room = self._rooms.pop() if self._rooms else None
        if room is None:
            integrator = self._engine.integrator
            matrices = [aligned((pattern.count, self.lanes)) for pattern in integrator.patterns]
            loads, x, product = aligned((3, self._engine.size, self.lanes))
            room = _Room(integrator.room(self._drawn), matrices, loads, x, product)
        try:
            yield room
        finally:
            self._rooms.append(room)

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        start = thread_time()
        yield
        self.seconds[stage] += thread_time() - start


def _squares(x: Array, weights: Array) -> Array:
    return np.einsum("ij,ij,ij->j", x, x, weights)
