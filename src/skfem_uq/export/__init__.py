"""PyVista grids and files, for the methods of results."""

from ._files import replacing
from ._vtk import to_grid, write_grid

__all__ = ["replacing", "to_grid", "write_grid"]
