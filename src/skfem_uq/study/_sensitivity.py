"""Where the material matters to an output."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from ._display import Component


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """Maps over the cells of the mesh, for one output of `perturbation`.

    They show how the material acts through the solution. A stress also depends on the material at its own
    point, which is in its variance but in no map.

    Attributes
    ----------
    mesh
        The scikit-fem mesh.
    fields
        A description of each random field of the material.
    density
        ``(*shape, fields, cells)``: the change of the output, per unit volume in which a field rises by one
        standard deviation. For a field of several components, such as a random tensor, it is the norm over them.
    variance_density
        ``(*shape, cells)``: the share of each place in the variance of the output, per unit volume. It allows for
        correlation, and integrates to the variance if only the material is random.
    """

    mesh: Any
    fields: tuple[str, ...]
    density: Array
    variance_density: Array

    def to_pyvista(self) -> Any:
        """A ``pyvista.UnstructuredGrid`` with the cell data ``density`` and ``variance_density``.

        Several fields give ``density_0``, ``density_1`` and so on. The values of an output are the components.
        """
        from ..export import to_grid

        return to_grid(self.mesh, {}, {}, self._maps())

    def plot(self, *, component: Component = None, save: str | os.PathLike[str] | None = None) -> Any:
        """Show the maps, or `save` their picture; and return the Matplotlib figure.

        `component` picks one value of the output. By default the norm over them is drawn.
        """
        from ..plot._maps import plot_values

        nodal = {name.replace("_", " "): self._at_nodes(values) for name, values in self._maps().items()}
        return plot_values(self.mesh, nodal, component=component, save=save)

    def _maps(self) -> dict[str, Array]:
        names = ["density"] if len(self.fields) == 1 else [f"density_{index}" for index in range(len(self.fields))]
        return dict(zip(names, np.moveaxis(self.density, -2, 0), strict=True)) | {
            "variance_density": self.variance_density
        }

    def _at_nodes(self, values: Array) -> Array:
        nodes, count = self.mesh.dofs.element_dofs, self.mesh.p.shape[1]
        sums = [
            np.bincount(nodes.ravel(), np.tile(row, len(nodes)), count) for row in values.reshape(-1, nodes.shape[1])
        ]
        return (np.array(sums) / np.bincount(nodes.ravel(), minlength=count).clip(1)).reshape(*values.shape[:-1], -1)

    def __repr__(self) -> str:
        return f"<Sensitivity over {self.mesh.nelements:,} cells to {', '.join(self.fields)}>"
