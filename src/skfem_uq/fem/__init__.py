"""Static problems on scikit-fem meshes: conditions, outputs, assembly and linear solvers."""

from ._conditions import BodyForce, Dirichlet, Rigid, Traction
from ._elasticity import Elasticity
from ._outputs import Displacement, Reaction, Strain, Stress
from ._solution import Solution

__all__ = [
    "BodyForce",
    "Dirichlet",
    "Displacement",
    "Elasticity",
    "Reaction",
    "Rigid",
    "Solution",
    "Strain",
    "Stress",
    "Traction",
]
