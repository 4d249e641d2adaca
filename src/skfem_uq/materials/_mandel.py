"""Tensor algebra in Kelvin-Mandel form."""

from typing import Any

import numpy as np

from .._arrays import Array

PAIRS = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
WEIGHTS = np.sqrt([1.0, 1, 1, 2, 2, 2])
IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])
SPHERICAL = np.outer(IDENTITY, IDENTITY) / 3
DEVIATORIC = np.eye(6) - SPHERICAL

#: The place of each entry of a symmetric 6 × 6 matrix in its upper triangle, taken row by row.
UPPER = np.array([[min(i, j) * (11 - min(i, j)) // 2 + max(i, j) for j in range(6)] for i in range(6)])

#: The entries of a Mandel vector that strain has in each dimension.
ACTIVE = {2: [0, 1, 5], 3: [0, 1, 2, 3, 4, 5]}

#: ``tensor = BASIS @ vector``, of shape (3, 3, 6).
BASIS = np.zeros((3, 3, 6))
for _index, (_i, _j) in enumerate(PAIRS):
    BASIS[_i, _j, _index] = BASIS[_j, _i, _index] = 1 / WEIGHTS[_index]


def check_plane(plane: Any, dim: int) -> None:
    if dim == 2 and plane not in ("strain", "stress"):
        raise ValueError(
            f'a 2D problem needs plane="strain" (a long body) or plane="stress" (a thin sheet), got {plane!r}.'
        )
    if dim == 3 and plane is not None:
        raise ValueError(f"plane={plane!r} applies to 2D problems only, and this one is 3D. Leave it out.")


def hooke(stiffness: Array, plane: str | None) -> Array:
    """The map ``(..., 6, n)`` from the strains of a problem, n = 3 or 6, to all six stresses."""
    if plane is None:
        return stiffness
    if plane == "stress":
        # Gauss's elimination, which LAPACK would do matrix by matrix.
        for k in (2, 3, 4):
            stiffness = stiffness - stiffness[..., k, None] * (
                stiffness[..., None, k, :] / stiffness[..., k, k, None, None]
            )
    return stiffness[..., ACTIVE[2]]
