"""Every microstructure goes through the solvers, the studies and the pictures like any other medium."""

import cloudpickle
import matplotlib.image
import numpy as np
import pytest
import skfem
from helpers import plane_for
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skfem_uq as uq
from skfem_uq import microstructure as ms

SOFT = uq.materials.Isotropic(young=1.0, poisson=0.3, density=1.0)
HARD = uq.materials.Isotropic(young=5.0, poisson=0.2, density=3.0)
CRYSTAL = uq.materials.cubic(c11=1.684, c12=1.214, c44=0.754, density=1.0)
COV = uq.covariance.SquaredExponential(0.5)
POINTS = {
    "poisson": ms.PoissonPoints(8.0),
    "graded": ms.InhomogeneousPoissonPoints(lambda x: 8 + 4 * x[0]),
    "cox": ms.CoxPoints(uq.LognormalField(uq.covariance.SquaredExponential(2.0), mean=8.0, cv=0.3)),
    "clusters": ms.MaternClusterPoints(parent_intensity=4.0, offspring=2.0, radius=0.2),
    "hard core": ms.HardCorePoints(parent_intensity=15.0, distance=0.2),
}
MEDIA = {name: ms.Inclusions(points, radius=stats.uniform(0.1, 0.1)) for name, points in POINTS.items()}
MEDIA["level cut"] = ms.LevelCut(COV, volume_fraction=0.4)
GRAINS = ms.PoissonVoronoi(10.0)
ENTROPIC = uq.TranslationField(COV, ms.maximum_entropy([1.0, 1.18], support=(0.2, np.inf)))
MATERIALS = {name: ms.Composite(medium, inside=HARD, outside=SOFT) for name, medium in MEDIA.items()} | {
    "polycrystal": ms.Polycrystal(GRAINS, CRYSTAL),
    "porous polycrystal": ms.Porous(MEDIA["hard core"], ms.Polycrystal(GRAINS, CRYSTAL)),
    "nested": ms.Composite(
        MEDIA["poisson"], inside=HARD, outside=uq.materials.Isotropic(young=ENTROPIC, poisson=0.3, density=ENTROPIC)
    ),
}
PULL = [uq.Dirichlet("xmin", 0.0), uq.Dirichlet("xmax", 1.0)]


def square(dim=2, cells=8):
    return uq.mesh.box([0] * dim, [1] * dim, cells=cells)


@pytest.mark.parametrize(("name", "dim"), [(name, 2) for name in MATERIALS] + [("porous polycrystal", 3)])
def test_elasticity_agrees_with_the_apparent_stiffness(name, dim):
    """Under a uniform strain on the boundary, the mean stress at the Gauss points is a column of it."""
    cells, material = (8, 4)[dim - 2], MATERIALS[name]
    mesh, stretch = square(dim, cells), uq.Dirichlet(lambda x: True, lambda x: np.eye(dim)[0, :, None] * x[0])
    gauss = np.add.outer(np.arange(cells) + 0.5, [-(12**-0.5), 12**-0.5]).ravel() / cells
    outputs = {"stress": lambda s: s.stress(np.meshgrid(*[gauss] * dim))[0, 0].mean()}
    problem = uq.Elasticity(mesh, material, plane=plane_for(dim), degree=1, conditions=[stretch])
    found = uq.monte_carlo(cloudpickle.loads(cloudpickle.dumps(problem)), outputs, samples=3, rng=1)["stress"]
    sample = uq.Homogenization(mesh, material, plane=plane_for(dim))
    expected = uq.monte_carlo(sample, {"C": uq.ApparentStiffness("strain")}, samples=3, rng=1)["C"]
    assert found.std > 1e-3 * found.mean
    assert_allclose(found.samples, expected.samples[:, 0, 0], rtol=1e-5)


@pytest.mark.parametrize(
    "conductivity",
    [
        MEDIA["clusters"].where(inside=10, outside=ENTROPIC),
        MEDIA["level cut"].where(inside=GRAINS.rotated([[3, 0], [0, 1]]), outside=0.5),
        GRAINS.per_grain(stats.lognorm(1.0)),
    ],
    ids=["inclusions", "level cut", "grains"],
)
def test_diffusion_lies_between_the_uniform_conditions(conductivity):
    problem = uq.Diffusion(square(), conductivity, degree=1, conditions=PULL)
    flow = uq.monte_carlo(problem, {"flow": uq.Reaction("xmax")}, samples=4, rng=2)["flow"].samples
    outputs = {name: uq.ApparentConductivity(name) for name in ("flux", "gradient")}
    limits = uq.monte_carlo(uq.Homogenization(square(), conductivity), outputs, samples=4, rng=2)
    assert (1 / np.linalg.inv(limits["flux"].samples)[:, 0, 0] < flow + 1e-6).all()
    assert (flow < limits["gradient"].samples[:, 0, 0] + 1e-6).all()


