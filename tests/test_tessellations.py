"""Voronoi cells against the known means and against convex hulls; grains as fields."""

import numpy as np
import pytest
from helpers import MEDIA
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import skfem_uq as uq
from skfem_uq import microstructure as ms

TABLE = MEDIA["voronoi/typical_cell"]["values"]
COPPER = uq.materials.cubic(c11=168.4, c12=121.4, c44=75.4)
SEEDS = {
    "poisson": ms.PoissonPoints(1.0),
    "hard core": ms.HardCorePoints(parent_intensity=3.0, distance=0.6),
    "clusters": ms.ThomasPoints(parent_intensity=0.1, offspring=10, deviation=0.2),
    "graded": ms.InhomogeneousPoissonPoints(lambda x: 0.5 * x[0]),
    "cox": ms.CoxPoints(uq.LognormalField(uq.covariance.SquaredExponential(3.0), mean=1.0, cv=0.5)),
}


def cube(dim, side):
    return uq.Box([0] * dim, [side] * dim)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_typical_cell(dim):
    """Sums per unit volume have no bias, however small the box."""
    side = (25, 6)[dim - 2]
    draws = [ms.PoissonVoronoi(1.0).cells(cube(dim, side), rng=seed) for seed in range(12)]
    if dim == 2:
        expected = {"faces": 6, "edges": 6, "vertices": 6, "surface": 4, "breadth": 4 / np.pi}
    else:
        expected = {name: TABLE[f"{name}_3d"] for name in ("faces", "edges", "vertices", "surface")}
        expected |= {"breadth": 1.45797, "edge_length": 17.4956}
    second = TABLE["area_second_moment_2d" if dim == 2 else "volume_second_moment_3d"]
    measures = [(lambda c, name=name: getattr(c, name), value) for name, value in (expected | {"volume": 1}).items()]
    counts = np.array([len(cells) for cells in draws])
    for measure, value in [*measures, (lambda c: c.volume**2, second)]:
        residuals = np.array([measure(cells).sum() for cells in draws]) - value * counts
        assert abs(residuals.mean()) < 4 * residuals.std(ddof=1) / np.sqrt(len(draws))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", SEEDS)
def test_cut_cells_fill_the_box_and_are_those_of_the_field(name, dim):
    box, grains = cube(dim, (8, 3)[dim - 2]), ms.Voronoi(SEEDS[name])
    cells, x = grains.cells(box, rng=2, clip=True), np.random.default_rng(0).uniform(0, box.upper[0], (dim, 2000))
    assert_allclose(cells.volume.sum(), box.upper.prod())
    realization = grains.discretize(box).draw(rng=2)
    assert_array_equal(realization(x), cells.labels[cdist(x.T, cells.seeds.T).argmin(axis=1)])
    assert_array_equal([realization(point) for point in x.T[:8]], realization(x)[:8])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("intensity", [1e-9, 3.0, 60.0])
def test_periodic_cells_tile_the_box(intensity, dim):
    grains, box = ms.PoissonVoronoi(intensity, periodic=True), uq.Box([5e6] * dim, 5e6 + np.array([1, 1.5, 0.75][:dim]))
    cells = grains.cells(box, rng=1)
    assert_allclose(cells.volume.sum(), np.prod(box.upper - box.lower), rtol=1e-7)
    if dim == 2 and intensity > 1:
        assert cells.faces.mean() == 6  # Euler's formula on a torus
    x = np.random.default_rng(0).uniform(box.lower, box.upper, (50, dim)).T
    realization = grains.discretize(box).draw(rng=1)
    assert_array_equal(realization(x), realization(x + (box.upper - box.lower)[:, None]))


