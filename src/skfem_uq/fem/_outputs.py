"""What a study can ask of an elastic problem, besides any function of the solution."""

from dataclasses import dataclass
from typing import Any

from .._arrays import as_points, frozen
from ..mesh._select import Where


@dataclass(frozen=True, eq=False)
class _AtPoints:
    at: Any = None

    def __post_init__(self) -> None:
        if self.at is not None:
            object.__setattr__(self, "at", frozen(as_points(self.at)))


class Displacement(_AtPoints):
    """The displacement ``(dim, *points)`` at points ``(dim, ...)``, or by default at the problem's `nodes`."""


class Strain(_AtPoints):
    """The strain tensor ``(dim, dim, *points)``. Shear entries are half the engineering strains.

    At the problem's `nodes`, the default, it is the mean over the cells that meet there.
    """


class Stress(_AtPoints):
    """The stress tensor ``(dim, dim, *points)``, positive in tension, with the material taken at each point.

    At the problem's `nodes`, the default, it is the mean over the cells that meet there.
    """


@dataclass(frozen=True, eq=False)
class Reaction:
    """The total force ``(dim,)`` that the supports or the footing on `where` exert on the body.

    A node that two supports share is divided between them, so that reactions add up to balance the loads.
    """

    where: Where


Output = Displacement | Strain | Stress | Reaction
