"""What a study can ask of a static problem, besides any function of the solution."""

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


class Value(_AtPoints):
    """The solution ``(*points)`` of a scalar problem at points ``(dim, ...)``, or by default at its `nodes`."""


class Gradient(_AtPoints):
    """The gradient ``(dim, *points)`` of a scalar, or ``(dim, dim, *points)`` with ``[i, j] = ∂u_i/∂x_j``.

    At the problem's `nodes`, the default, it is the mean over the cells that meet there.
    """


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

    For `Diffusion` it is the total inflow where the value is prescribed, and for a `Plate` the transverse force.
    A node that two supports share is divided between them, so that reactions add up to balance the loads.
    """

    where: Where


Output = Displacement | Value | Gradient | Strain | Stress | Reaction
