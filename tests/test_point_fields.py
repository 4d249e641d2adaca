"""Point fields against their exact statistics, and the estimators against direct sums."""

import numpy as np
import pytest
from helpers import media
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.spatial.distance import pdist

import skfem_uq as uq
from skfem_uq import microstructure as ms

COV = uq.covariance.SquaredExponential(1.5)
FIELDS = {
    "poisson": ms.PoissonPoints(intensity=1.0),
    "hard core 1": ms.HardCorePoints(parent_intensity=1.0, distance=0.6, kind=1),
    "hard core 2": ms.HardCorePoints(parent_intensity=3.0, distance=0.6, kind=2),
    "matern": ms.MaternClusterPoints(parent_intensity=0.25, offspring=4.0, radius=0.8),
    "thomas": ms.ThomasPoints(parent_intensity=0.25, offspring=4.0, deviation=0.3),
    "pairs": ms.NeymanScottPoints(parent_intensity=0.5, offspring=stats.randint(2, 3), radius=0.5),
    "lognormal": ms.CoxPoints(uq.LognormalField(COV, mean=1.0, cv=0.7)),
    "mixed": ms.CoxPoints(uq.Series([0.4]).map(np.exp)),
    "in a phase": ms.CoxPoints(ms.Inclusions(ms.PoissonPoints(0.2), radius=1.0).where(inside=2.0, outside=0.3)),
}


def box(dim, side=1.0):
    return uq.Box([-0.3 * side] * dim, side * np.array([0.7, 0.9, 0.8][:dim]))


def assert_mean(samples, expected):
    samples = np.array(samples)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert (np.abs(samples.mean(axis=0) - expected) <= 4 * error + 1e-12).all(), (samples.mean(axis=0), expected, error)


def ordered(x):
    return x[:, np.argsort(x[0])]


@pytest.mark.parametrize("case", media("points/").values())
@pytest.mark.parametrize("kind", [1, 2])
def test_hard_core_formulas(case, kind):
    given, values = case["inputs"], case["values"]
    points = ms.HardCorePoints(parent_intensity=given["parent"], distance=given["h"], kind=kind)
    assert points.size is None
    assert_allclose(points.intensity(dim=given["dim"]), values[f"intensity_type_{kind}"], rtol=1e-11)
    assert_allclose(
        points.pair_correlation(given["r"], dim=given["dim"]), values[f"pair_correlation_type_{kind}"], 1e-11
    )
    assert points.pair_correlation(0.99, dim=given["dim"]) == points.k_function(1.0, dim=given["dim"]) == 0


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", FIELDS)
def test_draws_have_the_exact_intensity_and_k_function(name, dim):
    """The box is a few ranges wide, so that any bias at its edges would show."""
    points, window, r = FIELDS[name], box(dim, (12, 5)[dim - 2]), np.array([0.5, 0.8, 1.6])
    expansion, rng, intensity = points.discretize(window), np.random.default_rng(1), points.intensity(dim=dim)
    draws = [expansion.draw(rng=rng) for _ in range(40 if isinstance(points, ms.CoxPoints) else 150)]
    assert_mean([ms.estimate_intensity(x, window) for x in draws], intensity)
    assert_mean(
        [ms.estimate_k_function(x, window, r, intensity=intensity) for x in draws], points.k_function(r, dim=dim)
    )


@pytest.mark.parametrize("name", ["poisson", "hard core 1", "hard core 2", "matern", "thomas"])
def test_periodic_draws(name):
    points, window, r = FIELDS[name], box(2, 5), np.array([0.59, 0.8, 1.2])
    draws = [points.draw(window, rng=seed, periodic=True) for seed in range(300)]
    intensity = points.intensity(dim=2)
    assert_mean([ms.estimate_intensity(x, window) for x in draws], intensity)
    found = [ms.estimate_k_function(x, window, r, periodic=True, intensity=intensity) for x in draws]
    assert_mean(found, points.k_function(r, dim=2))


