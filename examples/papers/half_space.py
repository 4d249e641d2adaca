"""
Half-spaces under random boundary data
======================================

Figure 4 of Sabelfeld (2007) and figures 1 to 4 of Shalimova and Sabelfeld (2008): flat boundaries.

The meshes are small boxes around the points, whose hidden faces follow the exact solution of the same draw.
The data of finite length L have unit variance here; the paper's curves are these divided by 2πL.
"""

import sys

import numpy as np
from _sheet import Sheet

import skfem_uq as uq

quick = "--quick" in sys.argv  # only the first of the twelve panels
solid, sheet = uq.materials.Isotropic(lam=1.0, mu=1.0), Sheet(1, 1) if quick else Sheet(3, 4)
ENTRIES = {"B₁₁": (0, 0), "B₂₂": (1, 1), "B₃₃": (2, 2), "B₁₃": (0, 2), "B₃₁": (2, 0)}


def at(*coordinates):
    return np.array(np.broadcast_arrays(*coordinates)).reshape(len(coordinates), -1)


def elastic(g, mesh, method=None):
    exact = uq.exact.LameHalfSpace(dim=3, material=solid, displacement=g)
    conditions = [uq.Dirichlet(lambda x: x[2] > 0, exact.solution), uq.Dirichlet(lambda x: x[2] == 0, g)]
    return exact, exact.solution.discretize(mesh, method), uq.Elasticity(mesh, solid, conditions=conditions)


sheet.panel("2007, 4. Laplace: boxes of half-width 2, 5, 20", "depth z₂, for z₁ = 1 and τ = 0.01")
z, noise, strip = np.linspace(0.2, 4, 51), uq.WhiteNoise(), uq.mesh.half_space(dim=2, width=1, depth=4, size=0.05)
exact = uq.exact.LaplaceHalfSpace(dim=2, value=noise)
series = [exact.solution.discretize(strip, uq.FourierSeries(period=2 * r, harmonics=200)) for r in (2, 5, 20)]
conditions = [uq.Dirichlet(["sides", "bottom"], exact.solution), uq.Dirichlet("surface", noise)]
sheet.draw(z, at(0.01, 1), at(0, z), exact, series, uq.Diffusion(strip, conditions=conditions), {"B": ...})
if quick:
    sheet.save("half_space.png")
    sys.exit()

slab = uq.mesh.box((-0.6, -0.6, 0), (5.4, 0.6, 3), cells=(20, 4, 10))
tau, z = np.linspace(0, 5, 31), np.linspace(0.3, 2.8, 31)
white, box = uq.WhiteNoise(shape=(3,)), uq.FourierSeries(period=200, harmonics=200)
sheet.panel("2008, 1a. White noise, depth 1", "τ")
sheet.draw(tau, at(tau, 0, 1), at(0, 0, 1), *elastic(white, slab, box), ENTRIES)
sheet.panel("1b. White noise, z₁ = 0.1 (the series is cut short)", "z₂")
column = uq.mesh.half_space(dim=3, width=0.3, depth=3, size=0.05, grading=8)
sheet.draw(z, at(0, 0, 0.1), at(0, 0, z), *elastic(white, column, box), {"B₁₁": (0, 0), "B₃₃": (2, 2)})

by_length = {L: elastic(uq.GaussianField(uq.covariance.PoissonKernel(L), shape=(3,)), slab) for L in (1, 2, 4)}
sheet.panel("2a. L = 1, depth 1 (crosses: randomised model)", "τ")
sheet.draw(tau, at(tau, 0, 1), at(0, 0, 1), *by_length[1], ENTRIES)
model = by_length[1][0].solution.discretize(
    uq.Box((0, 0, 1), (5, 0, 1)), uq.RandomizedSpectral(modes=8, stratified=True)
)
u = model.at(at(tau[::4], 0, 1))(np.random.default_rng(1).standard_normal((100_000, model.size)))
for colour, (i, j) in enumerate(ENTRIES.values()):
    sheet.axes.plot(tau[::4], (u[:, i] * u[:, j, :1]).mean(axis=0), "x", color=f"C{colour}")
sheet.panel("2b. B₃₃ at depth 1", "τ")
for L, models in by_length.items():
    sheet.draw(tau, at(tau, 0, 1), at(0, 0, 1), *models, {f"L = {L}": (2, 2)})

for number, name, offsets in [("3", "B₃₃", (1, 3, 5)), ("4", "B₁₁", (1, 3, 5)), ("4", "B₁₃", (3,))]:
    for offset in offsets:
        sheet.panel(f"{number}. {name} at offset {offset}", "depth of both points")
        for L, models in by_length.items():
            sheet.draw(z, at(offset, 0, z), at(0, 0, z), *models, {f"L = {L}": ENTRIES[name]})
sheet.save("half_space.png")
