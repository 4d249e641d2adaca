"""Exact statistics of problems with random boundary data, to hold meshes and solvers against.

The problems follow K. K. Sabelfeld, *Expansion of random boundary excitations for elliptic PDEs*, WIAS preprint
1277 (2007), and I. A. Shalimova and K. K. Sabelfeld, WIAS preprint 1387 (2008).
"""

from ._biharmonic import BiharmonicDisc
from ._lame import LameDisc, LameHalfSpace
from ._laplace import LaplaceBall, LaplaceDisc, LaplaceHalfSpace

__all__ = ["BiharmonicDisc", "LameDisc", "LameHalfSpace", "LaplaceBall", "LaplaceDisc", "LaplaceHalfSpace"]
