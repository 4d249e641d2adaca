"""Static problems on scikit-fem meshes: conditions, outputs, assembly and linear solvers."""

from ._conditions import BodyForce, Dirichlet, Flux, Rigid, Slope, Traction
from ._diffusion import Diffusion
from ._elasticity import Elasticity
from ._outputs import Displacement, Gradient, Reaction, Strain, Stress, Value
from ._plate import Plate
from ._solution import Solution

__all__ = [
    "BodyForce",
    "Diffusion",
    "Dirichlet",
    "Displacement",
    "Elasticity",
    "Flux",
    "Gradient",
    "Plate",
    "Reaction",
    "Rigid",
    "Slope",
    "Solution",
    "Strain",
    "Stress",
    "Traction",
    "Value",
]
