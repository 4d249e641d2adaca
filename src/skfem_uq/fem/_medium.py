"""Media by region, and their law at the points of a mesh."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import skfem

from .._arrays import Array
from ..fields import Field
from ..fields._inputs import Inputs
from ..mesh._select import named


def regions(mesh: skfem.Mesh, medium: Any, name: str) -> list[tuple[Any, Array]]:
    """Each value of a dict by region with its cells, or the one value. Every cell must have exactly one."""
    if not isinstance(medium, Mapping):
        return [(medium, np.arange(mesh.nelements))]
    cells = {region: np.unique(named(mesh, region, "region")) for region in medium}
    counts = np.bincount(np.concatenate([np.empty(0, np.intp), *cells.values()]), minlength=mesh.nelements)
    if (counts > 1).any():
        names = [region for region, members in cells.items() if counts.argmax() in members]
        raise ValueError(f"the regions {names} overlap. Give one {name} to each cell.")
    if bare := np.count_nonzero(counts == 0):
        names = [region for region, members in (mesh.subdomains or {}).items() if (counts[members] == 0).any()]
        place = f"they lie in the regions {names}" if names else "they lie in no named region"
        raise ValueError(f"{bare} of {mesh.nelements} cells have no {name}: {place}.")
    return [(medium[region], members) for region, members in cells.items() if len(members)]


def checked_degree(degree: Any) -> int:
    if degree not in (1, 2):
        raise ValueError(f"degree must be 1 or 2, got {degree!r}.")
    return int(degree)


class LocalLaw(ABC):
    """One medium at fixed points: the map from generalised strain to stress, for any draw."""

    def __init__(self, fields: Sequence[Field], x: Array, inputs: Inputs) -> None:
        self._fields, self._x = fields, x
        self._samplers = [inputs.sampler(field, x) for field in fields]
        self.parameter_count = x.shape[1] * sum(int(np.prod(field.shape)) for field in fields)

    def parameters(self, germs: Array) -> list[list[Array]]:
        """For each sample, the values of the fields."""
        values = [sampler(germs) for sampler in self._samplers]
        return [[value[sample] for value in values] for sample in range(len(germs))]

    def check(self) -> None:
        """Fail now if the medium is not stable even at zero germs."""
        self.stress([field._central(self._x) for field in self._fields])

    @abstractmethod
    def stress(self, parameters: list[Array]) -> Array:
        """``(points or 1, stresses, strains)``."""

    def tangent(self, parameters: list[Array]) -> tuple[Array, Array | None]:
        """The symmetric ``(points or 1, strains, strains)`` of the weak form, and if mixed the shear modulus."""
        return self.stress(parameters), None
