import gstools
import numpy as np
import pytest
from helpers import media
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import j0

from skfem_uq import covariance as models

MAKERS = {
    "exponential": lambda given: models.Exponential(given["length"]),
    "gaussian": lambda given: models.SquaredExponential(given["length"]),
    "matern": lambda given: models.Matern(given["length"], nu=given["nu"]),
    "poisson_kernel": lambda given: models.PoissonKernel(given["length"], dim=given["dim"]),
    "triangular": lambda given: models.Triangular(given["length"]),
    "damped_cosine": lambda given: models.DampedCosine(given["length"], wavenumber=given["k0"]),
    "sinc2": lambda given: models.SincSquared(given["length"]),
}
CASES = {name: case for name, case in media("covariance/").items() if case["inputs"]["model"] in MAKERS}


@pytest.mark.parametrize("name", CASES)
def test_reference_values(name):
    given, values = CASES[name]["inputs"], CASES[name]["values"]
    model = MAKERS[given["model"]](given)
    assert_allclose(model.correlation(given["r"]), values["correlation"], rtol=1e-11)
    assert_allclose(model.variance_reduction(given["widths"]), values["variance_reduction_on_a_segment"], rtol=1e-10)
    assert_allclose(model.integral_scale, np.trapezoid(model.correlation(np.arange(0, 4000, 0.01)), dx=0.01), rtol=1e-3)
    assert_allclose(model.variogram(given["r"]), 1 - np.array(values["correlation"]), rtol=1e-10)
    assert_allclose(model.spectral_density(given["k"], dim=given["dim"]), values["spectral_density"], rtol=1e-11)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_poisson_kernel_of_one_dimension_has_a_spectrum_in_another(dim):
    model = models.PoissonKernel(0.7, dim=dim, variance=3.0)
    value = quad(lambda k: 2 * np.pi * k * model.spectral_density(k, dim=2) * j0(0.9 * k), 0, 80, limit=400)[0]
    assert_allclose(value, 3 * (1 + (0.9 / 0.7) ** 2) ** (-(dim + 1) / 2), rtol=1e-7)


def test_poisson_kernel_takes_the_dimension_of_its_points():
    assert_allclose(models.PoissonKernel(1.0)([0, 0, 0], [1, 0, 0]), 2.0**-2)
    assert_allclose(models.PoissonKernel(1.0).correlation(1.0), 0.5)


@pytest.mark.parametrize("nu", [0.05, 1.0, 2.5, 100])
def test_matern_falls_from_one_without_overflow(nu):
    values = models.Matern(1.0, nu=nu).correlation(np.r_[0, np.geomspace(1e-300, 1e12, 400)])
    assert values[0] == 1 and values[-1] == 0
    assert (np.diff(values) <= 1e-12).all()


def test_matrix_with_a_length_per_axis():
    rng = np.random.default_rng(0)
    x, y = rng.random((2, 3, 4)), rng.random((2, 5))
    lag = (x[..., None] - y[:, None, None]) / np.array([0.5, 2])[:, None, None, None]
    assert_allclose(models.Exponential((0.5, 2), variance=3)(x, y), 3 * np.exp(-np.hypot(*lag)))
    assert_allclose(models.SincSquared((0.5, 2))(x, y), np.sinc(lag / 2).prod(axis=0) ** 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: models.Triangular(1)(np.zeros((2, 1))), "not positive definite in 2"),
        (lambda: models.DampedCosine(1, wavenumber=0.7).spectral_density(0, dim=3), "at most 0.5774"),
        (lambda: models.FromCorrelation(lambda x: (1 - x).clip(0))(np.zeros((2, 1))), "spectrum is negative"),
        (lambda: models.FromCorrelation(lambda x: 2 * np.exp(-x)), "must be 1 at distance 0"),
        (lambda: models.FromSpectrum(lambda k: 1 / (1 + k), dim=1), "finite integral"),
        (lambda: models.Exponential((1, 2), rotation=[[1, 1], [0, 1]]), "orthogonal"),
        (lambda: models.Exponential(0), "length must be positive"),
        (lambda: models.Exponential((1, np.nan)), "length must be finite"),
        (lambda: models.Exponential(1, variance=-1), "variance must be positive"),
        (lambda: models.Matern(1, nu=0), "nu must be positive"),
        (lambda: models.Exponential((1, 2)).correlation(1), "single length"),
        (lambda: models.Exponential((1, 2))(np.zeros((3, 1))), "2 lengths but is used in 3"),
        (lambda: models.SincSquared(1).spectral_density(1, dim=2), "product over the axes"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("count", [7, 2000])
@pytest.mark.parametrize(
    "known", [models.Exponential(1.0), models.SquaredExponential(1.0), models.PoissonKernel(1.0, dim=3)]
)
def test_a_model_from_either_function_recovers_the_other(known, count, dim):
    t, truth = np.linspace(0, 6, count), type(known)(**{**vars(known), "length": 0.5, "variance": 2.0})
    from_correlation = models.FromCorrelation(known.correlation, 0.5, variance=2.0)
    from_spectrum = models.FromSpectrum(lambda k: 5 * known.spectral_density(k, dim=dim), 0.5, dim=dim, variance=2.0)
    assert_allclose(from_correlation.spectral_density(t, dim=dim), truth.spectral_density(t, dim=dim), atol=1e-8)
    assert_allclose(from_spectrum.correlation(t), truth.correlation(t), atol=1e-7)
    assert_allclose([from_correlation.integral_scale, from_spectrum.integral_scale], truth.integral_scale, rtol=1e-5)


def test_sums_and_products():
    a, b, r = models.Exponential(2.0, variance=3.0), models.Exponential(3.0), np.array([0.0, 0.4, 5.0])
    same = models.Exponential(1.2, variance=6.0)
    assert_allclose((2 * a * b).spectral_density(r, dim=2), same.spectral_density(r, dim=2), rtol=1e-9)
    assert_allclose((a * b).integral_scale, 1.2)
    total = (a + models.Nugget(1.0)) * b + b
    assert total.variance == 5
    assert_allclose(total.variogram(r), (r > 0) * (5 - 3 * np.exp(-r / 1.2) - np.exp(-r / 3)), atol=1e-14)
    assert_allclose(total.integral_scale, (3 * 1.2 + 3) / 5)
    assert_allclose(total.variance_reduction(2.0), (3 * same.variance_reduction(2.0) + b.variance_reduction(2.0)) / 5)


def test_rotation_turns_the_first_axis_anticlockwise():
    model = models.Exponential((4.0, 0.5), rotation=np.pi / 4)
    assert_allclose(model([0, 0], [[1, -1], [1, 1]]), np.exp(-np.sqrt(2) / np.array([4.0, 0.5])))


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Gaussian", {}),
        ("Exponential", {"rescale": 3}),
        ("Matern", {"nu": 1.7}),
        ("Matern", {"nu": 25}),
        ("Spherical", {}),
        ("Stable", {}),
        ("Rational", {}),
    ],
)
def test_gstools_models_are_converted(name, options, dim):
    model = getattr(gstools, name)(
        dim=dim, var=2.0, len_scale=[0.7, 0.3, 1.1][:dim], angles=[0.4, 0.2, 1.0], nugget=0.1, **options
    )
    lags, ours = np.random.default_rng(0).uniform(-0.5, 0.5, (dim, 20)), models.from_gstools(model)
    assert_allclose(ours(np.zeros(dim), lags), model.cov_spatial(lags), atol=1e-12)
    assert ours.variance == pytest.approx(model.sill)
