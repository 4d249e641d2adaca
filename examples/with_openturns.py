"""
Polynomial chaos and a rare event, by OpenTURNS
===============================================

How likely is a cantilever with a random modulus and a random load to bend more than twice as far as usual?

That happens about once in 100,000 cases, far too seldom for plain sampling. `germ_function` turns the problem into a
function of standard normal germs, and OpenTURNS fits a polynomial chaos to it and finds the probability.
"""

import numpy as np
import openturns as ot
from matplotlib.figure import Figure

import skfem_uq as uq

mesh = uq.mesh.box((0, 0), (5, 1), cells=(10, 2))
modulus = uq.LognormalField(uq.covariance.SquaredExponential(3.0), mean=1000.0, cv=0.15)
young = modulus.discretize(mesh, uq.KarhunenLoeve(modes=4))
conditions = [uq.Dirichlet("xmin", 0), uq.Traction("xmax", uq.Series([0.1], mean=1.0), components=1)]
beam = uq.Elasticity(mesh, uq.materials.Isotropic(young=young, poisson=0.3), plane="stress", conditions=conditions)
outputs = {"tip": lambda s: s.displacement([5, 0.5])[1]}

tip = uq.germ_function(beam, outputs["tip"])
model = ot.PythonFunction(tip.size, 1, func_sample=lambda germs: tip(np.array(germs))[:, None])
germs = ot.Normal(tip.size)
ot.RandomGenerator.SetSeed(0)

design = germs.getSample(200)
basis = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * tip.size)
terms = ot.FixedStrategy(basis, basis.getEnumerateFunction().getBasisSizeFromTotalDegree(3))
fit = ot.FunctionalChaosAlgorithm(design, model(design), germs, terms, ot.LeastSquaresStrategy())
fit.run()
chaos = ot.FunctionalChaosRandomVector(fit.getResult())
sampled = uq.monte_carlo(beam, outputs, samples=256, sampling="sobol", control=True, rng=0)["tip"]
print(f"mean {chaos.getMean()[0]:.5f} by chaos, {sampled.mean:.5f} ± {sampled.stderr:.5f} by sampling")
assert abs(chaos.getMean()[0] - sampled.mean) < 4 * sampled.stderr + 1e-4 * sampled.mean

limit = 2 * sampled.mean
event = ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(germs)), ot.Greater(), limit)
search = ot.AbdoRackwitz()
search.setStartingPoint([0.0] * tip.size)
model.setGradient(ot.CenteredFiniteDifferenceGradient(0.01, model.getEvaluation()))  # above the solver's noise
form = ot.FORM(search, event)
form.run()
near = ot.PostAnalyticalImportanceSampling(form.getResult())
near.setBlockSize(256)
near.setMaximumOuterSampling(4)
near.run()
by_form, probability = form.getResult().getEventProbability(), near.getResult().getProbabilityEstimate()
print(f"probability {by_form:.2e} by FORM, {probability:.2e} by importance sampling")
assert 0.6 < by_form / probability < 1.6

surrogate = np.sort(np.ravel(fit.getResult().getMetaModel()(germs.getSample(20_000))))
figure = Figure(figsize=(6, 3.6), layout="constrained")
axes = figure.subplots()
axes.semilogy(surrogate, np.linspace(1, 0, len(surrogate), endpoint=False), label="polynomial chaos")
axes.semilogy(limit, probability, "o", label="importance sampling")
axes.set(xlabel="deflection of the tip", ylabel="probability of more")
axes.legend(frameon=False)
figure.savefig("with_openturns.png", dpi=100)
