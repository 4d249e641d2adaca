"""
Validating a mesh of a disc
===========================

How far can the statistics from this mesh of a disc be trusted?

The rim of an elastic disc is displaced at random, and the covariance of the displacement inside is known
exactly. The table tells the error of the mesh from that of the sampling.
"""

import sys
from pathlib import Path

import skfem_uq as uq

mesh = uq.mesh.read(Path(__file__).parents[1] / "meshes" / "disc.msh")
solid = uq.materials.Isotropic(lam=2.0, mu=1.0)
g = uq.GaussianField(uq.covariance.SquaredExponential(length=0.4), shape=(2,))
problem = uq.Elasticity(mesh, solid, plane="strain", degree=2, conditions=[uq.Dirichlet("boundary", g)])

x = uq.points([(0.0, 0.0), (0.3, 0.4), (-0.2, 0.6), (0.0, -0.9)])
outputs = {"u": uq.Displacement(at=x), "stress": uq.Stress()}
mc = uq.monte_carlo(problem, outputs, samples=1000 if "--quick" in sys.argv else 10_000, rng=1)
mc.plot(save="validate_disc.png")

exact = uq.exact.LameDisc(radius=1.0, material=solid, plane="strain", displacement=g)
verdict = uq.validate(mc["u"], exact)
print(verdict)
assert verdict.passed