def test_lattices():
    """Their corners are degenerate, and their seeds may lie on the faces of the box."""
    grid = np.mgrid[0:3, 0:3, 0:3].reshape(3, -1) * np.array([[1.0], [2], [3]])
    cells = ms.Voronoi(grid, periodic=True).cells(uq.Box((0, 0, 0), (3, 6, 9)))
    found = [cells.volume, cells.surface, cells.faces, cells.edges, cells.vertices, cells.edge_length, cells.breadth]
    assert_allclose(found, np.repeat([[6], [22], [6], [12], [8], [24], [3]], 27, axis=1))
    cut = ms.Voronoi(grid).cells(uq.Box((0, 0, 0), (2, 4, 6)))
    assert_allclose(cut.volume, 6 * np.where(grid == [[1], [2], [3]], 1, 0.5).prod(axis=0))
    assert set(cut.faces) == {6}
    centred = ms.Voronoi([[0, 0.5]] * 3, periodic=True).cells(cube(3, 1))
    assert (centred.faces[0], centred.edges[0], centred.vertices[0]) == (14, 36, 24)
    assert_allclose(centred.diameter, (3 / np.pi) ** (1 / 3))


def test_orientations_are_uniform():
    grains, x = ms.PoissonVoronoi(1e3), np.mgrid[0:6:60j, 0:6:60j].reshape(2, -1)
    turns = np.moveaxis(grains.orientation.discretize(cube(2, 6)).draw(rng=1)(x), -1, 0)
    assert stats.kstest(Rotation.from_matrix(turns).magnitude(), lambda a: (a - np.sin(a)) / np.pi).pvalue > 1e-3
    assert all(stats.kstest(entry, stats.uniform(-1, 2).cdf).pvalue > 1e-4 for entry in turns.reshape(-1, 9).T)


def test_properties_of_a_grain_turn_together():
    grains, x, tensor = ms.PoissonVoronoi(5.0), np.array([0.3, 0.4, 0.5]), np.diag([1.0, 2, 4])

    def at(field):
        return field.discretize(cube(3, 1)).draw(rng=7)(x)

    turn = at(grains.orientation)
    assert_allclose(at(ms.Polycrystal(grains, COPPER).field), COPPER.rotated(turn).mandel, atol=1e-10)
    assert_allclose(at(grains.rotated(tensor)), turn @ tensor @ turn.T)
    crystal = uq.materials.orthotropic(young=(1, 2, 4), poisson=(0, 0, 0), shear=(1, 1, 1))
    planar = at(ms.Polycrystal(grains, crystal, planar=True).field)
    assert_allclose((planar @ [1, 1, 0, 0, 0, 0])[:2], np.diag(at(grains.rotated(np.diag([1.0, 2])))))


def test_values_per_grain():
    grains, x = ms.PoissonVoronoi(1000.0), np.random.default_rng(0).random((2, 20_000))
    labels = grains.discretize(cube(2, 1)).draw(rng=1)(x)
    values = grains.per_grain(stats.gamma(3)).discretize(cube(2, 1)).draw(rng=1)(x)
    assert len(np.unique(labels)) == len(np.unique(values)) == np.unique([labels, values], axis=1).shape[1]
    assert stats.kstest(np.unique(values), stats.gamma(3).cdf).pvalue > 1e-3
    assert ms.PoissonVoronoi.from_size(2.0, dim=2).points.intensity() == pytest.approx(1 / np.pi)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: ms.Voronoi([[0, 1], [0.5, 0.5]], periodic=True).cells(cube(2, 1)), ValueError, "coincide"),
        (lambda: ms.Voronoi([[0, 2], [0.5, 0.5]], periodic=True).cells(cube(2, 1)), ValueError, "outside the box"),
        (lambda: ms.PoissonVoronoi(1e13).cells(cube(3, 1)), MemoryError, "GB"),
        (lambda: ms.PoissonVoronoi(1.0).rotated(COPPER.mandel), ValueError, "Polycrystal"),
        (lambda: ms.Polycrystal(SEEDS["poisson"], COPPER), TypeError, "PoissonVoronoi"),
        (lambda: ms.Voronoi(SEEDS["poisson"], periodic="yes"), TypeError, "True, False"),
    ],
)
def test_refusals(make, error, words):
    with pytest.raises(error, match=words):
        make()
