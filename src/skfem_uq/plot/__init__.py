"""Help with pictures. PyVista and Matplotlib load when first used."""

from ._render import can_render

__all__ = ["can_render"]
