"""Laws of random fields, and the expansions that turn germs into realisations."""

from ._domains import Box, Circle
from ._field import Expansion, Field
from ._laws import GaussianField, LognormalField, WhiteNoise
from ._methods import KarhunenLoeve, Spectral
from ._series import Series

__all__ = [
    "Box",
    "Circle",
    "Expansion",
    "Field",
    "GaussianField",
    "KarhunenLoeve",
    "LognormalField",
    "Series",
    "Spectral",
    "WhiteNoise",
]
