"""Elastic materials, fixed and random. Stiffness matrices are Kelvin-Mandel: 11, 22, 33, 23, 13, 12."""

from ._isotropic import Isotropic
from ._material import Anisotropic, Material
from ._random_tensor import RandomTensor

__all__ = ["Anisotropic", "Isotropic", "Material", "RandomTensor"]
