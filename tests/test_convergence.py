"""Every exact problem is approached at the order of the elements."""

import numpy as np
import pytest
from helpers import SOLID
from matplotlib.figure import Figure

import skfem_uq as uq
from skfem_uq.covariance import SquaredExponential

SMOOTH, NOISE = uq.GaussianField(SquaredExponential(0.7)), uq.WhiteNoise()
DISCS = [uq.mesh.disc(size=size) for size in (0.2, 0.1, 0.05)]
# Derivatives feel the worst cell, whose shape is better on the coarsest meshes than on all finer ones.
FINER = [uq.mesh.disc(size=size, grading=1) for size in (0.08, 0.04, 0.02)]
RANDOM = np.random.default_rng(0).uniform(-0.4, 0.4, (3, 40))
# The largest error settles to its order only over many points, since it depends on their places in the cells.
X = np.linspace(0.2, 0.55, 300) * np.array([np.cos(2.4 * np.arange(300)), np.sin(2.4 * np.arange(300))])


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("data", [SMOOTH, NOISE])
@pytest.mark.parametrize(("key", "condition"), [("value", uq.Dirichlet), ("flux", uq.Flux)])
def test_laplace_disc(key, condition, data, degree):
    problem = uq.Diffusion(DISCS[0], degree=degree, conditions=[condition("boundary", data)])
    exact = uq.exact.LaplaceDisc(radius=1.0, **{key: data})
    assert degree + 0.6 < uq.convergence(problem, uq.Value(X), exact, meshes=DISCS).order < degree + 2
    assert degree - 0.3 < uq.convergence(problem, uq.Gradient(X[:, ::3]), exact, meshes=FINER).order < degree + 1


@pytest.mark.parametrize(("degree", "sizes"), [(1, (0.16, 0.08)), (2, (0.25, 0.125))])
@pytest.mark.parametrize("data", [SMOOTH, NOISE])
def test_laplace_ball(data, degree, sizes):
    meshes = [uq.mesh.ball(radius=2.0, size=2 * size) for size in sizes]
    problem = uq.Diffusion(meshes[0], degree=degree, conditions=[uq.Dirichlet("boundary", data)])
    study = uq.convergence(problem, uq.Value(2 * RANDOM), uq.exact.LaplaceBall(radius=2.0, value=data), meshes=meshes)
    assert degree + 0.5 < study.order < degree + 2.2


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("dim", "sizes"), [(2, (0.2, 0.1, 0.05)), (3, (0.3, 0.15))])
def test_laplace_half_space(dim, sizes, degree):
    exact = uq.exact.LaplaceHalfSpace(dim=dim, value=NOISE if dim == 2 else SMOOTH)
    meshes = [uq.mesh.half_space(dim=dim, width=2.4, depth=2, size=size) for size in sizes]
    conditions = [uq.Dirichlet(["sides", "bottom"], exact.solution), uq.Dirichlet("surface", exact.value)]
    x = RANDOM[:dim] + np.eye(dim)[:, -1:]
    study = uq.convergence(
        uq.Diffusion(meshes[0], degree=degree, conditions=conditions), uq.Value(x), exact, meshes=meshes
    )
    assert degree + 0.6 < study.order < degree + 2


@pytest.mark.parametrize(("data", "degree", "least"), [(SMOOTH, 3, 3.5), (SMOOTH, 2, 1.7), (NOISE, 3, 1.7)])
def test_biharmonic_disc(data, degree, least):
    slope = data.independent()
    plate = uq.Plate(DISCS[0], degree=degree, conditions=[uq.Dirichlet("boundary", data), uq.Slope("boundary", slope)])
    exact = uq.exact.BiharmonicDisc(radius=1.0, value=data, slope=slope)
    assert uq.convergence(plate, uq.Value(X), exact, meshes=DISCS).order > least


@pytest.mark.parametrize("output", [uq.Strain, uq.Stress])
def test_lame_disc_with_polar_data_of_a_given_spectrum(output):
    def spectrum(m):
        return np.array([[1 + 0 * m, 0.5j * (m > 0)], [-0.5j * (m > 0), 2 + 0 * m]]) * 0.5**m

    data = uq.polar(uq.SpectralField(spectrum, on="circle", shape=2, mean=(1, 0.5)))
    study = uq.convergence(
        lambda mesh: uq.Elasticity(mesh, SOLID, plane="stress", conditions=[uq.Dirichlet("boundary", data)]),
        output(X),
        uq.exact.LameDisc(radius=1.0, material=SOLID, plane="stress", displacement=data),
        meshes=FINER[::-1],
    )
    assert 1.7 < study.order < 3 and study.errors[-1] < 3e-3


def test_the_table_and_the_plot():
    study = uq.Convergence(np.array([0.4, 0.2, 0.05]), np.array([0.32, 0.04, 0.000625]))
    assert study.orders == pytest.approx([3, 3]) and "observed order: 3.00" in str(study)
    assert study.plot(Figure().subplots(), "P2").get_legend().get_texts()[0].get_text() == "P2, order 3.0"


def test_bad_input():
    problem, exact = (
        uq.Diffusion(DISCS[0], conditions=[uq.Flux("boundary", NOISE)]),
        uq.exact.LaplaceDisc(radius=1, flux=NOISE),
    )
    for output, meshes, message in [
        (uq.Value(), DISCS, "fixed points"),
        (uq.Value(X), DISCS[:1], "at least 2"),
        (uq.Value(X), DISCS[:1] * 2, "differ"),
    ]:
        with pytest.raises(ValueError, match=message):
            uq.convergence(problem, output, exact, meshes=meshes)
