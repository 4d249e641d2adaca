"""Inclusions and level cuts: draws against exact statistics, and fits."""

import numpy as np
import pytest
from helpers import MEDIA
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import skfem_uq as uq
from skfem_uq import microstructure as ms

SMOOTH = uq.covariance.SquaredExponential(1.2)
SPACED = ms.HardCorePoints(parent_intensity=1.0, distance=2.0)
TWO_SIZES = stats.rv_discrete(values=([0.7, 1.5], [0.7, 0.3]))()
LAWS = {
    "boolean": lambda **more: ms.Inclusions(ms.PoissonPoints(0.1), radius=1.0, **more),
    "lognormal radii": lambda **more: ms.Inclusions(ms.PoissonPoints(0.1), radius=stats.lognorm(0.2), **more),
    "two sizes": lambda **more: ms.Inclusions(ms.PoissonPoints(0.1), radius=TWO_SIZES, **more),
    "hard core": lambda **more: ms.Inclusions(SPACED, radius=0.95, **more),
    "thinned": lambda **more: ms.Inclusions(ms.PoissonPoints(0.1), radius=TWO_SIZES, overlap=False, **more),
    "level cut": lambda **more: ms.LevelCut(SMOOTH, volume_fraction=0.3, **more),
}


def cube(dim, side):
    return uq.Box([0] * dim, [side] * dim)


def assert_mean(samples, expected, bias=0.0):
    samples = np.array(samples)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert (np.abs(samples.mean(axis=0) - expected) <= 4 * error + bias).all(), (samples.mean(axis=0), expected, error)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", LAWS)
def test_probabilities_at_the_corner_of_the_domain(name, dim):
    medium, r = LAWS[name](), np.array([0.0, 0.5, 1.5, 2.4])
    expansion = medium.discretize(cube(dim, 2.4))
    x = np.eye(dim)[:, :, None] * r
    values = expansion.at(x)(np.random.default_rng(1).standard_normal((400, expansion.size)))
    assert set(np.unique(values)) == {0, 1}
    assert_mean(values.mean(axis=1), medium.volume_fraction(dim=dim))
    if name != "thinned":
        assert_mean((values * values[..., :1]).mean(axis=1), medium.two_point(r, dim=dim))


@pytest.mark.parametrize(("dim", "periodic"), [(2, False), (2, True), (3, True)])
@pytest.mark.parametrize("name", LAWS)
def test_images_have_the_exact_statistics(name, dim, periodic):
    medium, side, r = LAWS[name](periodic=periodic), (40, 10)[dim - 2], np.array([0.3, 1.0, 2.1, 3.0])
    shape = np.array([(300, 400), (50, 60, 70)][dim - 2])
    images, options = (
        [medium.image(cube(dim, side), shape=shape, rng=seed) for seed in range(12)],
        {"spacing": side / shape, "periodic": periodic},
    )
    assert_mean([ms.estimate_volume_fraction(image) for image in images], medium.volume_fraction(dim=dim))
    surface = medium.specific_surface(dim=dim)
    # Chords shorter than a step are missed: about a quarter of the step over the radius.
    assert_mean(
        [ms.estimate_specific_surface(i, **options) for i in images], surface, bias=surface * side / 4 / shape[0]
    )
    if name != "thinned":
        assert_mean([ms.estimate_two_point(image, r, **options) for image in images], medium.two_point(r, dim=dim))


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("name", [name for name in LAWS if name != "thinned"])
def test_the_surface_is_the_slope_of_the_two_point_function(name, dim):
    medium = LAWS[name]()
    near = medium.two_point([0, 1e-4, 50], dim=dim)
    assert_allclose(near[[0, 2]], medium.volume_fraction(dim=dim) ** np.array([1, 2]), rtol=2e-5)
    assert_allclose((2, np.pi, 4)[dim - 1] * (near[0] - near[1]) / 1e-4, medium.specific_surface(dim=dim), rtol=1e-3)


