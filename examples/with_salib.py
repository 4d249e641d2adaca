"""
Sobol indices, by SALib
=======================

Does the scatter of the water table come from the ground or from the rain?

Rain feeds an aquifer that drains to a river. The conductivity and the rain are both random fields. `germ_function`
turns the problem into a function of standard normal germs, and SALib shares its variance among the two inputs.
"""

import numpy as np
from matplotlib.figure import Figure
from SALib.analyze import sobol as analyze
from SALib.sample import sobol as sample

import skfem_uq as uq

mesh, few = uq.mesh.box((0, 0), (2, 1), cells=(6, 3)), uq.KarhunenLoeve(modes=6)
ground = uq.LognormalField(uq.covariance.SquaredExponential(1.0), mean=1.0, cv=0.2).discretize(mesh, few)
rain = uq.GaussianField(uq.covariance.SquaredExponential(2.0), mean=1.0, std=0.1).discretize(mesh, few)
aquifer = uq.Diffusion(mesh, ground, conditions=[uq.Dirichlet("xmin", 0), uq.BodyForce(rain)])
height = uq.germ_function(aquifer, uq.Value(at=[2, 0.5]))

names = ["ground", "rain"]  # in the order of height.inputs
germs = {
    "num_vars": height.size,
    "names": [f"germ {i}" for i in range(height.size)],
    "groups": [names[owner] for owner in height.owners],
    "bounds": [[0, 1]] * height.size,  # the mean and the standard deviation
    "dists": ["norm"] * height.size,
}
values = height(sample.sample(germs, 1024, calc_second_order=False, seed=0))
indices = analyze.analyze(germs, values, calc_second_order=False, seed=1)
for name, first, total in zip(names, indices["S1"], indices["ST"], strict=True):
    print(f"{name:<8}first-order index {first:.2f}, total {total:.2f}")

# The inputs vary little, so the rain's share is nearly its variance in uniform ground over the whole variance.
uniform = uq.Diffusion(mesh, 1.0, conditions=aquifer.conditions)
of_rain, of_both = (uq.perturbation(p, {"h": uq.Value(at=[2, 0.5])})["h"].variance for p in (uniform, aquifer))
assert np.isclose(indices["S1"][1], of_rain / of_both, atol=0.04)

figure = Figure(figsize=(6, 2.4), layout="constrained")
axes = figure.subplots()
axes.barh(names, indices["S1"], xerr=indices["S1_conf"], height=0.6)
axes.set(xlabel="share of the variance of the water table", xlim=(0, 1))
figure.savefig("with_salib.png", dpi=100)
