"""Results as grids, files and pictures."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array

if TYPE_CHECKING:
    from ._statistic import Statistic


class StatisticDisplay:
    """How a `Statistic` shows itself."""


class ResultsDisplay(Mapping[str, "Statistic"]):
    """How `Results` show themselves."""

    mesh: Any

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