def test_level_cut_formulas():
    case = MEDIA["level_cut/fraction_0.3"]
    medium = ms.LevelCut(uq.covariance.Exponential(1.0), volume_fraction=0.3)
    assert medium.level == pytest.approx(case["values"]["level"])
    assert_allclose(medium.two_point([1e3, -np.log(0.5), -np.log(0.9)]), case["values"]["two_point"][1:])
    assert medium.specific_surface(dim=2) == np.inf
    models = uq.covariance
    for model, curvature in [
        (models.Matern(2.0, nu=1.5), 3),
        (models.PoissonKernel(2.0), 4),
        (models.SincSquared(2.0), np.pi**2 / 6),
        (0.5 * models.SquaredExponential(2.0) + 0.5 * models.SquaredExponential(1.0), 5),
        (models.SquaredExponential(2.0) * models.SquaredExponential(1.0), 10),
    ]:
        found = ms.LevelCut(model, volume_fraction=0.5).specific_surface(dim=3)
        assert_allclose(found, np.sqrt(curvature) / np.pi, rtol=1e-6)


def test_surface_of_a_stretched_level_cut():
    medium = ms.LevelCut(uq.covariance.SquaredExponential((3.0, 1.0), rotation=0.4), volume_fraction=0.5)
    found = [ms.estimate_specific_surface(medium.image(cube(2, 50), shape=300, rng=i), spacing=1 / 6) for i in range(6)]
    assert_mean(found, medium.specific_surface(dim=2), bias=0.01)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_phase_is_the_union_of_the_balls(dim):
    medium, box = LAWS["lognormal radii"](), uq.Box([5e6] * dim, [5e6 + 30 / dim] * dim)
    (centres, radii), x = medium.balls(box, rng=3), np.random.default_rng(0).uniform(5e6, 5e6 + 30 / dim, (dim, 3000))
    assert_array_equal(medium.discretize(box).draw(rng=3)(x), (cdist(x.T, centres.T) <= radii).any(axis=1))
    centres, radii = LAWS["thinned"]().balls(cube(dim, 60 / dim), rng=3)
    assert (pdist(centres.T) >= (radii + radii[:, None])[np.triu_indices(len(radii), 1)]).all()


@pytest.mark.parametrize("name", LAWS)
def test_periodic_media_repeat(name):
    box, x = uq.Box((1, 0), (9, 7)), np.array([np.ones(400), np.linspace(0, 7, 400)])
    for medium, domain in [(LAWS[name](periodic=True), box), (LAWS[name](periodic=box), cube(2, 30))]:
        expansion = medium.discretize(domain)
        left, right = np.moveaxis(
            expansion.at(np.stack([x, np.add(x, [[8], [0]])], 1))(
                np.random.default_rng(0).standard_normal((4, expansion.size))
            ),
            1,
            0,
        )
        assert 0 < left.mean() < 1
        assert_array_equal(left, right)


def test_a_period_that_is_too_short_is_reported():
    with pytest.warns(UserWarning, match="too short"):
        expansion = LAWS["level cut"](periodic=True).discretize(uq.Box(0, 2))
    assert expansion.covariance_error == pytest.approx(2 * SMOOTH.correlation([2, 4]).sum(), abs=1e-3)


def test_estimators_on_a_ball():
    x = np.array(np.meshgrid(*(np.arange(n) * h for n, h in [(60, 1), (70, 0.9), (50, 1.2)]), indexing="ij"))
    image = 255 * (np.linalg.norm(x - 30, axis=0) < 20).astype(np.uint8)
    surface = ms.estimate_specific_surface(image, spacing=(1, 0.9, 1.2), periodic=True)
    assert_allclose(surface * 60 * 63 * 60, 4 * np.pi * 400, rtol=0.005)
    line = np.random.default_rng(0).random(50) < 0.4
    assert_allclose(ms.estimate_two_point(line, [0, 6], spacing=2), [line.mean(), (line[3:] & line[:-3]).mean()])


