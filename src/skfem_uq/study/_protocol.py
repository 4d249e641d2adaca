"""All that a study needs of a problem."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, Protocol

from .._arrays import Array, finite
from ..fields import Expansion


class Evaluator(Protocol):
    """The named outputs of a problem as a function of its germs: those of each expansion, side by side."""

    @property
    def expansions(self) -> tuple[Expansion, ...]: ...

    @property
    def mesh(self) -> Any:
        """The mesh on whose nodes whole-mesh outputs lie."""

    @property
    def threaded(self) -> bool:
        """Whether one call keeps all of `thread_count` cores busy, so that more processes would not help."""

    @property
    def solver(self) -> str | None:
        """The name of the linear solver in use, if each sample needs one."""

    @property
    def counts(self) -> Counter[str]:
        """Running totals over all calls, such as ``"iterations"`` and ``"fallbacks"`` to a direct solve."""

    @property
    def cell_size(self) -> float: ...

    @property
    def batch(self) -> int:
        """How many samples to evaluate at once."""

    def __call__(self, germs: Array) -> dict[str, Array]:
        """Values ``(samples, ...)`` of germs ``(samples, size)``."""

    def describe(self, name: str) -> tuple[str | None, Array | None]:
        """The physical quantity of an output and its points, where they are known."""

    def nonlinearity(self) -> str | None:
        """Why the outputs are not linear in the germs, or None if they are. The rest is for when they are."""

    def means(self) -> dict[str, Array]: ...

    def responses(self) -> Iterator[dict[str, Array]]:
        """The change of each output per unit germ, ``(germs, values)``, for a few germs at a time."""

    def cheap_response(self, name: str) -> tuple[Array, Array] | None:
        """The mean and the whole response of one output, if it is linear and they cost little more."""


class Problem(Protocol):
    """It may also have `_default_outputs`, for when none are named, and `_linearize`: see `linearize`."""

    def _prepare(self, outputs: Mapping[str, Any], samples: float) -> Evaluator:
        """Get ready for about so many samples; infinitely many for exact moments."""


def prepare(problem: Problem, outputs: Mapping[str, Any] | None, samples: float) -> Evaluator:
    if not hasattr(problem, "_prepare"):
        raise TypeError(f"the problem must be one such as uq.Elasticity(...) or uq.Model(...), got {problem!r:.80}.")
    if outputs is None and hasattr(problem, "_default_outputs"):
        return problem._prepare(problem._default_outputs, samples)
    if not isinstance(outputs, Mapping) or not outputs or not all(isinstance(name, str) for name in outputs):
        raise TypeError(f'outputs must be a dict by name, such as {{"u": uq.Displacement()}}; got {outputs!r:.80}.')
    return problem._prepare(outputs, samples)


def checked(values: Mapping[str, Array]) -> dict[str, Array]:
    """What an evaluator gave, in double precision and with no NaN."""
    return {name: finite(value, f"output {name!r}", copy=None) for name, value in values.items()}
