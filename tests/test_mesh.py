from dataclasses import replace

import numpy as np
import pytest
import skfem
from helpers import CELLS, ROOT, order, unit_mesh
from numpy.testing import assert_allclose

import skfem_uq as uq
from skfem_uq.mesh._cells import with_order
from skfem_uq.mesh._geometry import Geometry
from skfem_uq.mesh._locate import Locator


def measure(mesh, cells=None):
    return skfem.Basis(mesh, mesh.elem(), elements=cells, intorder=4).dx.sum()


def boundary_measures(mesh):
    return {name: Geometry(mesh).facet_quadrature(f).weights.sum() for name, f in mesh.boundaries.items()}


def test_disc_is_curved_to_fourth_order():
    meshes = [uq.mesh.disc(radius=2.0, size=size) for size in (0.8, 0.4, 0.2)]
    edges = [1 / len(mesh.boundaries["boundary"]) for mesh in meshes]
    assert order(edges, [abs(measure(mesh) - 4 * np.pi) for mesh in meshes]) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("size", [5.0, 0.5, 0.13, 0.04])
@pytest.mark.parametrize("grading", [1, 2.25])
def test_disc_cells_are_well_shaped(size, grading):
    mesh = uq.mesh.disc(size=size, grading=grading)
    corners = mesh.p[:, mesh.t]
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=0)
    assert edges.max() < 1.5 * size
    assert (edges.max(axis=0) / edges.min(axis=0)).max() < 3
    Geometry(mesh).check_cells()


def test_box_names_its_faces():
    mesh = uq.mesh.box((1, 0, 0), (3, 3, 5), cells=(2, 3, 4))
    assert isinstance(mesh, skfem.MeshHex) and mesh.nelements == 24
    areas = {"xmin": 15, "xmax": 15, "ymin": 10, "ymax": 10, "zmin": 6, "zmax": 6}
    assert boundary_measures(mesh) == pytest.approx(areas)
    assert (mesh.p[0, mesh.facets[:, mesh.boundaries["xmin"]]] == 1).all()


@pytest.mark.parametrize("dim", [2, 3])
def test_half_space_is_graded_with_depth(dim):
    mesh = uq.mesh.half_space(dim=dim, width=3, depth=4, size=0.25)
    top = 3 ** (dim - 1)
    assert boundary_measures(mesh) == pytest.approx({"surface": top, "bottom": top, "sides": 8 if dim == 2 else 48})
    assert (mesh.p[-1, mesh.facets[:, mesh.boundaries["surface"]]] == 0).all()
    layers = np.diff(np.unique(mesh.p[-1]))
    assert layers[0] <= 0.26 and layers[-1] > 2 * layers[0] and (np.diff(layers) > 0).all()


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("shift", [0, 5e6])
def test_points_are_located_in_curved_cells_and_on_the_boundary(cell, shift):
    mesh = with_order(unit_mesh(cell, distort=0.15), 2)
    mesh = replace(mesh, doflocs=shift + mesh.p + 0.05 * np.sin(3 * np.roll(mesh.p, 1, axis=0)))
    geometry = Geometry(mesh)
    inside = geometry.cell_quadrature(np.arange(mesh.nelements)).points[:, ::7]
    x = np.hstack([mesh.p, inside, geometry.facet_quadrature(mesh.boundary_facets()).points[:, ::5]])
    sites = Locator(geometry, mesh)(x)
    assert_allclose(geometry.points(sites), x, rtol=0, atol=1e-11 + 1e-15 * shift)
    assert sites.reference.min() > -1e-6 and sites.reference.max() < 1 + 1e-6


@pytest.mark.parametrize("degree", [1, 2])
def test_points_of_the_true_circle_are_inside_and_points_beyond_are_not(degree):
    mesh = uq.mesh.disc(size=0.4, grading=1)
    geometry, angles = Geometry(with_order(mesh, degree)), np.linspace(0, 7, 300)
    x = np.array([np.cos(angles), np.sin(angles)])
    assert_allclose(geometry.points(Locator(geometry, mesh)(x)), x, atol=1e-12)
    with pytest.raises(ValueError, match=r"point 1, at \(0.73, 0.73\), is outside the mesh"):
        Locator(geometry, mesh)(np.array([[0, 0.73], [0, 0.73]]))


def test_a_point_in_a_hole_is_outside():
    mesh = uq.mesh.read(ROOT / "meshes/plate_with_hole.msh")
    with pytest.raises(ValueError, match="outside the mesh"):
        Locator(Geometry(mesh), mesh)(np.array([[0.0149], [0.0]]))


@pytest.mark.parametrize(
    ("name", "volume", "boundaries"),
    [
        ("disc", np.pi, {"boundary": 2 * np.pi}),
        ("half_space", 32, {"surface": 16, "bottom": 16, "sides": 32}),
        ("footing_layer", 300, {"base": 30, "sides": 20, "footing": 2, "surface": 28}),
        (
            "plate_with_hole",
            0.02 - np.pi * 0.015**2,
            {"left": 0.1, "right": 0.1, "top": 0.2, "bottom": 0.2, "hole": 0.03 * np.pi},
        ),
    ],
)
def test_shipped_meshes(name, volume, boundaries):
    mesh = uq.mesh.read(ROOT / "meshes" / f"{name}.msh")
    assert measure(mesh, *mesh.subdomains) == pytest.approx(volume, rel=1e-6)
    assert boundary_measures(mesh) == pytest.approx(boundaries, rel=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: uq.mesh.disc(size=0), "size must be positive"),
        (lambda: uq.mesh.disc(radius=1000, size=0.01), "limit is 20,000,000"),
        (lambda: uq.mesh.half_space(dim=3, width=1000, depth=1, size=0.01), "limit is"),
        (lambda: uq.mesh.half_space(dim=1, width=1, depth=1, size=1), "dim must be 2 or 3"),
        (lambda: uq.mesh.box((0, 0), (1, 1), cells=(1, 2, 3)), "one number or 2"),
        (lambda: uq.mesh.box((0, 0), (1, 0), cells=2), "each lower below"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
