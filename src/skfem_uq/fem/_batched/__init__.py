"""Random materials: many samples assembled and solved together, one to a vector lane. Importing this loads Numba."""

from ._engine import Engine
from ._solver import Solver

__all__ = ["Engine", "Solver"]
