"""The exact solution as a field, driven by the germs of its boundary data."""

import numpy as np

from .._arrays import Array
from ..fields import Expansion, Field
from ..fields._domains import Support
from ..fields._samplers import LinearSampler
from ..fields._wave_sum import WaveSum
from ..fields._waves import DenseTransform
from ._problem import ExactProblem, Term


class ExactSolution(Field):
    _parent: Field

    def __init__(self, problem: ExactProblem) -> None:
        self._problem, self._parent, self.shape = problem, problem._data, problem.shape

    def _central(self, x: Array) -> Array:
        return self._problem.mean(x)

    def _demand(self, support: Support) -> Support:
        if len(support.lower) != self._problem.dim:
            raise ValueError(f"the exact problem is {self._problem.dim}D, but the domain is {len(support.lower)}D.")
        return self._problem._boundary_support(support)

    def _expand(self, source: Expansion) -> Expansion:
        return SolutionSeries(self._problem, source)

    def __repr__(self) -> str:
        return f"{type(self._problem).__name__}(...).solution"


class SolutionSeries(Expansion):
    """Each wave of the boundary data, continued into the domain."""

    _parent: WaveSum

    def __init__(self, problem: ExactProblem, data: Expansion) -> None:
        frame = problem._continued(data.waves) if isinstance(data, WaveSum) else None
        if frame is None or not isinstance(data, WaveSum):
            raise ValueError(
                f"{data!r} is not a series of waves on the boundary of this {type(problem).__name__}, so it "
                "cannot drive the exact solution. Give the problem the field itself, not its expansion."
            )
        self._problem, self._parent, self._frame = problem, data, frame
        self.shape, self.size, self._dim = problem.shape, data.size, problem.dim

    def _expand(self, source: Expansion) -> Expansion:
        return SolutionSeries(self._problem, source)

    @property
    def eigenvalues(self) -> Array:
        raise AttributeError("the series of an exact solution is not orthogonal, so it has no eigenvalues.")

    def _sampler(self, x: Array) -> LinearSampler:
        mean, local = self._problem.mean(x), self._frame(x)
        data, n, size = self._parent, x.shape[1], int(np.prod(self.shape))

        def transform(term: Term) -> DenseTransform:
            return DenseTransform(lambda part: term.functions(local[:, part]), len(term.matrices), n)

        terms = [(term.matrices, transform(term)) for term in self._problem._terms(data.waves.k)]

        def apply(germs: Array) -> Array:
            coefficients, values = data.coefficients(germs), np.zeros((len(germs) * size, n))
            for matrices, to_points in terms:
                values += to_points.apply(np.einsum("jab,sbj->saj", matrices, coefficients).reshape(len(values), -1))
            return values.reshape(len(germs), *self.shape, n)

        def transpose(values: Array) -> Array:
            rows = values.reshape(-1, n)
            parts = (
                np.einsum("jab,saj->sbj", matrices.conj(), to_points.transpose(rows).reshape(len(values), size, -1))
                for matrices, to_points in terms
            )
            return data.transposed_coefficients(np.sum(list(parts), axis=0))

        return LinearSampler(mean, apply, transpose)
