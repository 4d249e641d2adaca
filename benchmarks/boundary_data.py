"""Random boundary data on the square of `baselines`: 10,000 samples, against the loops that users write.

Our time includes the mesh, the checks, the assembly, the factorisation and the statistics. The peers are
timed per sample, without their assembly, and scaled to 10,000.
"""

import tracemalloc

import baselines
import numpy as np
import skfem
from _timing import report, seconds
from threadpoolctl import threadpool_limits

import skfem_uq as uq

SAMPLES, MODES = 10_000, 20


def square(data):
    x = np.linspace(0, 1, 51)
    conditions = [
        uq.Dirichlet(lambda x: np.isclose(x[0], 0), 0.0),
        uq.Dirichlet(lambda x: np.isclose(x[0], 1), data, components=0),
    ]
    solid = uq.materials.Isotropic(young=1.0, poisson=baselines.POISSON)
    return uq.Elasticity(skfem.MeshTri.init_tensor(x, x), solid, plane="strain", conditions=conditions)


def cosines():
    return uq.Series([lambda x, k=k: np.cos(np.pi * k * x[1]) / (1 + k) for k in range(MODES)])


OUTPUTS = {"u": uq.Displacement(at=np.random.default_rng(0).uniform(0.05, 0.95, (2, 100)))}


def check_same_problem():
    stiffness, fixed, shapes, probes = baselines.boundary_problem()
    responses = [probes @ skfem.solve(*skfem.condense(stiffness, x=shape, D=fixed)) for shape in shapes.T]
    ours = uq.propagate_covariance(square(cosines()), OUTPUTS)["u"].variance
    np.testing.assert_allclose(ours.ravel(), np.square(responses).sum(axis=0), rtol=1e-7)


def peak_memory(samples):
    tracemalloc.start()
    uq.monte_carlo(square(cosines()), {"u": uq.Displacement()}, samples=samples, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    with threadpool_limits(1):
        check_same_problem()
        loop, once = SAMPLES * baselines.boundary_loop(), SAMPLES * baselines.boundary_factor_once()
        print(f"boundary_loop {loop:,.0f} s, boundary_factor_once {once:.1f} s")
        met = []
        field = uq.GaussianField(uq.covariance.SquaredExponential(length=baselines.LENGTH))
        for name, data in [("20 cosines", cosines()), ("Gaussian field", field)]:
            ours = seconds(lambda data=data: uq.monte_carlo(square(data), OUTPUTS, samples=SAMPLES, rng=0))
            print(f"skfem-uq, {name}: {ours:.2f} s")
            met += [report("  against boundary_loop", loop / ours, 3000)]
            met += [report("  against boundary_factor_once", once / ours, 50)]
        few, many = peak_memory(1_000), peak_memory(20_000)
        print(f"peak memory, whole-mesh output: {few / 1e6:.0f} MB for 1,000 samples, {many / 1e6:.0f} for 20,000")
    raise SystemExit(not all(met))
