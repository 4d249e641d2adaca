"""Laws of random fields, and the expansions that turn germs into realisations."""

from ._domains import Box, Circle, Sphere
from ._field import Expansion, Field
from ._laws import GaussianField, LognormalField, SpectralField, WhiteNoise
from ._mapped import polar
from ._methods import FourierSeries, KarhunenLoeve, RandomizedSpectral, Spectral
from ._series import Series

__all__ = [
    "Box",
    "Circle",
    "Expansion",
    "Field",
    "FourierSeries",
    "GaussianField",
    "KarhunenLoeve",
    "LognormalField",
    "RandomizedSpectral",
    "Series",
    "Spectral",
    "SpectralField",
    "Sphere",
    "WhiteNoise",
    "polar",
]
