"""Whether PyVista can draw here."""

import subprocess
import sys
from functools import cache

_TRIAL = """
import pyvista
plotter = pyvista.Plotter(off_screen=True, window_size=(64, 64))
plotter.add_mesh(pyvista.Sphere(), color="red")
raise SystemExit(int(plotter.screenshot().std() < 1))
"""


@cache
def can_render() -> bool:
    """Whether PyVista can render off screen on this machine.

    With neither a display nor EGL or OSMesa, VTK does not raise an error but ends the interpreter, so the
    trial is made in a child process. On Debian and Ubuntu the packages ``libegl1`` and ``libgl1-mesa-dri``
    are enough.
    """
    try:
        return subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, timeout=120).returncode == 0
    except subprocess.TimeoutExpired:
        return False
