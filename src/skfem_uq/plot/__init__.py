"""Help with pictures. PyVista and Matplotlib load when first used."""

from ._render import can_render
from ._surfaces import wave_surfaces

__all__ = ["can_render", "wave_surfaces"]
