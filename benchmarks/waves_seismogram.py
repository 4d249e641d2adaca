"""A half-space seismogram from SPECFEM3D and from uq.Waves.

    python benchmarks/waves_seismogram.py BUILD [record.json]

SPECFEM3D has a block so large that no echo arrives in time; uq.Waves has a small one with absorbing layers, and
other cells. The record is that of tests/reference/specfem-half-space.json.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from _specfem import DENSITY, VP, VS, Specfem

import skfem_uq as uq

SOURCE, RECEIVERS, CENTRE = (
    (7.0, -4.0, -40.0),
    [(190.0, 20.0, 0.0), (90.0, 80.0, 0.0), (130.0, -30.0, -70.0)],
    (600, 600, 0),
)

with tempfile.TemporaryDirectory() as folder:
    places = {"source": np.add(SOURCE, CENTRE), "receivers": np.add(RECEIVERS, CENTRE)}
    peer = Specfem(sys.argv[1], folder, cells=(40, 40, 16), size=30.0, step=1e-3, frequency=10.0, **places)
    peer.solve(500)
    times, expected = (each[..., ::4] for each in peer.seismograms())

wavelet = uq.Ricker(frequency=10.0)
problem = uq.Waves(
    uq.mesh.box((-50, -75, -100), (225, 100, 0), cells=(11, 7, 4)),
    uq.materials.Isotropic(vp=VP, vs=VS, density=DENSITY),
    duration=times[-1] + wavelet.delay,
    times=times + wavelet.delay,
    sources=[uq.PointForce(at=SOURCE, force=(1, 0, 1), wavelet=wavelet)],
    conditions=[uq.Absorbing(["xmin", "xmax", "ymin", "ymax", "zmin"])],
)
found = uq.solve(problem, {"u": uq.Seismogram(at=uq.points(RECEIVERS))})["u"]
errors = np.linalg.norm(found - expected, axis=(0, 2)) / np.linalg.norm(expected, axis=(0, 2))
print("difference in L2 at each receiver:", ", ".join(f"{error:.2%}" for error in errors))

if len(sys.argv) > 2:
    record = {
        "made_by": "benchmarks/waves_seismogram.py, SPECFEM3D Cartesian 4.1.1, 40 x 40 x 16 cubes of 30 m, dt 1 ms",
        "problem": "z < 0, vp 1730, vs 1000, density 2000; force (1, 0, 1) times a 10 Hz Ricker with its peak at 0",
        "source": SOURCE,
        "receivers": RECEIVERS,
        "times": times.round(6).tolist(),
        "femtometres": (1e15 * expected).round(3).tolist(),
    }
    Path(sys.argv[2]).write_text(json.dumps(record) + "\n")
