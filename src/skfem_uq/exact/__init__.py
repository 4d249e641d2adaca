"""Exact statistics of problems with random boundary data, to hold meshes and solvers against.

The disc follows K. K. Sabelfeld, *Expansion of random boundary excitations for elliptic PDEs*, WIAS preprint
1277 (2007), and the half-space I. A. Shalimova and K. K. Sabelfeld, WIAS preprint 1387 (2008).
"""

from ._lame_disc import LameDisc
from ._lame_half_space import LameHalfSpace

__all__ = ["LameDisc", "LameHalfSpace"]
