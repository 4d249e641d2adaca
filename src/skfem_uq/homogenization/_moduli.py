"""The isotropic part of Mandel matrices in two and three dimensions."""

import numpy as np

from .._arrays import Array


def dimension(matrices: Array) -> int:
    return 2 if matrices.shape[-1] == 3 else 3


def projectors(dim: int) -> tuple[Array, Array]:
    """Those on the spherical and the deviatoric part of a Mandel vector."""
    identity = np.arange(3 * dim - 3) < dim
    spherical = np.outer(identity, identity) / dim
    return spherical, np.eye(len(identity)) - spherical


def bulk_modulus(mandel: Array) -> float:
    """In 2D, the area modulus of the plane matrix."""
    return float(np.sum(projectors(dim := dimension(mandel))[0] * mandel) / dim)


def shear_modulus(mandel: Array) -> float:
    return float(np.sum(projectors(dimension(mandel))[1] * mandel) / (2 * (len(mandel) - 1)))


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.mT) / 2
