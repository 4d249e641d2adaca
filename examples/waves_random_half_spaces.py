"""
Two random half-spaces
======================

Does the total dispersion of a medium say how it scatters waves? This is example 4 of Ta, Clouteau and Cottereau
(2010). Two half-spaces have the same mean, the same correlation length of one shear wavelength, and nearly the same
dispersion. In A all of it is anisotropy, and in B most of it is a change of the two moduli. A vertical force strikes
the surface.

How diffuse a field is, is measured by the area that it fills, (∫ I)² / ∫ I², where I is the squared velocity on the
surface. A spreads into an even speckle, and B gathers in a few soft places. Those also hold it back: the second
number is the share of I that lags within two thirds of the distance that a Rayleigh wave has travelled.
The full size has 24 million unknowns, and needs 3 GB and about 20 minutes of one core.
"""

import sys

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

import skfem_uq as uq

if "--quick" in sys.argv:
    lower, upper, cells, frequency, layer = (-1500, -240, -160), (-780, 240, 0), (9, 6, 2), 4.5, 160.0
    times = np.array([0.6, 0.75, 0.9])
else:
    lower, upper, cells, frequency, layer = (-1500, -1500, -400), (1500, 1500, 0), (80, 80, 11), 10.0, 150.0
    times = np.array([0.8, 1.5, 2.2])

mesh = uq.mesh.box(lower, upper, cells=cells)
mean = uq.materials.Isotropic(vp=1730.0, vs=1000.0, density=2000.0)
force = uq.PointForce(at=(-1400, 0, 0), force=(0, 0, -1e9), wavelet=uq.Ricker(frequency=frequency))
open_faces = uq.Absorbing(["xmin", "xmax", "ymin", "ymax", "zmin"], thickness=layer)
x, y = np.meshgrid(*(np.linspace(lower[axis], upper[axis], 4 * cells[axis] + 1) for axis in range(2)))
surface = uq.Snapshots(at=[x, y, 0 * x], times=times, quantity="velocity")

speeds, areas = {}, {}
for name, (delta, delta_g) in {"A": (0.0, 0.6), "B": (0.47, 0.17)}.items():
    rock = uq.materials.RandomTensor(mean, delta=delta, delta_g=delta_g, covariance=uq.covariance.SincSquared(100.0))
    problem = uq.Waves(mesh, rock, duration=times[-1], sources=[force], conditions=[open_faces])
    speeds[name] = np.linalg.norm(uq.solve(problem, {"v": surface}, rng=1)["v"], axis=0)
    shares = speeds[name] ** 2 / (speeds[name] ** 2).sum(axis=(0, 1))
    areas[name] = 1e-6 * (x[0, 1] - x[0, 0]) * (y[1, 0] - y[0, 0]) / (shares**2).sum(axis=(0, 1))
    behind = np.hypot(x + 1400, y)[..., None] < 2 / 3 * 919.3 * (times - force.wavelet.delay)
    lagging = (behind * shares).sum(axis=(0, 1))
    print(f"{name}, dispersion {rock.dispersion:.2f}: fills {areas[name].round(2)} km², and {lagging.round(2)} lags")
assert areas["A"].mean() > areas["B"].mean()

figure = Figure(figsize=(7.4, 0.5 + 9.3 * np.ptp(y) / np.ptp(x)), layout="constrained")
for k, row in enumerate(figure.subplots(len(times), 2, sharex=True, sharey=True)):
    scale = PowerNorm(0.7, 0, 1e3 * max(np.quantile(speed[..., k], 0.998) for speed in speeds.values()))
    for axes, name in zip(row, speeds, strict=True):
        image = axes.pcolormesh(x, y, 1e3 * speeds[name][..., k], norm=scale, cmap="magma")
        axes.set(title=f"{name} at {times[k]:g} s: fills {areas[name][k]:.2f} km²", aspect="equal")
    figure.colorbar(image, ax=row, label="velocity (mm/s)", shrink=0.8, extend="max")
figure.savefig("waves_random_half_spaces.png", dpi=90)
