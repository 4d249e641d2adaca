"""Laws of maximum entropy against the named laws that they turn out to be."""

import cloudpickle
import numpy as np
import pytest
from helpers import MEDIA
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import skfem_uq as uq
from skfem_uq.microstructure import maximum_entropy

INF = np.inf
GAMMA = [lambda x: x, np.log]
BETA = [np.log, lambda x: np.log1p(-x)]
NAMED = {
    "normal": ([3.0, 13.0], (-INF, INF), None, stats.norm(3, 2)),
    "normal from four": ([0.0, 1.0, 0.0, 3.0], (-INF, INF), None, stats.norm()),
    "narrow, in pascals": ([2e11, 4.0001e22], (0, INF), None, stats.norm(2e11, 1e9)),
    "exponential": ([2e-6], (0, INF), None, stats.expon(scale=2e-6)),
    "exponential from two": ([3.0, 13.0], (1, INF), None, stats.expon(1, 2)),
    "uniform": ([0.5, 1 / 3], (0, 1), None, stats.uniform()),
    "gamma": ([8.0, special.digamma(4) + np.log(2)], (0, INF), GAMMA, stats.gamma(4, scale=2)),
    "singular gamma": ([0.3, special.digamma(0.3)], (0, INF), GAMMA, stats.gamma(0.3)),
    "narrow gamma": ([4e10, special.digamma(400) + np.log(1e8)], (0, INF), GAMMA, stats.gamma(400, scale=1e8)),
    "beta": (special.digamma([2, 5]) - special.digamma(7), (0, 1), BETA, stats.beta(2, 5)),
    "laplace": ([2.0], (-INF, INF), [np.abs], stats.laplace(scale=2)),
    "pareto": ([1 / 3], (1, INF), [np.log], stats.pareto(3)),
    "lognormal": ([1.0, 1.25], (0, INF), [np.log, lambda x: np.log(x) ** 2], stats.lognorm(0.5, scale=np.e)),
}


@pytest.mark.parametrize(("name", "place"), [("faces", {"values": range(4, 37)}), ("volume", {"support": (0, INF)})])
def test_the_two_fits_of_sobczyk(name, place):
    case = MEDIA[f"max_entropy/{name}"]
    law = maximum_entropy(case["inputs"]["moments"], **place)
    assert_allclose([*law.multipliers, law.log_z], list(case["values"].values()), rtol=1e-9)
    assert_allclose([law.mean(), law.moment(2)], case["inputs"]["moments"], rtol=1e-10)
    density = law.pmf if name == "faces" else law.pdf
    assert_allclose(density(5), np.exp(-law.log_z - law.multipliers @ [5, 25]))


@pytest.mark.parametrize("name", NAMED)
def test_named_laws(name):
    moments, support, functions, known = NAMED[name]
    law, q = maximum_entropy(moments, support=support, functions=functions), np.array([1e-6, 0.01, 0.3, 0.7])
    x = known.ppf(q)
    assert_allclose([law.pdf(x), law.cdf(x), law.sf(x)], [known.pdf(x), q, 1 - q], rtol=1e-5)
    assert_allclose([law.ppf(q), law.isf(q)], [x, known.isf(q)], rtol=1e-5)
    assert_allclose([law.mean(), law.std()], [known.mean(), known.std()], rtol=1e-6, atol=1e-9 * known.std())
    assert_allclose(law.entropy(), known.entropy(), atol=1e-6)
    assert law.support() == support


@pytest.mark.parametrize(
    ("moments", "support"),
    [([0, 1, 0.3, 2.2], (-INF, INF)), ([0, 1, 0, 1.1], (-INF, INF)), ([0, 1, 0.8, 4], (-INF, INF)), ([1, 2.5], (0, 9))],
)
def test_moments_by_quadrature(moments, support):
    law = maximum_entropy(moments, support=support)
    x = np.linspace(*np.clip(support, -40, 40), 40_001)
    found = [integrate.simpson(x**n * law.pdf(x), x=x) for n in range(len(moments) + 1)]
    assert_allclose(found, [1, *moments], atol=1e-7)


def test_as_scipy_distribution_and_marginal():
    law = cloudpickle.loads(cloudpickle.dumps(maximum_entropy([1.0, 1.18], support=(0, INF))))
    assert stats.kstest(law.rvs(2000, random_state=1), law.cdf).pvalue > 1e-3
    assert law.expect(lambda x: x**2) == pytest.approx(1.18)
    assert (law.pdf(-1), law.cdf(1e9), law.ppf(0)) == (0, pytest.approx(1), 0)
    faces = maximum_entropy([15.5431, 252.71], values=range(4, 37))
    assert faces.isf(1e-18) == 36
    cov, box, x = uq.covariance.SquaredExponential(0.3), uq.Box(0, 1), np.linspace(0, 1, 50)[None]
    germ = uq.GaussianField(cov).discretize(box).draw(rng=1)(x)
    for marginal in (law, faces, maximum_entropy([1.0], values=[0.5, 1.25, 4.0])):
        values = uq.TranslationField(cov, marginal).discretize(box).draw(rng=1)(x)
        assert_allclose(values, marginal.ppf(special.ndtr(germ)), rtol=1e-8)


def test_the_loaded_die():
    """With a mean alone the probabilities are in geometric progression."""
    p = maximum_entropy([4.5], values=range(1, 7)).pmf(range(1, 7))
    assert_allclose([p.sum(), p @ range(1, 7)], [1, 4.5])
    assert_allclose(p[1:] / p[:-1], p[1] / p[0])


@pytest.mark.parametrize(
    ("moments", "place", "words"),
    [
        ([1, 2.1], {"support": (0, INF)}, r"second moment, moments\[1\] = 2.1, must be at most 2"),
        ([1, 0.18], {"support": (0, INF)}, "must exceed the square of the mean"),
        ([0.5, 0.6], {"support": (0, 1)}, "second moment.*below 0.5"),
        ([-1], {"support": (0, INF)}, r"the mean, moments\[0\] = -1"),
        ([1], {"support": (-INF, INF)}, "second moment"),
        ([0, 1, 0, 0.9], {"support": (-INF, INF)}, r"x\*\*4, moments\[3\] = 0.9, is impossible"),
        ([0, 1, 5, 3], {"support": (-2, 2)}, r"x\*\*3, moments\[2\] = 5, is impossible"),
        ([0, 1, 0.5], {"support": (-INF, INF)}, r"x\*\*3.*no law of largest entropy"),
        ([0, 1, 0, 4], {"support": (-INF, INF)}, r"x\*\*4.*no law of largest entropy"),
        ([1, 0.1], {"support": (0, INF), "functions": GAMMA}, r"functions\[1\].*is impossible"),
        ([2], {"support": (0, 1), "functions": [np.sin]}, "within the range"),
        ([1.5, 2.3], {"values": range(5)}, r"moments\[1\] = 2.3, is impossible"),
        ([40], {"values": range(4, 37)}, "between 4 and 36"),
        ([15], {"support": range(4, 37)}, "values="),
    ],
)
def test_impossible_moments(moments, place, words):
    with pytest.raises(ValueError, match=words):
        maximum_entropy(moments, **place)
