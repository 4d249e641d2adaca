"""The wave surfaces of an anisotropic material."""

from typing import Any

import numpy as np

from ..materials import Material


def wave_surfaces(material: Material, kind: str = "slowness") -> Any:
    """The sheets ``"qP"``, ``"qS1"`` and ``"qS2"`` as a ``pyvista.MultiBlock``, with the array ``"phase speed"``.

    `kind` is ``"slowness"``, ``"phase"`` (velocity) or ``"group"`` (velocity: the front of a point source after
    unit time). Draw them with ``.plot()``, or add them to a plotter one by one.
    """
    import pyvista

    if kind not in ("slowness", "phase", "group"):
        raise ValueError(f'kind must be "slowness", "phase" or "group", got {kind!r}.')
    sphere = pyvista.Icosphere(nsub=5)
    n = np.array(sphere.points, dtype=float).T
    n /= np.linalg.norm(n, axis=0)
    speeds = material.phase_speeds(n)
    sheets = material.group_velocities(n) if kind == "group" else n * speeds[:, None] ** (1 if kind == "phase" else -1)
    surfaces = pyvista.MultiBlock()
    for name, points, speed in zip(("qP", "qS1", "qS2"), sheets, speeds, strict=True):
        sheet = pyvista.PolyData(np.ascontiguousarray(points.T), sphere.faces)
        sheet.point_data["phase speed"] = speed
        surfaces[name] = sheet
    return surfaces
