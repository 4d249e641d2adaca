"""Uncertainty quantification for scikit-fem. Import it as ``import skfem_uq as uq``."""

# ruff: noqa: F403

from . import covariance, exact, fem, fields, homogenization, materials, mesh, microstructure, plot, study, waves
from ._arrays import points
from ._threads import threads
from .fem import *
from .fields import *
from .homogenization import *
from .study import *
from .waves import *

__version__ = "0.1.0"

__all__ = ["covariance", "exact", "materials", "mesh", "microstructure", "plot", "points", "threads"]
__all__ += fem.__all__ + fields.__all__ + homogenization.__all__ + study.__all__ + waves.__all__
