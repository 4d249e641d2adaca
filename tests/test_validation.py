"""Finite elements against the exact covariances."""

import numpy as np
import pytest
from helpers import SOLID, order, plane_for

import skfem_uq as uq
from skfem_uq.covariance import Exponential, PoissonKernel, SincSquared, SquaredExponential
from skfem_uq.materials import Isotropic

SMOOTH, NOISE = uq.GaussianField(SquaredExponential(0.4), shape=2), uq.WhiteNoise(shape=2)
RUBBER = Isotropic(lam=2222.0, mu=2.0)
X = uq.points([(0.0, 0.0), (0.3, 0.4), (-0.2, 0.6)])


def spiral(radius):
    w = np.minimum(np.linspace(0, 2, 40), 1) * radius * np.exp(2.4j * np.arange(40))
    return np.array([w.real, w.imag])


def disc(data=SMOOTH, material=SOLID, size=0.1, **options):
    mesh = uq.mesh.disc(radius=1.0, size=size)
    return uq.Elasticity(mesh, material, plane="strain", conditions=[uq.Dirichlet("boundary", data)], **options)


def twin(data=SMOOTH, material=SOLID, plane="strain"):
    return uq.exact.LameDisc(radius=1.0, material=material, plane=plane, displacement=data)


def mesh_error(problem, exact, x):
    return uq.validate(uq.propagate_covariance(problem, {"u": uq.Displacement(x)})["u"], exact).mesh_error


def half_space_error(data, size, degree=2, depths=(1.0,) * 8):
    dim = data.shape[0]
    exact = uq.exact.LameHalfSpace(dim=dim, material=SOLID, plane=plane_for(dim), displacement=data)
    conditions = [uq.Dirichlet("surface", data), uq.Dirichlet(["sides", "bottom"], exact.solution)]
    mesh = uq.mesh.half_space(dim=dim, width=3.0, depth=2.0, size=size)
    x = np.vstack([np.random.default_rng(0).uniform(-1, 1, (dim - 1, len(depths))), depths])
    return mesh_error(uq.Elasticity(mesh, SOLID, plane=plane_for(dim), degree=degree, conditions=conditions), exact, x)


@pytest.mark.parametrize("data", [SMOOTH, NOISE, uq.GaussianField(Exponential(0.4), shape=2)])
@pytest.mark.parametrize(("material", "tolerance"), [(SOLID, 1e-3), (RUBBER, 1e-2)])
def test_disc_accuracy(data, material, tolerance):
    assert mesh_error(disc(data, material, 1 / 25), twin(data, material), spiral(0.9)) < tolerance


@pytest.mark.parametrize("data", [SMOOTH, NOISE])
@pytest.mark.parametrize("material", [SOLID, RUBBER])
@pytest.mark.parametrize("degree", [1, 2])
def test_disc_converges_at_the_order_of_the_elements(data, material, degree):
    sizes = [0.16, 0.08, 0.04]
    errors = [
        mesh_error(disc(data, material, size, degree=degree), twin(data, material), spiral(0.6)) for size in sizes
    ]
    assert degree + 0.6 < order(sizes, errors) < degree + 2.2


def test_the_displacement_form_locks_where_the_default_does_not():
    with pytest.warns(UserWarning, match="locks"):
        problems = [disc(NOISE, RUBBER, 0.2, formulation=f) for f in ("displacement", "auto")]
    errors = [mesh_error(problem, twin(NOISE, RUBBER), X) for problem in problems]
    assert errors[0] > 0.3 and errors[1] < 0.01


@pytest.mark.parametrize("cov", [None, SquaredExponential(1), PoissonKernel(1), Exponential(1), SincSquared((1, 2, 9))])
def test_half_space_accuracy_at_depth_1(cov):
    data = uq.WhiteNoise(shape=3) if cov is None else uq.GaussianField(cov, mean=(1, 2, 3), shape=3)
    assert half_space_error(data, 0.35) < 0.01


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("dim", "sizes"), [(2, [0.2, 0.1, 0.05]), (3, [0.5, 0.25])])
def test_half_space_converges_at_the_order_of_the_elements(dim, sizes, degree):
    data, depths = uq.GaussianField(SquaredExponential(1), shape=dim), np.linspace(0.5, 1.5, 30)
    errors = [half_space_error(data, size, degree, depths) for size in sizes]
    assert degree + 0.5 < order(sizes, errors) < degree + 2.2


