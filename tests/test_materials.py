import numpy as np
import pytest
from helpers import SOLID, media
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import skfem_uq as uq
from skfem_uq.materials import Anisotropic, Isotropic, RandomTensor
from skfem_uq.materials._gamma import gamma_quantile
from skfem_uq.materials._mandel import hooke

COV = uq.covariance.SincSquared(length=(100.0, 100.0, 40.0))


def tensor(inputs):
    mean = Anisotropic(mandel=inputs["mean_mandel"])
    return RandomTensor(mean, delta=inputs["delta"], delta_g=inputs["delta_g"], covariance=COV)


@given(st.floats(1e-3, 1e12), st.floats(-0.9, 0.499))
def test_every_pair_of_constants_gives_the_same_compliance(young, poisson):
    m = Isotropic(young=young, poisson=poisson, density=3.0)
    others = [
        Isotropic(lam=m.lam, mu=m.mu),
        Isotropic(bulk=m.bulk, shear=m.shear),
        Isotropic(vp=m.vp, vs=m.vs, density=3),
    ]
    for other in [*others, Anisotropic(voigt=m.voigt)]:
        compliance = np.linalg.inv(other.voigt) * young
        assert_allclose(compliance[[0, 0, 3], [0, 1, 3]], [1, -poisson, 2 * (1 + poisson)], atol=1e-9)


@pytest.mark.parametrize("case", media("tensor/").values())
def test_dispersion_matches_the_reference(case):
    assert_allclose(tensor(case["inputs"]).dispersion, case["values"]["total_dispersion"], rtol=1e-11)


@pytest.mark.parametrize("case", media("tensor_germs/").values())
def test_tensor_of_given_germs_matches_the_reference(case):
    matrix, values = tensor(case["inputs"]).from_germs(case["inputs"]["germs"]), case["values"]
    assert_allclose(matrix, values["matrix_mandel"], rtol=1e-9)
    for plane in ("strain", "stress"):
        assert_allclose(hooke(matrix, plane)[[0, 1, 5]], values[f"plane_{plane}"], rtol=1e-9)


def test_samples_have_the_mean_and_the_dispersion():
    rock, n = RandomTensor(SOLID, delta=0.47, delta_g=0.4, covariance=COV), 40_000
    deviations = rock.from_germs(np.random.default_rng(0).standard_normal((23, n))) - SOLID.mandel[..., None]
    assert (np.abs(deviations.mean(axis=-1)) < 4 * deviations.std(axis=-1) / np.sqrt(n)).all()
    squares = (deviations**2).sum(axis=(0, 1)) / (SOLID.mandel**2).sum()
    assert abs(squares.mean() - rock.dispersion**2) < 4 * squares.std() / np.sqrt(n)


def test_samples_are_positive_definite_for_extreme_germs():
    germs = np.random.default_rng(0).choice([-8.0, 0.0, 8.0], (23, 4, 50))
    matrices = RandomTensor(SOLID, delta=0.3, delta_g=0.3, covariance=COV).from_germs(germs)
    assert matrices.shape == (6, 6, 4, 50)
    assert np.linalg.eigvalsh(matrices.T).min() > 0


@pytest.mark.parametrize("shape", [2.01, 11.1, 1e4])
def test_gamma_table(shape):
    z = np.linspace(-9, 9, 1001)
    expected = np.where(z > 0, stats.gamma.isf(stats.norm.sf(z), shape), stats.gamma.ppf(stats.norm.cdf(z), shape))
    assert_allclose(gamma_quantile(z, shape), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Isotropic(young=1, poisson=0.5), ValueError, "not positive definite.*poisson=0.5"),
        (lambda: Isotropic(young=-1, poisson=-2), ValueError, "not positive definite"),
        (lambda: Isotropic(lam=-1, mu=1), ValueError, "not positive definite"),
        (lambda: Isotropic(vp=1, vs=1, density=1), ValueError, "not positive definite"),
        (lambda: Isotropic(vp=2, vs=-1, density=1), ValueError, "not positive definite"),
        (lambda: Isotropic(young=uq.GaussianField(COV, 9), poisson=0.6), ValueError, "poisson=0.6"),
        (lambda: Isotropic(young=np.nan, poisson=0.3), ValueError, "young must be finite"),
        (lambda: Isotropic(young=1, mu=1), TypeError, "one pair"),
        (lambda: Isotropic(vp=2, vs=1), TypeError, "density"),
        (lambda: Isotropic(young=uq.WhiteNoise(), poisson=0.3), TypeError, "white noise"),
        (lambda: Isotropic(young=uq.GaussianField(COV, shape=2), poisson=0.3), ValueError, "scalar field"),
        (lambda: Anisotropic(mandel=np.diag([1, 1, 1, 1, 1, -1])), ValueError, "positive definite"),
        (lambda: Anisotropic(voigt=np.triu(SOLID.voigt)), ValueError, "symmetric"),
        (lambda: Anisotropic(mandel=np.eye(3)), ValueError, r"\(6, 6\)"),
        (lambda: RandomTensor(SOLID, delta=0.71, delta_g=0, covariance=COV), ValueError, "0.7071"),
        (lambda: RandomTensor(SOLID, delta=0, delta_g=0.8, covariance=COV), ValueError, "0.7977"),
    ],
)
def test_bad_input(make, error, message):
    with pytest.raises(error, match=message):
        make()
