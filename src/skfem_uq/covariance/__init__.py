"""Stationary covariance models and their spectra."""

from ._base import Covariance
from ._models import Exponential, Matern, PoissonKernel, SincSquared, SquaredExponential

__all__ = ["Covariance", "Exponential", "Matern", "PoissonKernel", "SincSquared", "SquaredExponential"]