def test_the_exact_solution_drives_a_body_cut_from_the_disc():
    exact = twin(NOISE)
    mesh = uq.mesh.box((-0.4, -0.3), (0.5, 0.6), cells=12)
    problem = uq.Elasticity(mesh, SOLID, plane="strain", conditions=[uq.Dirichlet(lambda x: True, exact.solution)])
    assert mesh_error(problem, exact, X) < 1e-3


@pytest.fixture(scope="module")
def sampled():
    return uq.monte_carlo(
        disc(), {"u": uq.Displacement(X), "all": uq.Displacement(), "s": uq.Stress(X)}, samples=2000, rng=1
    )


def test_the_right_model_passes(sampled):
    verdict = uq.validate(sampled["u"], twin())
    assert verdict.passed and verdict and "PASSED" in str(verdict)
    assert verdict.mesh_error < 1e-3 < verdict.sampling_error
    assert uq.validate(sampled["all"], twin()).passed


@pytest.mark.parametrize(
    "wrong",
    [
        twin(material=Isotropic(young=SOLID.young, poisson=0.3)),
        twin(plane="stress"),
        twin(uq.GaussianField(SquaredExponential(0.44), shape=2)),
        twin(uq.GaussianField(SquaredExponential(0.4), mean=0.05, shape=2)),
    ],
)
def test_a_wrong_model_fails(sampled, wrong):
    for statistic in (sampled["u"], uq.propagate_covariance(disc(), {"u": uq.Displacement(X)})["u"]):
        verdict = uq.validate(statistic, wrong)
        assert not verdict.passed and "more samples will not help" in str(verdict)


def test_a_coarse_mesh_fails_as_mesh_error_not_as_sampling_error():
    statistic = uq.monte_carlo(disc(size=0.6, degree=1), {"u": uq.Displacement(X)}, samples=200, rng=0)["u"]
    verdict = uq.validate(statistic, twin())
    assert not verdict.passed and verdict.mesh_error > 0.02 and verdict.score < verdict.score_limit


@pytest.mark.parametrize("samples", [3, 200])
def test_false_alarms_are_no_more_frequent_than_promised(samples):
    problem, exact, outputs = (
        disc(size=0.25),
        twin(),
        {"u": uq.Displacement(np.c_[X, X[:, 0], spiral(0.5)[:, ::8]])},
    )
    runs = (uq.monte_carlo(problem, outputs, samples=samples, rng=seed)["u"] for seed in range(100))
    assert sum(not uq.validate(run, exact, significance=0.05) for run in runs) <= 5 + 3 * np.sqrt(5)


def test_samples_alone_decide_when_the_limit_is_not_known():
    statistic = uq.monte_carlo(disc(SMOOTH.map(np.positive)), {"u": uq.Displacement(X)}, samples=60_000, rng=0)["u"]
    assert np.isnan(uq.validate(statistic, twin()).mesh_error) and uq.validate(statistic, twin()).passed
    assert "more than chance" in str(uq.validate(statistic, twin(plane="stress")))


def test_bad_input(sampled):
    with pytest.raises(TypeError, match=r'results\["u"\]'):
        uq.validate(sampled, twin())
    with pytest.raises(ValueError, match="white noise"):
        uq.validate(sampled["all"], twin(NOISE))
    exact = uq.exact.LameHalfSpace(dim=2, material=SOLID, plane="strain", displacement=SMOOTH)
    conditions = [uq.Dirichlet("bottom", SMOOTH), uq.Dirichlet("sides", exact.solution)]
    with pytest.raises(ValueError, match="also used elsewhere"):
        uq.Elasticity(uq.mesh.half_space(dim=2, width=1, depth=1, size=1), SOLID, plane="strain", conditions=conditions)
