"""Help with pictures. PyVista and Matplotlib load when first used."""

from ._render import can_render, plotter, show
from ._surfaces import wave_surfaces

__all__ = ["can_render", "plotter", "show", "wave_surfaces"]
