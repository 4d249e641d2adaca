"""The random inputs of a problem: one expansion for each draw, and its place among the germs."""

from collections.abc import Iterable
from dataclasses import dataclass

from .._arrays import Array
from ._domains import Support
from ._field import Expansion, Field
from ._samplers import LinearSampler, Sampler


@dataclass(frozen=True)
class InputSampler:
    """The sampler of one field, fed with the germs of the whole problem."""

    sampler: Sampler
    germs: slice

    def __call__(self, germs: Array) -> Array:
        return self.sampler(germs[:, self.germs])

    @property
    def linear(self) -> LinearSampler:
        assert isinstance(self.sampler, LinearSampler)
        return self.sampler


class Inputs:
    """Expands each source once, on the union of the sets where fields that depend on it are used.

    A law whose expansion is also among the inputs is drawn by that expansion.
    """

    def __init__(self, uses: Iterable[tuple[Field, Support]]) -> None:
        demands: dict[Field, Support] = {}
        for field, support in uses:
            source, demand = field._source, field._demand(support)
            demands[source] = demands[source] | demand if source in demands else demand
        handed = {s._law: s for s in reversed(demands) if isinstance(s, Expansion) and s._law is not None}
        self._of = {s: handed.get(s) or s._discretize(demand, None) for s, demand in demands.items()}
        self._slices: dict[Expansion, slice] = {}
        self.size = 0
        for expansion in dict.fromkeys(self._of.values()):
            self._slices[expansion] = slice(self.size, self.size + expansion.size)
            self.size += expansion.size
        self.expansions = tuple(expansion for expansion in self._slices if expansion.size)

    def sampler(self, field: Field, x: Array) -> InputSampler:
        source = self._of[field._source]
        expansion = field._expand(source)
        if expansion._dim not in (None, len(x)):
            raise ValueError(f"{field!r} was discretised in {expansion._dim}D, but the mesh is {len(x)}D.")
        return InputSampler(expansion._sampler(x), self._slices[source])
