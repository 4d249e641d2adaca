"""Uncertainty quantification for scikit-fem. Import it as ``import skfem_uq as uq``."""

from . import covariance, exact, materials, mesh, plot
from ._arrays import points
from .fem import (
    BodyForce,
    Dirichlet,
    Displacement,
    Elasticity,
    Reaction,
    Rigid,
    Solution,
    Strain,
    Stress,
    Traction,
)
from .fields import (
    Box,
    Circle,
    Expansion,
    Field,
    GaussianField,
    KarhunenLoeve,
    LognormalField,
    Series,
    Spectral,
    WhiteNoise,
)
from .study import Results, Statistic, Validation, monte_carlo, propagate_covariance, solve, validate

__version__ = "0.1.0"

__all__ = [
    "BodyForce",
    "Box",
    "Circle",
    "Dirichlet",
    "Displacement",
    "Elasticity",
    "Expansion",
    "Field",
    "GaussianField",
    "KarhunenLoeve",
    "LognormalField",
    "Reaction",
    "Results",
    "Rigid",
    "Series",
    "Solution",
    "Spectral",
    "Statistic",
    "Strain",
    "Stress",
    "Traction",
    "Validation",
    "WhiteNoise",
    "covariance",
    "exact",
    "materials",
    "mesh",
    "monte_carlo",
    "plot",
    "points",
    "propagate_covariance",
    "solve",
    "validate",
]