def test_poisson_counts_and_positions():
    counts = [ms.PoissonPoints(30.0).draw(uq.Box(0, 1), rng=seed).size for seed in range(1000)]
    assert abs(np.var(counts) / 30 - 1) < 4 * np.sqrt(2 / 1000)
    x = ms.PoissonPoints(1e5).draw(uq.Box((-1, 0), (1, 1)), rng=0)
    quadrats = np.histogram2d(*x, bins=(100, 50), range=[(-1, 1), (0, 1)])[0]
    assert 1e-3 < stats.chisquare(quadrats.ravel()).pvalue < 1 - 1e-3


@pytest.mark.parametrize("name", ["poisson", "hard core 1", "hard core 2", "matern", "thomas"])
def test_windows_show_one_pattern(name):
    small, large = (FIELDS[name].draw(box(2, side), rng=5) for side in (6, 11))
    inside = (large == large.T.clip(box(2, 6).lower, box(2, 6).upper).T).all(axis=0)
    assert small.size
    assert_array_equal(ordered(small), ordered(large[:, inside]))


def test_units_and_map_coordinates():
    metres = ms.HardCorePoints(parent_intensity=3.0, distance=0.6).draw(box(3, 4), rng=2)
    microns = ms.HardCorePoints(parent_intensity=3e-18, distance=0.6e6).draw(box(3, 4e6), rng=2)
    assert_allclose(microns, 1e6 * metres)
    far = ms.HardCorePoints(parent_intensity=3.0, distance=0.6).draw(uq.Box((5e6, 4e5), (5e6 + 20, 4e5 + 20)), rng=2)
    assert 0.6 <= pdist(far.T).min() < 0.62


def test_saturated_hard_core():
    points = ms.HardCorePoints(parent_intensity=1e12, distance=1.0)
    assert points.intensity(dim=2) == pytest.approx(1 / np.pi)
    assert_mean([points.draw(box(2, 10), rng=seed).shape[1] / 120 for seed in range(30)], 1 / np.pi)


def test_inhomogeneous_points():
    def cone(x):
        return 3000 * np.maximum(1 - np.hypot(*x), 0)

    points, window = ms.InhomogeneousPoissonPoints(cone), uq.Box((-1, -1), (1, 1))
    x = points.draw(window, rng=1)
    assert abs(x.shape[1] - 1000 * np.pi) < 4 * np.sqrt(1000 * np.pi)
    assert stats.kstest(np.hypot(*x), stats.beta(2, 2).cdf).pvalue > 1e-3
    assert_array_equal(ordered(x), ordered(ms.InhomogeneousPoissonPoints(cone, maximum=9000).draw(window, rng=1)))
    assert points.intensity_at([0.5, 0]) == 1500
    with pytest.raises(ValueError, match="above maximum=1000"):
        ms.InhomogeneousPoissonPoints(cone, maximum=1000).draw(window)
    with pytest.raises(ValueError, match="must not be negative"):
        ms.InhomogeneousPoissonPoints(lambda x: 1 - np.hypot(*x)).draw(window)


def test_cluster_and_cox_formulas():
    r = np.array([0.0, 0.3, 1.0, 40.0])
    for dim, ball in [(2, np.pi), (3, 4 * np.pi / 3)]:
        expected = ball * r**dim + stats.chi2(dim).cdf(r**2 / 0.18) / 0.25
        assert_allclose(FIELDS["thomas"].k_function(r, dim=dim), expected, rtol=1e-12)
        assert_allclose(FIELDS["matern"].k_function(1.6, dim=dim), ball * 1.6**dim + 4, rtol=1e-9)
    assert_allclose(FIELDS["lognormal"].pair_correlation(r, dim=2), 1.49 ** COV.correlation(r), rtol=1e-10)
    assert_allclose(FIELDS["mixed"].pair_correlation(r, dim=2), np.exp(0.16))
    gamma = ms.CoxPoints(uq.TranslationField(COV, stats.gamma(4, scale=0.5)))
    assert_allclose([gamma.intensity(dim=2), gamma.pair_correlation(0, dim=2)], [2, 1.25])
    area = integrate.quad(lambda s: 2 * np.pi * s * FIELDS["hard core 2"].pair_correlation(s, dim=2), 0.6, 1.2)[0]
    assert_allclose(FIELDS["hard core 2"].k_function(1.2, dim=2), area, rtol=1e-8)


