"""What a user's output function is handed."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike

from .._arrays import Array, as_points, frozen
from ..mesh._select import Where
from ._probes import Probe, Probes

#: Orthogonal combinations of Mandel stresses whose squares sum to the square of the von Mises stress.
_DEVIATORS = np.sqrt([[0.75], [0.25], [1.5], [1.5], [1.5]]) * np.vstack(
    [[1, -1, 0, 0, 0, 0], [1, 1, -2, 0, 0, 0], np.eye(6)[3:]]
)


class ProbeCache:
    """The probes that output functions have asked for lately, so that each is made once and not per sample."""

    def __init__(self, probes: Probes, deviators: Array) -> None:
        self.probes, self.deviators = probes, deviators
        self._recent: dict[Hashable, Probe] = {}

    def get(self, key: Hashable, make: Callable[[], Probe]) -> Probe:
        self._recent[key] = probe = self._recent.pop(key, None) or make()
        if len(self._recent) > 64:
            del self._recent[next(iter(self._recent))]
        return probe


def deviators(dim: int, isotropic: bool) -> Array:
    """Those that can be non-zero: an isotropic plane problem has no shear stress out of its plane."""
    return _DEVIATORS[[0, 1, 4]] if isotropic and dim == 2 else _DEVIATORS


class Batch:
    """Samples solved together. What is asked of one is computed for all, once."""

    def __init__(self, cache: ProbeCache, evaluate: Callable[[Probe], Array]) -> None:
        self.cache, self._evaluate = cache, evaluate
        self._values: dict[Probe, Array] = {}

    def values(self, probe: Probe) -> Array:
        """``(samples, *probe.shape)``."""
        if probe not in self._values:
            if len(self._values) > 64:
                self._values.clear()
            self._values[probe] = frozen(self._evaluate(probe).reshape(-1, *probe.shape))
        return self._values[probe]


class Solution:
    """The solution of one draw. Each method takes points ``(dim, ...)``, and defaults to the `nodes`.

    The arrays are read-only, and shaped as the outputs of the same names.
    """

    def __init__(self, batch: Batch, sample: int) -> None:
        self._batch, self._sample, self._probes = batch, sample, batch.cache.probes

    @property
    def nodes(self) -> Array:
        """The nodes ``(dim, n)`` of the finite elements."""
        return frozen(self._probes.space.nodes)

    @property
    def basis(self) -> skfem.CellBasis:
        """The scikit-fem basis of the displacement, for your own functionals."""
        return self._probes.space.basis

    @property
    def dofs(self) -> Array:
        """The displacement as a vector on `basis`."""
        return self.displacement().T.ravel()[: self.basis.N]

    def displacement(self, at: ArrayLike | None = None) -> Array:
        return self._at("displacement", at, self._probes.displacement)

    def strain(self, at: ArrayLike | None = None) -> Array:
        return self._at("strain", at, self._probes.strain)

    def stress(self, at: ArrayLike | None = None) -> Array:
        return self._at("stress", at, self._probes.stress)

    def von_mises(self, at: ArrayLike | None = None) -> Array:
        """The von Mises stress ``(*points)``. In plane strain it includes the stress out of the plane."""
        parts = self._at("deviators", at, lambda x: self._probes.stress(x, self._batch.cache.deviators))
        return np.sqrt(np.einsum("i...,i...->...", parts, parts))

    def reaction(self, where: Where) -> Array:
        return self._get(("reaction", _identity(where)), lambda: self._probes.reaction(where))

    def _at(self, name: str, at: ArrayLike | None, make: Callable[[Array | None], Probe]) -> Array:
        x = None if at is None else as_points(at)
        return self._get(name if x is None else (name, x.shape, x.tobytes()), lambda: make(x))

    def _get(self, key: Hashable, make: Callable[[], Probe]) -> Array:
        return self._batch.values(self._batch.cache.get(key, make))[self._sample]


def _identity(where: Any) -> Hashable:
    return tuple(where) if isinstance(where, list) else where
