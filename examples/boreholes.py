"""
Soil conditioned on boreholes
=============================

How much do three boreholes tell about the soil, and about the settlement of a footing?

A layered soil stiffens with depth. One draw plays the true ground; it is measured with errors of 5% in three
boreholes, and the field is conditioned on those measurements.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import skfem_uq as uq

mesh = uq.mesh.box((-15, 0), (15, 10), cells=(30, 10))
prior = uq.LognormalField(uq.covariance.Matern((12.0, 2.0), nu=1.5), mean=lambda x: 60 - 3 * x[1], cv=0.5)  # MPa
truth = prior.discretize(mesh).draw(rng=4)

holes = np.reshape(np.meshgrid([-9.0, 2.0, 10.0], np.linspace(2, 10, 9)), (2, -1))
measured = truth(holes) * (1 + 0.05 * np.random.default_rng(0).standard_normal(holes.shape[1]))
posterior = prior.condition(holes, measured, noise=0.05 * measured)


def footing(young):
    load = uq.Rigid(lambda x: (abs(x[0]) < 1) & (x[1] == 10), force=(0, -1.0))  # MN per metre
    conditions = [uq.Dirichlet("ymin", 0), uq.Dirichlet(["xmin", "xmax"], 0, components=0), load]
    return uq.Elasticity(mesh, uq.materials.Isotropic(young=young, poisson=0.25), plane="strain", conditions=conditions)


outputs = {"mm": lambda s: -1000 * s.displacement([0, 10])[1]}
samples = 100 if "--quick" in sys.argv else 1000
true = uq.solve(footing(truth), outputs)["mm"]
before, after = (uq.monte_carlo(footing(f), outputs, samples=samples, rng=1)["mm"] for f in (prior, posterior))
print(f"true {true:.1f} mm; before {before.mean:.1f} ± {before.std:.1f}; after {after.mean:.1f} ± {after.std:.1f}")
assert after.std < before.std / 2 and abs(after.mean - true) < 3 * after.std

x, expansion = np.mgrid[-15:15:121j, 0:10:41j], posterior.discretize(mesh)
draws = expansion.at(x)(np.random.default_rng(2).standard_normal((samples, expansion.size)))
figure = Figure(figsize=(12, 5.2), layout="constrained")
*maps, histogram = figure.subplots(2, 2).flat
titles = ["true modulus (MPa)", "conditional mean (MPa)", "conditional standard deviation (MPa)"]
for axes, title, values, top in zip(
    maps, titles, [truth(x), draws.mean(axis=0), draws.std(axis=0)], [200, 200, 50], strict=True
):
    figure.colorbar(axes.pcolormesh(*x, values, vmin=0, vmax=top), ax=axes, shrink=0.8)
    axes.plot(*holes, "w.", markersize=3)
    axes.set(title=title, aspect="equal", yticks=[0, 5, 10])
histogram.hist([before.samples, after.samples], 40, histtype="step", label=["before", "after"])
histogram.axvline(true, color="k", label="true")
histogram.set_xlabel("settlement (mm)")
histogram.legend(frameon=False)
figure.savefig("boreholes.png", dpi=90)
