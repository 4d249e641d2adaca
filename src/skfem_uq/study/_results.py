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
    """

    _statistics: Mapping[str, Statistic]
    mesh: Any
    inputs: tuple[Approximation, ...]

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
        return "\n".join(lines)
