"""How often the 95% intervals of each method hold the truth, over 200 seeds. It takes some minutes.

A bar of unit length has a gamma modulus of mean 1 and cv 0.3, whose germ has an exponential correlation of length
0.25. Under a unit force its tip moves by the integral of the compliance, whose mean is 1 / (1 - 0.3²) and whose
standard deviation, from Hermite's series, is 0.219228.
"""

import warnings
from functools import partial

import numpy as np
from scipy import stats

import skfem_uq as uq

MEAN, VARIANCE, SEEDS = 1 / (1 - 0.3**2), 0.219227598549**2, 200
YOUNG = uq.TranslationField(uq.covariance.Exponential((0.25, 1e9)), stats.gamma(0.3**-2, scale=0.3**2))
TIP = {"tip": lambda s: s.displacement([1, 5e-4])[0]}


def bar(cells):
    mesh, rod = uq.mesh.box((0, 0), (1, 1e-3), cells=(cells, 1)), uq.materials.Isotropic(young=YOUNG, poisson=0)
    return uq.Elasticity(mesh, rod, plane="stress", conditions=[uq.Dirichlet("xmin", 0), uq.Traction("xmax", (1, 0))])


if __name__ == "__main__":
    problem, good = bar(128), True
    sampled = partial(uq.monte_carlo, problem, TIP)
    levels = partial(uq.multilevel, problem, TIP, meshes=[bar(2).mesh, bar(16).mesh, problem.mesh], costs=[1, 2, 8])
    methods = {
        "plain, 128 samples": partial(sampled, samples=128),
        "plain, tol=0.02": partial(sampled, tol=0.02),
        "Sobol, 128 samples": partial(sampled, samples=128, sampling="sobol"),
        "control, 128 samples": partial(sampled, samples=128, control=True),
        "Sobol and control, tol=0.003": partial(sampled, tol=0.003, sampling="sobol", control=True),
        "multilevel, tol=0.015": partial(levels, tol=0.015),
        "multilevel and control, tol=0.005": partial(levels, tol=0.005, control=True),
    }
    warnings.filterwarnings("ignore", "the (finest mesh|cells)")
    print(f"{'':<36}{'mean':>8}{'variance':>10}{'samples':>9}")
    for name, method in methods.items():
        found = [method(rng=seed)["tip"] for seed in range(SEEDS)]
        ends = np.array([(own.interval(), own.variance_interval()) for own in found])
        rates = ((ends[..., 0] <= [MEAN, VARIANCE]) & (ends[..., 1] >= [MEAN, VARIANCE])).mean(axis=0)
        print(f"{name:<36}{rates[0]:>8.1%}{rates[1]:>10.1%}{np.mean([own.count for own in found]):>9.0f}", flush=True)
        good &= bool(((rates >= 0.9) & (rates <= 0.99)).all())
    raise SystemExit(not good)
