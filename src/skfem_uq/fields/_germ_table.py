"""Cubic tables of a function of a standard normal germ."""

import numpy as np

from .._arrays import Array

#: A table has so many equal pieces, from -REACH to REACH.
REACH, PIECES = 8.0, 2048


def look_up(coefficients: Array, z: Array) -> tuple[Array, Array]:
    """The values of cubics ``(4, PIECES)`` of unit width, held constant beyond the table; and the pieces used."""
    position = (np.clip(z, -REACH, REACH) + REACH) * (PIECES / (2 * REACH))
    piece = np.minimum(position.astype(np.intp), PIECES - 1)
    t, (a, b, c, d) = position - piece, (row.take(piece) for row in coefficients)
    return ((a * t + b) * t + c) * t + d, piece
