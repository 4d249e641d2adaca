"""The discrete equations of a problem, solved for draws, for unit germs or for the adjoint of an output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from .._arrays import Array
from ..fields._inputs import Inputs
from ._assembly import Assembler
from ._cholesky import Analysis, Factor
from ._constraints import Constraints
from ._dissection import dissect
from ._loads import Channel, Load
from ._space import Space

Vectors = dict[Channel, Array]


@dataclass(frozen=True, eq=False)
class State:
    """Solutions in columns, and a function for their residuals ``K u - f``, which are the reactions."""

    germs: Array
    u: Array
    residual: Callable[[], Array]


@dataclass(frozen=True, eq=False)
class Gauge:
    """For pieces that nothing holds, in columns: their constants, where to take their net load away, and the
    weights of the mean that is to vanish."""

    constants: csc_array
    outlets: csc_array
    means: csc_array


class System:
    def __init__(
        self,
        space: Space,
        constraints: Constraints,
        assembler: Assembler,
        loads: Sequence[Load],
        inputs: Inputs,
        random_material: bool,
    ) -> None:
        self.space, self.constraints, self.assembler = space, constraints, assembler
        self.loads, self.inputs, self.random_material = loads, inputs, random_material
        self.gauge: Gauge | None = None
        self._analysis: Analysis | None = None

    @cached_property
    def matrix(self) -> csr_array:
        """The stiffness of a material that is not random."""
        return self.assembler.matrix(self.assembler.parameters(np.zeros((1, self.inputs.size)))[0])

    @cached_property
    def factor(self) -> Factor:
        return self._factorize(self.matrix)

    def analysis(self, matrix: csr_array) -> Analysis:
        if self._analysis is None:
            geometry, unknown = self.space.geometry, self.constraints.unknown
            keys = dissect(np.mean(geometry.bounds, axis=0), geometry.cell_nodes, unknown[self.space.coupled_dofs])
            rows = np.repeat(unknown, np.diff(matrix.indptr))
            self._analysis = Analysis(rows, unknown[matrix.indices], keys, self.constraints.is_pressure)
        return self._analysis

    def solve(self, germs: Array) -> State:
        """The solutions of draws ``(samples, size)``."""
        vectors = self._vectors([load.sampler(germs) for load in self.loads], len(germs))
        if not self.random_material:
            return self._state(germs, vectors)
        u, residual = np.empty((2, len(germs), self.space.size))
        for sample, parameters in enumerate(self.assembler.parameters(germs)):
            matrix = self.assembler.matrix(parameters)
            own: Vectors = {channel: vector[:, sample, None] for channel, vector in vectors.items()}
            u[sample] = self._displacements(matrix, self._factorize(matrix), own)[:, 0]
            residual[sample] = matrix @ u[sample] - own["force"][:, 0]
        return State(germs, u.T, lambda: residual.T)

    def unit_responses(self, part: slice) -> State:
        """What each of some germs adds to the solution, if it is linear in them."""
        germs = np.eye(part.stop - part.start, self.inputs.size, part.start)
        own = (germs[:, load.sampler.germs] for load in self.loads)
        values = [load.sampler.linear.apply(xi) if xi.any() else None for load, xi in zip(self.loads, own, strict=True)]
        return self._state(germs, self._vectors(values, len(germs)))

    def sensitivities(self, of_u: csr_array, of_residual: csr_array | None) -> list[Array]:
        """For each load, the derivative ``(outputs, values)`` of ``of_u @ u + of_residual @ (K u - f)``."""
        total = (of_u if of_residual is None else of_u + of_residual @ self.matrix).T.toarray()
        adjoint = self._invert(self.factor, total, transposed=True)
        force = adjoint if of_residual is None else adjoint - of_residual.T.toarray()
        weights: Vectors = {"prescribed": total - self.matrix @ adjoint, "force": force, "footing": adjoint}
        return [load.operator.rmatmat(weights[load.channel]).T for load in self.loads]

    def _factorize(self, matrix: csr_array) -> Factor:
        return Factor(self.analysis(matrix), matrix.data)

    def _vectors(self, values: Sequence[Array | None], count: int) -> Vectors:
        channels: tuple[Channel, ...] = ("prescribed", "force", "footing")
        vectors = {channel: np.zeros((self.space.size, count)) for channel in channels}
        for load, value in zip(self.loads, values, strict=True):
            if value is not None and value.any():
                vectors[load.channel] += load.vectors(value)
        return vectors

    def _state(self, germs: Array, vectors: Vectors) -> State:
        u, force = self._displacements(self.matrix, self.factor, vectors), vectors["force"]
        return State(germs, u, lambda: self.matrix @ u - force)

    def _displacements(self, matrix: csr_array, factor: Factor, vectors: Vectors) -> Array:
        prescribed = vectors["prescribed"]
        load = vectors["force"] + vectors["footing"]
        if len(moved := np.flatnonzero(prescribed.any(axis=1))):
            load -= matrix[moved].T @ prescribed[moved]
        return prescribed + self._invert(factor, load)

    def _invert(self, factor: Factor, load: Array, transposed: bool = False) -> Array:
        spread, gauge = self.constraints.spread, self.gauge
        if gauge is None:
            return spread @ factor.solve(spread.T @ load)
        before, after = (gauge.means, gauge.outlets) if transposed else (gauge.outlets, gauge.means)
        u = spread @ factor.solve(spread.T @ (load - before @ (gauge.constants.T @ load)))
        return u - gauge.constants @ (after.T @ u)
