"""Tensor algebra in Kelvin-Mandel form."""

from typing import Any

import numpy as np

from .._arrays import Array

PAIRS = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
WEIGHTS = np.sqrt([1.0, 1, 1, 2, 2, 2])
IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])
SPHERICAL = np.outer(IDENTITY, IDENTITY) / 3
DEVIATORIC = np.eye(6) - SPHERICAL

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
    inside, outside = ACTIVE[2], [2, 3, 4]
    columns = stiffness[..., inside]
    if plane == "strain":
        return columns
    relaxed = stiffness[..., outside]
    return columns - relaxed @ np.linalg.solve(relaxed[..., outside, :], columns[..., outside, :])
