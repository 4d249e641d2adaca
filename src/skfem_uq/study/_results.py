"""What a study returns."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from ._statistic import Statistic, span
from ._table import table


class Approximation(NamedTuple):
    """How one random input was expanded: see `Expansion.covariance_error`."""

    field: str
    germs: int
    covariance_error: float


@dataclass(frozen=True, eq=False, repr=False)
class Results(Mapping[str, Statistic]):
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

    def to_pyvista(self) -> Any:
        """A ``pyvista.UnstructuredGrid`` with arrays ``<name>_mean`` and ``<name>_std``.

        Whole-mesh outputs, and functions whose last axis has one value per node, are point data; vectors and
        tensors are padded to 3 and 9 components. Other outputs are field data, with any ``<name>_points``.
        """
        from ..export import to_grid

        return to_grid(self.mesh, *self._arrays())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write `to_pyvista` to a ``.vtu`` file. An existing file is replaced only by a complete one."""
        from ..export import write_grid

        write_grid(self.to_pyvista(), path)

    def _arrays(self) -> tuple[dict[str, Array], dict[str, Array]]:
        nodal: dict[str, Array] = {}
        other: dict[str, Array] = {}
        for name, statistic in self.items():
            points, arrays = statistic.points, {f"{name}_mean": statistic.mean, f"{name}_std": statistic.std}
            if points is not None and np.array_equal(points, self.mesh.p):
                nodal |= arrays
            elif points is not None:
                values = statistic.mean.shape[: statistic.mean.ndim - points.ndim + 1]
                other |= {key: array.reshape(*values, -1) for key, array in arrays.items()}
                other[f"{name}_points"] = points.reshape(len(points), -1)
            elif statistic._quantity is None and statistic.mean.shape[-1:] == self.mesh.p.shape[1:]:
                nodal |= arrays
            else:
                other |= {key: np.ravel(array) for key, array in arrays.items()}
        return nodal, other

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
