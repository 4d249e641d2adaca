"""The random inputs of a problem: one expansion for each draw, and its place among the germs."""

from collections.abc import Iterable

from .._arrays import Array
from ._domains import Support
from ._field import Field, GermLayout, expand_sources
from ._samplers import InputSampler


class Inputs:
    def __init__(self, uses: Iterable[tuple[Field, Support]]) -> None:
        self._sources = expand_sources(uses, None)
        self._layout = GermLayout(tuple(dict.fromkeys(self._sources.values())))
        self.expansions = tuple(root for root in self._layout.roots if root.size)
        self.size = sum(root.size for root in self.expansions)

    def sampler(self, field: Field, x: Array) -> InputSampler:
        """The sampler of a field at points, to be fed with the germs of the whole problem."""
        expansion = field._expand(self._sources)
        if expansion._dim not in (None, len(x)):
            raise ValueError(f"{field!r} was discretised in {expansion._dim}D, but the mesh is {len(x)}D.")
        return self._layout.sampler(expansion, x)
