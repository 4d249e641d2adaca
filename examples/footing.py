"""
Settlement of a footing on random soil
======================================

How much does a strip footing settle, when the stiffness of the soil is known only statistically?

This is the case of Fenton and Griffiths (2002): a layer 30 m wide and 10 m deep in plane strain, fixed at its base
and on rollers at its sides, under a rigid, rough footing 2 m wide that carries 1000 kN/m. Young's modulus is
lognormal, with mean 40 MPa and a coefficient of variation of 1, and its logarithm has the correlation exp(-2r / 3 m).
Their settlement, as quoted second-hand, has mean 56.2 mm and standard deviation 20.1 mm. Uniform soil of 40 MPa would
give 36 mm.
"""

import sys
from pathlib import Path

import skfem_uq as uq

mesh = uq.mesh.read(Path(__file__).parents[1] / "meshes" / "footing_layer.msh")
young = uq.LognormalField(uq.covariance.Exponential(length=1.5), mean=40e6, cv=1.0)
held = [uq.Dirichlet("base", 0), uq.Dirichlet("sides", 0, components=0), uq.Rigid("footing", force=(0, -1e6))]
problem = uq.Elasticity(mesh, uq.materials.Isotropic(young=young, poisson=0.25), plane="strain", conditions=held)
outputs = {"u (m)": uq.Displacement(), "settlement (mm)": lambda s: -1000 * s.displacement([0, 10])[1]}
print(mc := uq.monte_carlo(problem, outputs, samples=200 if "--quick" in sys.argv else 10_000, rng=1))
mm = mc["settlement (mm)"]
slack = 3 * mm.stderr * ("--quick" in sys.argv)  # so few samples are allowed their error too
assert abs(mm.mean - 56.2) < 0.05 * 56.2 + slack and abs(mm.std - 20.1) < 0.1 * 20.1 + slack
mc.plot(save="footing.png")
