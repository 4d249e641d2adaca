"""
Convergence with the cell size
==============================

How fine must the mesh of a disc be, and what does a higher degree buy? No sampling is needed to find out. The
error of the covariance falls with order 2 at degree 1, and with order 3 at degree 2.
"""

import numpy as np

import skfem_uq as uq

solid = uq.materials.Isotropic(lam=2.0, mu=1.0)
g = uq.GaussianField(uq.covariance.SquaredExponential(length=0.4), shape=(2,))
exact = uq.exact.LameDisc(radius=1.0, material=solid, plane="strain", displacement=g)
meshes = [uq.mesh.disc(size=size) for size in (0.2, 0.1, 0.05)]
probes = uq.Displacement(at=np.random.default_rng(0).uniform(-0.5, 0.5, (2, 50)))

axes = None
for degree in (1, 2):
    problem = uq.Elasticity(meshes[0], solid, plane="strain", degree=degree, conditions=[uq.Dirichlet("boundary", g)])
    study = uq.convergence(problem, probes, exact, meshes=meshes)
    print(f"degree {degree}\n{study}\n")
    assert round(study.order) == degree + 1
    axes = study.plot(axes, label=f"degree {degree}")
axes.figure.savefig("convergence.png")
