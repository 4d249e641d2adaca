"""Standard normal germs that depend on the seed, the input and the number of the sample alone."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, Seed


class GermStream:
    """Each input of each sample reads its own stretch of one counter-based generator, from the start.

    So batches do not matter, and an input that has more germs on a finer mesh still begins with the same ones.
    """

    def __init__(self, rng: Seed, sizes: Sequence[int]) -> None:
        self._bits = np.random.Philox(key=np.random.default_rng(rng).integers(2**64, size=2, dtype=np.uint64))
        self._state, self._normal = self._bits.state, np.random.Generator(self._bits).standard_normal
        self._bounds = np.cumsum([0, *sizes]).tolist()

    def __call__(self, start: int, stop: int) -> Array:
        germs, counter = np.empty((stop - start, self._bounds[-1])), self._state["state"]["counter"]
        for index in range(len(self._bounds) - 1):
            counter[2] = index
            for counter[1], row in enumerate(germs[:, self._bounds[index] : self._bounds[index + 1]], start):
                self._bits.state = self._state
                self._normal(out=row)
        return germs
