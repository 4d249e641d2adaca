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
    "sinc2": lambda given: models.SincSquared(given["length"]),
}
CASES = {name: case for name, case in media("covariance/").items() if case["inputs"]["model"] in MAKERS}


@pytest.mark.parametrize("name", CASES)
def test_reference_values(name):
    given, values = CASES[name]["inputs"], CASES[name]["values"]
    model = MAKERS[given["model"]](given)
    assert_allclose(model.correlation(given["r"]), values["correlation"], rtol=1e-11)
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
