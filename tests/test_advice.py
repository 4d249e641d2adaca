"""Modelling mistakes are caught before the run."""

import pytest
from helpers import unit_mesh

import skfem_uq as uq
from skfem_uq.covariance import SquaredExponential
from skfem_uq.materials import Isotropic

MESH, HELD = unit_mesh("quad", 8), [uq.Dirichlet("xmin", 0.0)]


def gaussian(mean, std):
    return uq.GaussianField(SquaredExponential(0.5), mean=mean, std=std)


def solid(plane="strain", formulation="auto", **constants):
    return uq.Elasticity(MESH, Isotropic(**constants), plane=plane, conditions=HELD, formulation=formulation)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: solid(young=gaussian(2e9, 1e9), poisson=0.3),
            r"young is a Gaussian field.*negative.*2\.3%.*Lognormal",
        ),
        (lambda: solid(lam=1.0, mu=gaussian(2, 1).discretize(MESH)), r"mu is a Gaussian field.*2\.3%"),
        (lambda: solid(young=1.0, poisson=gaussian(0.3, 0.1)), r"poisson .* leave \(-1, 0.5\).*2\.3%.*beta"),
        (lambda: uq.Diffusion(MESH, gaussian(2, 1), conditions=HELD), r"conductivity is a Gaussian field.*2\.3%"),
    ],
)
def test_a_gaussian_constant_that_can_leave_its_range(make, message):
    with pytest.warns(UserWarning, match=message):
        problem = make()
    with pytest.raises(ValueError, match=f"1,000 samples cannot all be solved.*{message}"):
        uq.monte_carlo(problem, {"never": lambda s: pytest.fail("a sample was solved")}, samples=1000)


def test_a_gaussian_modulus_far_from_zero_is_fine():
    results = uq.monte_carlo(solid(young=gaussian(1, 0.1), poisson=0.3), {"u": uq.Displacement()}, samples=3, rng=0)
    assert results["u"].count == 3


def test_a_choice_that_locks_is_warned_of():
    with pytest.warns(UserWarning, match="locks"):
        solid(young=1.0, poisson=0.499, formulation="displacement")
    assert solid("stress", "displacement", young=1.0, poisson=0.499).formulation == "displacement"
    assert solid(young=1.0, poisson=0.499).formulation == "mixed"


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("model", [SquaredExponential, uq.covariance.Exponential])
def test_cells_larger_than_the_correlation_length_are_warned_of(model):
    def soil(length):
        return solid(young=uq.LognormalField(model(length), mean=1.0, cv=0.3), poisson=0.3)

    soil(0.13)
    with pytest.warns(UserWarning, match="cells are larger than the correlation length.*0.125 along y") as caught:
        soil((1.0, 0.12))
    assert caught[0].filename == __file__
