"""The apparent stiffness and conductivity of a sample of a medium, and the bounds on the effective ones."""

from ._bounds import Bounds, conductivity_bounds, stiffness_bounds
from ._outputs import ApparentConductivity, ApparentProperties, ApparentStiffness
from ._problem import Homogenization

__all__ = [
    "ApparentConductivity",
    "ApparentProperties",
    "ApparentStiffness",
    "Bounds",
    "Homogenization",
    "conductivity_bounds",
    "stiffness_bounds",
]
