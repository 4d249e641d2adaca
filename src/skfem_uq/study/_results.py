"""What a study returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._display import ResultsDisplay
from ._statistic import Statistic, span
from ._table import table


class Approximation(NamedTuple):
    """How one random input was expanded: see `Expansion.covariance_error`."""

    field: str
    germs: int
    covariance_error: float


@dataclass(frozen=True, eq=False, repr=False)
class Results(ResultsDisplay):
    """The `Statistic` of each output, by name.

    Attributes
    ----------
    mesh
        The scikit-fem mesh, of the problem's degree, whose nodes ``mesh.p`` carry the whole-mesh outputs.
    inputs
        For each random input, its description, number of `germs` and `covariance_error`.
    solver
        The name of the linear solver, or None if the samples needed none of their own.
    iterations
        The mean number of its iterations per sample.
    fallbacks
        The number of samples for which it gave way to a direct solve.
    """

    _statistics: Mapping[str, Statistic]
    mesh: Any
    inputs: tuple[Approximation, ...]
    solver: str | None = None
    iterations: float = 0.0
    fallbacks: int = 0

    def __getitem__(self, name: str) -> Statistic:
        if name not in self._statistics:
            raise KeyError(f"there is no output {name!r}. The outputs are {list(self)}.")
        return self._statistics[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._statistics)

    def __len__(self) -> int:
        return len(self._statistics)

    def __repr__(self) -> str:
        count = next(iter(self.values())).count
        rows = [[name, str(s.mean.shape), span(s.mean), span(s.std), span(s.stderr)] for name, s in self.items()]
        lines = [
            "Propagated moments" if count is None else f"Monte Carlo, {count:,} samples",
            table([["output", "shape", "mean", "std", "stderr"], *rows], left=2),
        ]
        for field, germs, error in self.inputs:
            accuracy = "cut at the mesh's resolution" if np.isnan(error) else f"covariance error {error:.1e}"
            lines.append(f"input {field}: {germs:,} germs, {accuracy}")
        if self.solver is not None:
            effort = f", {self.iterations:.1f} iterations per sample, {self.fallbacks:,} fell back to a direct solve"
            lines.append(f"solver: {self.solver}{effort if self.iterations or self.fallbacks else ''}")
        return "\n".join(lines)
