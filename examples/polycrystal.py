"""
Stress hot spots in a polycrystal
=================================

A copper crystal is nearly three times as stiff along its diagonal as along its edge. So a foil that is pulled
evenly is not evenly stressed: stiff grains carry more, and the stress peaks where they meet soft ones. That is
where yield and fatigue begin. How far above the applied stress do the hot spots lie?
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import skfem_uq as uq
from skfem_uq import microstructure as ms

cells, samples = (24, 12) if "--quick" in sys.argv else (96, 100)
copper = uq.materials.cubic(c11=168.4e3, c12=121.4e3, c44=75.4e3)  # MPa
grains = ms.PoissonVoronoi.from_size(20.0, dim=2)  # µm
metal = ms.Polycrystal(grains, copper)
mesh = uq.mesh.box((0, 0), (200, 200), cells=cells)
conditions = [
    uq.Dirichlet("xmin", 0.0, components=[0]),
    uq.Dirichlet(lambda x: np.hypot(*x) < 1e-9, 0.0, components=[1]),
    uq.Traction("xmax", (100.0, 0.0)),
]
problem = uq.Elasticity(mesh, metal, plane="stress", conditions=conditions)

# The stress is singular where three grains meet, so its maximum grows as the mesh is refined. A quantile converges.
centres = np.mgrid[0.5 : 2 * cells, 0.5 : 2 * cells] * 100 / cells
outputs = {
    "hot": lambda s: np.quantile(s.von_mises(centres), 0.99),
    "mean": lambda s: s.stress(centres)[0, 0].mean(),
}
results = uq.monte_carlo(problem, outputs, samples=samples, rng=1)
hot = results["hot"]
print(f"under 100 MPa, the hottest 1% of the foil is above {hot.mean:.0f} ± {hot.std:.0f} MPa")
assert np.allclose(results["mean"].samples, 100, rtol=0.01) and 125 < hot.mean < 165


def young(stiffness):
    matrices = np.moveaxis(stiffness(np.mgrid[0:200:400j, 0:200:400j]), (0, 1), (-2, -1))
    return 1e-3 / np.linalg.inv(matrices)[..., 0, 0]


# Replay the worst foil. A model with the same random input has the same draws, and so shows its grains.
worst = {"rng": 1, "sample": int(hot.samples.argmax())}
stress = uq.solve(problem, {"stress": lambda s: s.von_mises(centres)}, **worst)["stress"]
moduli = uq.solve(uq.Model(young, inputs=metal.field, mesh=mesh), **worst)["value"]

figure = Figure(figsize=(13.5, 3.9), layout="tight")
stiffness, spots, spread = figure.subplots(1, 3)
look = {"origin": "lower", "extent": (0, 200, 0, 200)}
figure.colorbar(stiffness.imshow(moduli.T, **look), ax=stiffness)
stiffness.set(title="Young's modulus along the pull (GPa)", xlabel="µm")
figure.colorbar(spots.imshow(stress.T, cmap="inferno", vmin=60, vmax=180, **look), ax=spots, extend="both")
spots.set(title="von Mises stress (MPa)", xlabel="µm")
spread.hist(hot.samples, bins=12)
spread.locator_params(nbins=6, integer=True)
spread.set(title=f"The hottest 1% in {samples} foils", xlabel="stress that it exceeds (MPa)")
figure.savefig("polycrystal.png", dpi=90)
