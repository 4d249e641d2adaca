"""Fields at 100,000 scattered points against GSTools, and Karhunen-Loève modes against OpenTURNS.

Our time per sample includes the germs, and a thousandth of the set-up. GSTools' default generator has 1,000
waves, so one of its wave sets misses the covariance by about 1/sqrt(2000) = 2.2% in root mean square; our largest
error is printed. Needs the extra `[benchmarks]`.
"""

import sys
import time
import tracemalloc

import baselines
import numpy as np
import skfem
from _timing import report, seconds
from scipy import stats
from threadpoolctl import threadpool_limits

import skfem_uq as uq

POINTS, LENGTH = 100_000, baselines.LENGTH
SMOOTH, ROUGH = uq.covariance.SquaredExponential(LENGTH), uq.covariance.Exponential(LENGTH)


def per_sample(field, dim, points=POINTS, batch=50, batches=4):
    rng = np.random.default_rng(0)
    x, start = rng.random((dim, points)), time.process_time()
    expansion = field.discretize(uq.Box([0] * dim, [1] * dim))
    sampler = expansion.at(x)
    sampler(np.zeros((1, expansion.size)))
    setup = time.process_time() - start
    each = seconds(lambda: sampler(rng.standard_normal((batch, expansion.size))), batches) / batch
    return setup / 1000 + each, expansion.covariance_error


def peak(run):
    tracemalloc.start()
    run()
    result = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result


def fields():
    for cov, name, targets in [(SMOOTH, "Gaussian", (1000, 500)), (ROUGH, "Exponential", (200, 50))]:
        for dim, target in zip((2, 3), targets, strict=True):
            (ours, error), peer = per_sample(uq.GaussianField(cov), dim), baselines.gstools_field(dim, 1, model=name)
            yield report(f"{name} {dim}D: {1e3 * ours:.1f} ms, error {error:.0e}", peer / ours, target)
    rock = uq.materials.RandomTensor(
        uq.materials.Isotropic(young=1, poisson=0.3), delta=0.3, delta_g=0.3, covariance=SMOOTH
    )
    z = np.random.default_rng(0).standard_normal(POINTS)
    peer = 23 * baselines.gstools_field(3, 1) + 8 * seconds(lambda: stats.gamma.ppf(stats.norm.cdf(z), 11.1))
    ours = per_sample(rock.field, 3, batch=4)[0]
    yield report(f"random tensor 3D: {1e3 * ours:.0f} ms", peer / ours, 300)


def scaling():
    for cov, dim in [(SMOOTH, 2), (SMOOTH, 3), (ROUGH, 2), (ROUGH, 3)]:
        field, sizes = uq.GaussianField(cov), (POINTS, 10 * POINTS)
        times = [per_sample(field, dim, n, batches=3)[0] for n in sizes]
        memory = [peak(lambda n=n, field=field, dim=dim: per_sample(field, dim, n, batches=1)) for n in sizes]
        growth = times[1] / times[0], memory[1] / memory[0]
        print(f"{cov!r} {dim}D, ten times the points: {growth[0]:.1f} times the time, {growth[1]:.1f} the memory")
        yield max(growth) <= 12


def karhunen_loeve():
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    ot.ResourceMap.Set("KarhunenLoeveP1Algorithm-EigenvaluesSolver", "SPECTRA")

    def square(n):
        return skfem.MeshTri.init_tensor(*[np.linspace(0, 1, n)] * 2)

    def ours(mesh):
        expansion = uq.GaussianField(uq.covariance.Exponential(0.3)).discretize(mesh, uq.KarhunenLoeve(modes=100))
        expansion.eigenfunctions(mesh.p)
        return expansion.eigenvalues[:100]

    def theirs(mesh):  # dense storage: the wheels have no H-matrices
        model = ot.ExponentialModel([0.3, 0.3], [1.0])
        peer = ot.KarhunenLoeveP1Algorithm(ot.Mesh(mesh.p.T.copy(), mesh.t.T.tolist()), model, 0.0)
        peer.setNbModes(100)
        peer.run()
        return np.array(peer.getResult().getEigenvalues())

    mesh, start = square(100), time.process_time()
    fine, peer = theirs(mesh), time.process_time() - start
    own, ratio = seconds(lambda: ours(mesh)), (99 / 69) ** 2
    yield report(f"100 modes on 10,000 nodes: {own:.2f} s against {peer:.1f} s", peer / own, 5)
    # Interpolating the kernel linearly lowers the peer's eigenvalues by O(h²), which two meshes remove.
    limit = (ratio * fine - theirs(square(70))) / (ratio - 1)
    raw, extrapolated = (np.abs(values / ours(mesh) - 1).max() for values in (fine, limit))
    print(f"eigenvalues differ from the peer's by up to {raw:.2%}, and from its extrapolation by {extrapolated:.2%}")
    yield extrapolated < 0.01
    large = square(448)
    memory = peak(lambda: ours(large))
    print(f"100 modes on {large.nvertices:,} nodes: {seconds(lambda: ours(large), 1):.1f} s, {memory / 1e9:.2f} GB")
    yield memory < 4e9


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fields, scaling, karhunen_loeve)}
    with threadpool_limits(1):
        met = [result for name in sys.argv[1:] or parts for result in parts[name]()]
    raise SystemExit(not all(met))
