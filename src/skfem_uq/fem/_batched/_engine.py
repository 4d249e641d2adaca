"""What is done once for all samples of a random material, and the choice of solver."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from ..._arrays import Array, aligned
from .._cholesky import Analysis, Factor
from .._multigrid import Multigrid, hierarchy
from ._direct import LaneCholesky
from ._integration import Integrator
from ._iteration import Iteration, Preconditioner
from ._mean_factor import MeanFactor
from ._mean_multigrid import MeanMultigrid

if TYPE_CHECKING:
    from .._system import System


class Engine:
    """The unknowns are numbered in the order of elimination.

    A second, small matrix over the cells at the supports gives the loads of prescribed values, and the reactions.
    """

    def __init__(self, system: "System") -> None:
        self.system, space, constraints = system, system.space, system.constraints
        self._order = np.argsort(2 * system.keys + constraints.is_pressure, kind="stable")
        rows = np.r_[np.argsort(self._order), -1][constraints.unknown]
        self.spread: csr_array = constraints.spread[:, self._order]
        self.collect: csr_array = self.spread.T.tocsr()
        self.size = len(self._order)
        held = (rows < 0) | (np.r_[np.diff(self.collect.indptr), 0][rows] > 1)
        at_supports = held[space.cell_dofs].any(axis=1)
        self.edge_dofs = np.unique(space.cell_dofs[at_supports])
        edge_rows = np.full(space.size, -1)
        edge_rows[self.edge_dofs] = np.arange(len(self.edge_dofs))
        sums = [(rows, np.ones_like(at_supports)), (edge_rows, at_supports)]
        self.integrator = Integrator(space, system.assembler.regions, sums)
        self.pattern, self.edge = self.integrator.patterns
        self.multigrid = system.method == "multigrid"
        #: The iterations that trial draws took, once that is known.
        self.pilot: float | None = None
        self._iteration: Iteration | None = None

    @cached_property
    def analysis(self) -> Analysis:
        pressures = self.system.constraints.is_pressure[self._order]
        return Analysis(self.pattern.rows, self.pattern.columns, self.system.keys[self._order], pressures)

    @cached_property
    def direct(self) -> LaneCholesky:
        return LaneCholesky(self.analysis)

    @cached_property
    def break_even(self) -> float:
        """How many iterations cost as much as a direct solve, by nanoseconds that were fitted once.

        The choice of solver must follow from the problem alone, or a sample would depend on the machine's load.
        """
        k, m = self.analysis.pivots.astype(float), self.analysis.borders.astype(float)
        products, moved = np.sum(k**3 / 6 + k * m * (k + m) / 2), np.sum((k + m) ** 2 / 2)
        return float((0.055 * products + moved) / (0.6 * self.pattern.count + 0.08 * k @ (k + m) + 6 * self.size))

    def iteration(self, lanes: int) -> Iteration:
        """Made at the first call, with the study's number of `lanes`: another would have to be compiled."""
        self._iteration = self._iteration or self._precondition(lanes)
        return self._iteration

    def _precondition(self, lanes: int) -> Iteration:
        values = self._mean_matrix(lanes)
        scales = np.abs(values[self.pattern.diagonal]) ** -0.5
        values *= scales[self.pattern.columns]
        values *= np.repeat(scales, np.diff(self.pattern.starts))
        preconditioner: Preconditioner
        if self.multigrid:
            motions, nodes = self._motions()
            preconditioner = MeanMultigrid(hierarchy(self.pattern.matrix(values), motions / scales[:, None], nodes))
        else:
            preconditioner = MeanFactor(self.analysis, values)
        measured = 1.0 - self.system.constraints.is_pressure[self._order]
        return Iteration(self.pattern, preconditioner, scales, measured, self.system.tolerance)

    def inverse(self, values: Array) -> Callable[[Array], Array]:
        """The solver of one lane on its own, for columns of loads."""
        if not self.multigrid:
            return Factor(self.analysis, values).solve
        return Multigrid(self.pattern.matrix(values), *self._motions(), self.system.tolerance).solve

    def _motions(self) -> tuple[Array, Array]:
        motions, nodes = self.system.motions()
        return motions[self._order], nodes[self._order]

    def _mean_matrix(self, lanes: int) -> Array:
        room = self.integrator.room(lanes)
        self.integrator.fill(None, room)
        matrices = [aligned((pattern.count, lanes)) for pattern in self.integrator.patterns]
        self.integrator.add(room, matrices)
        return matrices[0][:, 0].copy()
