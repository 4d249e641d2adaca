"""Time to a standard error of 0.1% in the mean settlement of a strip footing, against the plain scikit-fem loop.

Plane strain on [-3, 3] x [-2, 0], base fixed, sides on rollers, unit pressure on |x| < 0.5. Young's modulus is
lognormal with mean 1 and cv 0.5, and separable exponential correlation of lengths 2 and 0.5. The mesh has 84 x 28
cells, each halved into quadratic triangles: 19,266 degrees of freedom.

Our time includes the mesh, the expansion, the adjoint and the statistics, but not the compilation that Numba caches.
The loop's is its time per sample, without drawing the field, times the samples that the measured variance needs.
Everything runs on one thread.
"""

import time

import baselines
import numpy as np
import skfem
from _timing import report

import skfem_uq as uq

RELATIVE_ERROR, CELLS = 1e-3, 28


def ground(cells=CELLS):
    mesh = skfem.MeshTri.init_tensor(np.linspace(-3, 3, 3 * cells + 1), np.linspace(-2, 0, cells + 1))
    return mesh.with_boundaries(
        {
            "base": lambda x: np.isclose(x[1], -2),
            "sides": lambda x: np.isclose(abs(x[0]), 3),
            "strip": lambda x: np.isclose(x[1], 0) & (abs(x[0]) < 0.5),
        }
    )


def modulus():
    return uq.LognormalField(uq.covariance.SeparableExponential((2.0, 0.5)), mean=1.0, cv=0.5)


def footing(young, cells=CELLS):
    conditions = [uq.Dirichlet("base", 0), uq.Dirichlet("sides", 0, components=0), uq.Traction("strip", (0, -1.0))]
    soil = uq.materials.Isotropic(young=young, poisson=baselines.POISSON)
    return uq.Elasticity(ground(cells), soil, plane="strain", conditions=conditions)


def outputs(cells=CELLS):
    """The mean over the strip by Simpson's rule on the nodes, which is exact."""
    x = np.linspace(-0.5, 0.5, cells + 1)
    weights, strip = np.r_[1, np.tile([4, 2], cells // 2)[:-1], 1] / (3 * cells), np.array([x, 0 * x])
    return {"settlement": lambda s: -s.displacement(strip)[1] @ weights}


def plain_loop(samples=9):
    """The seconds per sample. The settlements are held against ours for the same draws."""
    basis = skfem.Basis(ground(), skfem.ElementVector(skfem.ElementTriP2()))
    load = skfem.LinearForm(lambda v, w: -v[1]).assemble(basis.boundary("strip"))
    fixed = np.union1d(basis.get_dofs("base").all(), basis.get_dofs("sides").all("u^1"))
    young = modulus().discretize(basis.mesh)
    germs, times, settlements = np.random.default_rng(0).standard_normal((samples, young.size)), [], []
    for material in young.at(np.asarray(basis.global_coordinates()))(germs):
        start = time.process_time()
        stiffness = baselines.isotropic.assemble(basis, material=material)
        settlements.append(load @ skfem.solve(*skfem.condense(stiffness, load, D=fixed)))
        times.append(time.process_time() - start)
    np.testing.assert_allclose(uq.germ_function(footing(young), outputs())(germs)["settlement"], settlements, rtol=1e-3)
    return np.median(times)


def timed(**options):
    start = time.process_time()
    results = uq.monte_carlo(footing(modulus()), outputs(), rtol=RELATIVE_ERROR, progress=False, **options)
    return results["settlement"], time.process_time() - start


if __name__ == "__main__":
    with uq.threads(1):
        each, met = plain_loop(), []
        for seed in range(3):
            found, seconds = timed(sampling="sobol", control=True, rng=seed)
            needed = found.variance / (RELATIVE_ERROR * found.mean) ** 2
            print(
                f"mean {found.mean:.4f} ± {found.stderr:.4f}, std {found.std:.3f}: {found.count:,} samples in", end=""
            )
            print(f" {seconds:.1f} s; the loop needs {needed:,.0f} of {each:.3f} s")
            met.append(report(f"  seed {seed}, against the plain loop", needed * each / seconds, 1000))
    raise SystemExit(not all(met))
