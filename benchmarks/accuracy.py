"""The mesh error of the elastic disc and half-space, with no sampling: the table of docs/validation.md."""

import numpy as np

import skfem_uq as uq

solid, rubber = uq.materials.Isotropic(lam=2.0, mu=1.0), uq.materials.Isotropic(lam=2222.0, mu=2.0)
w = np.minimum(np.linspace(0, 2, 60), 0.9) * np.exp(2.4j * np.arange(60))
below = uq.points([(0, 0, 1), (0.3, 0.2, 1), (-0.5, 0.4, 1)])


def error(problem, exact, x):
    return uq.validate(uq.propagate_covariance(problem, {"u": uq.Displacement(x)})["u"], exact).mesh_error


def disc(g, material, grading=2.25, formulation="auto"):
    mesh, conditions = uq.mesh.disc(size=1 / 25, grading=grading), [uq.Dirichlet("boundary", g)]
    problem = uq.Elasticity(mesh, material, plane="strain", conditions=conditions, formulation=formulation)
    return error(
        problem, uq.exact.LameDisc(radius=1, material=material, plane="strain", displacement=g), [w.real, w.imag]
    )


def half_space(g):
    exact = uq.exact.LameHalfSpace(dim=3, material=solid, displacement=g)
    conditions = [uq.Dirichlet(["sides", "bottom"], exact.solution), uq.Dirichlet("surface", g)]
    return error(
        uq.Elasticity(uq.mesh.half_space(dim=3, width=4, depth=2, size=0.25), solid, conditions=conditions),
        exact,
        below,
    )


for cov in (uq.covariance.SquaredExponential(0.4), uq.covariance.Exponential(0.4), None):
    g2, g3 = (uq.GaussianField(cov, shape=n) if cov else uq.WhiteNoise(shape=n) for n in (2, 3))
    row = [
        disc(g2, solid),
        disc(g2, solid, 1),
        disc(g2, rubber),
        disc(g2, rubber, formulation="displacement"),
        half_space(g3),
    ]
    print(cov or "white noise", *(f"{value:.1e}" for value in row))