@pytest.mark.parametrize("dim", [2, 3])
def test_a_fit_recovers_a_level_cut(dim):
    r, medium = np.linspace(0, 6e-6, 40), ms.LevelCut(uq.covariance.Matern(1e-6, nu=2.5), volume_fraction=0.2)
    fitted = ms.LevelCut.fit(r, medium.two_point(r), dim=dim)
    assert fitted.fit_error < 2e-4
    assert_allclose(fitted.specific_surface(dim=dim), medium.specific_surface(dim=dim), rtol=0.03)


@pytest.mark.parametrize(("name", "dim"), [("boolean", 2), ("hard core", 2), ("hard core", 3)])
def test_new_samples_are_like_the_micrograph(name, dim):
    micrograph, r = LAWS[name]().image(cube(2, 64), shape=512, rng=1), np.linspace(0, 4, 9)
    fitted, measured = (
        ms.LevelCut.from_image(micrograph, spacing=0.125, dim=dim),
        ms.estimate_two_point(micrograph, r, spacing=0.125),
    )
    assert fitted.fit_error < 0.05 * micrograph.mean()
    assert_allclose(fitted.two_point(r), measured, atol=0.05 * micrograph.mean())
    expansion = fitted.discretize(cube(2, 32))
    assert expansion.covariance_error < 0.01
    images = expansion.at(np.mgrid[0:32:0.125, 0:32:0.125])(
        np.random.default_rng(0).standard_normal((12, expansion.size))
    )
    assert_mean([ms.estimate_two_point(image, r, spacing=0.125) for image in images], fitted.two_point(r))


def test_properties_by_phase():
    medium = ms.Voxels([[1, 0], [0, 0], [0, 1]], uq.Box((0, 0), (3, 2)))
    field = medium.where(inside=[[2, 1], [1, 3]], outside=lambda x: x[0])
    values = field.discretize(medium.box).draw()(uq.points([(0.5, 0.5), (1.5, 0.5), (3, 2)]))
    assert_array_equal(np.moveaxis(values, -1, 0), [[[2, 1], [1, 3]], 1.5 * np.eye(2), [[2, 1], [1, 3]]])
    assert ms.Inclusions.from_fraction(0.4, radius=stats.gamma(9), dim=3).volume_fraction(dim=3) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: ms.Inclusions(SPACED, radius=stats.norm(1, 0.1)), ValueError, "cannot be negative"),
        (lambda: ms.Inclusions(SPACED, radius=500.0).image(cube(2, 1), shape=2), ValueError, "same units"),
        (lambda: ms.Inclusions(SPACED, radius=2.0).volume_fraction(dim=2), ValueError, "not known.*image"),
        (lambda: ms.Inclusions(np.zeros((9, 2)), radius=1.0), ValueError, "uq.points"),
        (lambda: ms.Inclusions(np.zeros((2, 9)), radius=1.0).image(cube(3, 1), shape=2), ValueError, r"\(3, ...\)"),
        (lambda: LAWS["boolean"]().discretize(cube(3, 1e6)), MemoryError, "GB"),
        (lambda: LAWS["boolean"]().image(cube(3, 1), shape=100_000), MemoryError, "GB"),
        (lambda: LAWS["boolean"]().where(inside=[1, 2], outside=1), ValueError, "same shape"),
        (lambda: ms.LevelCut(SMOOTH, volume_fraction=30), ValueError, "between 0 and 1"),
        (lambda: ms.LevelCut.fit([0, 1, 2, 3], [0.3, 0.1, -0.1, 0], dim=2), ValueError, "not a covariance"),
        (lambda: ms.LevelCut.from_image(np.ones((9, 9)), spacing=1), ValueError, "both phases"),
        (lambda: ms.estimate_volume_fraction(np.eye(3) + 1), ValueError, "threshold"),
        (lambda: ms.estimate_volume_fraction(np.ones((20, 20, 3))), ValueError, "colours"),
        (lambda: ms.estimate_two_point(np.eye(9), 9, spacing=1), ValueError, "at most 8"),
    ],
)
def test_refusals(make, error, words):
    with pytest.raises(error, match=words):
        make()