def test_clusters_of_clusters():
    points = ms.NeymanScottPoints(parents=FIELDS["matern"], offspring=3.0, deviation=0.1)
    assert_mean([points.draw(box(2, 3), rng=seed).shape[1] / 10.8 for seed in range(200)], points.intensity(dim=2))
    with pytest.raises(ValueError, match="known for Poisson parents"):
        points.pair_correlation(0.1, dim=2)


def test_marks():
    points, window = ms.PoissonPoints(2000.0), box(2)
    x, marks = points.draw_marked(window, [stats.gamma(3), stats.Uniform(a=1, b=2)], rng=4)
    assert_array_equal(x, points.draw(window, rng=4))
    assert stats.kstest(marks[0], stats.gamma(3).cdf).pvalue > 1e-3
    assert np.abs(np.corrcoef(np.vstack([x, marks])) - np.eye(4)).max() < 4 / np.sqrt(x.shape[1])
    assert_array_equal(points.draw_marked(window, stats.gamma(3), rng=4)[1], marks[0])


def test_estimators_against_a_direct_sum():
    window, x = uq.Box((1, 0), (3, 1)), np.random.default_rng(0).uniform((1, 0), (3, 1), (200, 2)).T
    lags = np.abs(x[:, :, None] - x[:, None])[:, ~np.eye(200, dtype=bool)]
    weights = 4 / (200 * 199) / ((2 - lags[0]) * (1 - lags[1]))
    k = [weights[np.hypot(*lags) <= r].sum() for r in (0.3, 0.1)]
    assert_allclose(ms.estimate_k_function(x, window, [0.3, 0.1]), k)
    assert_allclose(ms.estimate_pair_correlation(x, window, 0.2, width=0.2), (k[0] - k[1]) / (np.pi * 0.08))
    wrapped = np.hypot(*np.minimum(lags, [[2], [1]] - lags))
    assert_allclose(ms.estimate_k_function(x, window, 0.4, periodic=True), 2 * np.mean(wrapped <= 0.4))


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: ms.PoissonPoints(-1.0), ValueError, "positive"),
        (lambda: ms.PoissonPoints(np.sin), TypeError, "InhomogeneousPoissonPoints"),
        (lambda: ms.PoissonPoints(1e15).draw(box(3)), MemoryError, r"1.32e\+15 points needs about .* GB"),
        (lambda: ms.HardCorePoints(parent_intensity=1e13, distance=1e-7).draw(box(2)), MemoryError, "GB"),
        (lambda: ms.ThomasPoints(parent_intensity=9, offspring=1e13, deviation=1).draw(box(2)), MemoryError, "GB"),
        (lambda: ms.HardCorePoints(parent_intensity=1, distance=1, kind=3), ValueError, "kind must be 1 or 2"),
        (lambda: FIELDS["hard core 1"].intensity(), TypeError, "dim=2"),
        (lambda: FIELDS["hard core 1"].draw(box(2), periodic=True), ValueError, "twice the distance"),
        (lambda: FIELDS["poisson"].draw([(0, 0), (1, 1)]), TypeError, "uq.Box"),
        (lambda: FIELDS["poisson"].draw(uq.Box((0, 0), (1, 0))), ValueError, "width on every axis"),
        (lambda: FIELDS["poisson"].discretize(box(2), uq.KarhunenLoeve()), TypeError, "no finite germs"),
        (lambda: uq.Diffusion(uq.mesh.box((0, 0), (1, 1), cells=1), FIELDS["poisson"]), TypeError, "Inclusions"),
        (lambda: ms.CoxPoints(uq.WhiteNoise()), TypeError, "values at points"),
        (lambda: ms.NeymanScottPoints(parent_intensity=1, offspring=stats.gamma(2), radius=1), ValueError, "whole"),
        (lambda: ms.estimate_intensity([[0.0, 2.0], [0.0, 0.0]], box(2)), ValueError, "outside the box"),
        (lambda: ms.estimate_k_function(np.zeros((5, 2)), box(2), 0.1), ValueError, "uq.points"),
        (lambda: ms.estimate_k_function(np.zeros((2, 5)), box(2), 1.5), ValueError, "shortest side"),
    ],
)
def test_refusals(make, error, words):
    with pytest.raises(error, match=words):
        make()