def waves(material):
    source = uq.PointForce(at=(0.4, 0.5), force=(1.0, 0.0), wavelet=uq.Ricker(frequency=0.6, delay=2.0))
    problem = uq.Waves(square(cells=6), material, plane="strain", duration=3.0, sources=[source])
    results = uq.monte_carlo(problem, {"u": uq.Seismogram(at=uq.points([(0.8, 0.7)]))}, samples=2, rng=1)
    return problem.times, results["u"]


@pytest.mark.parametrize("name", ["hard core", "level cut", "polycrystal", "porous polycrystal", "nested"])
def test_waves_differ_from_draw_to_draw(name):
    found = waves(MATERIALS[name])[1]
    assert 1e-3 < found.std.max() / np.abs(found.mean).max() < 3


def test_pores_leave_waves_a_usable_time_step():
    solid, porous = (
        uq.solve(uq.Waves(square(), material, plane="strain", duration=1.0), {"step": lambda s: s.stable_step}, rng=1)
        for material in (SOFT, ms.Porous(MEDIA["hard core"], SOFT))
    )
    assert 0.1 < porous["step"] / solid["step"] < 1


def test_waves_take_stiffness_and_density_by_phase():
    def layers(left, right):
        return lambda x: np.where(x[0] < 0.55, left, right)

    image = ms.Voxels(np.arange(20)[:, None] < 11, uq.Box((0, 0), (1, 1)))
    times, found = waves(ms.Composite(image, inside=HARD, outside=SOFT))
    others, expected = waves(uq.materials.Isotropic(young=layers(5, 1), poisson=layers(0.2, 0.3), density=layers(3, 1)))
    assert_allclose(
        found.mean[0, 0], np.interp(times, others, expected.mean[0, 0]), atol=2e-3 * np.abs(found.mean).max()
    )


@pytest.mark.parametrize("name", ["poisson", "graded", "clusters", "hard core", "grains"])
def test_one_seed_is_one_medium_on_every_mesh_of_a_curved_body(name):
    x, field = np.random.default_rng(0).uniform(-0.6, 0.6, (2, 200)), (MEDIA | {"grains": GRAINS})[name]
    meshes = [skfem.MeshTri.init_circle(n).morphed(lambda x: x[0] + 0.3 * x[1]) for n in (1, 3)]
    assert np.abs(meshes[0].p.min(axis=1) - meshes[1].p.min(axis=1)).max() > 1e-4
    coarse, fine = (field.discretize(mesh).draw(rng=4)(x) for mesh in meshes)
    assert_array_equal(coarse, fine)
    assert np.ptp(fine) > 0


def test_blocks_batches_and_threads_give_one_medium():
    x, germs = np.random.default_rng(0).random((2, 90)), np.random.default_rng(1).standard_normal((3, 9999))
    for field in [*MEDIA.values(), ms.Voronoi(POINTS["cox"]), ms.Voronoi(POINTS["clusters"], periodic=True)]:
        expansion = field.discretize(square())
        xi = germs[:, : expansion.size]
        with uq.threads(3):
            whole = expansion.at(x)(xi)
        assert_array_equal(whole[2], np.concatenate([expansion(xi[2])(block) for block in np.split(x, 3, axis=1)]))


def test_one_object_is_one_draw():
    cores, x = ms.Inclusions(POINTS["poisson"], radius=0.1), np.random.default_rng(0).random((2, 500))
    coats = ms.Inclusions(POINTS["poisson"], radius=0.2)
    for others, expected in [(coats, {0, 1, 3}), (coats.independent(), {0, 1, 2, 3})]:
        layers = cores.where(inside=others.where(inside=3, outside=2), outside=others)
        assert set(layers.discretize(square()).draw(rng=1)(x)) == expected


@pytest.mark.parametrize("dim", [2, 3])
def test_grids(dim):
    box = uq.Box([1] * dim, [2, 3, 2.5][:dim])
    cloud = POINTS["poisson"].to_pyvista(box, rng=1)
    assert_array_equal(cloud.points[:, :dim].T, POINTS["poisson"].draw(box, rng=1))
    voxels = MEDIA["poisson"].to_pyvista(box, rng=1)
    centres = np.array(voxels.cell_centers().points[::97, :dim], float).T
    assert np.mean(voxels["draw"][::97] != MEDIA["poisson"].discretize(box).draw(rng=1)(centres)) < 1e-3
    grains = GRAINS.to_pyvista(box, rng=1).compute_cell_sizes()
    assert_allclose(grains["Area" if dim == 2 else "Volume"], grains["volume"], rtol=1e-6, atol=1e-9)
    assert_allclose(grains["volume"].sum(), dim)
    assert GRAINS.to_pyvista(square(dim, 3), rng=1)["draw"].shape == (4**dim,)


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_pictures(dim, tmp_path):
    for index, law in enumerate([POINTS["hard core"], MEDIA["poisson"], GRAINS]):
        law.plot(uq.Box([0] * dim, [2] * dim), rng=1, save=tmp_path / f"{index}.png")
        assert matplotlib.image.imread(tmp_path / f"{index}.png").std() > 0.03
