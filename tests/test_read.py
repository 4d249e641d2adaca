import meshio
import numpy as np
import pytest
import skfem
from helpers import ROOT
from test_mesh import boundary_measures, measure

import skfem_uq as uq
from skfem_uq.mesh._cells import HEXAHEDRON, QUAD

# A quadrilateral beside two triangles, one of them clockwise. Node 9 is unused, the triangles are written twice
# because two groups overlap, the tag 1 serves a curve and a surface, and group 7 has no name.
OLD = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "côté gauche"
2 1 "all"
2 2 "right"
$EndPhysicalNames
$Nodes
7
1 0 0 0
2 1 0 0
3 1 1 0
4 0 1 0
9 5 5 0
20 3 0 0
21 3 1 0
$EndNodes
$Elements
7
1 1 2 1 1 1 4
2 1 2 7 2 2 20
3 3 2 1 1 1 2 3 4
4 2 2 1 2 2 20 21
5 2 2 1 2 2 3 21
6 2 2 2 2 2 20 21
7 2 2 2 2 2 3 21
$EndElements
"""

# Curve 1 is in two groups, of which one has no name; curve 2 is in none, as when everything is saved; and one
# name serves a curve and a surface.
NEW = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
2
1 1 "wall"
2 1 "wall"
$EndPhysicalNames
$Entities
0 2 1 0
1 0 0 0 2 0 0 2 1 5 0
2 0 0 0 0 0 1 0 0
1 0 0 0 2 0 1 1 1 0
$EndEntities
$Nodes
1 3 1 3
2 1 0 3
1
2
3
0 0 0
2 0 0
0 0 1
$EndNodes
$Elements
3 3 1 3
1 1 1 1
1 1 2
1 2 1 1
2 1 3
2 1 2 1
3 1 2 3
$EndElements
"""


def read(tmp_path, text, name="part.msh", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return uq.mesh.read(tmp_path / name)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_gmsh_2(tmp_path, newline):
    mesh = read(tmp_path, OLD.replace("\n", newline), "PART.MSH")
    assert (mesh.nelements, mesh.p.shape) == (4, (2, 6))
    assert {name: measure(mesh, name) for name in mesh.subdomains} == pytest.approx({"all": 3, "right": 2})
    assert boundary_measures(mesh) == pytest.approx({"côté gauche": 1, "7": 2})


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_gmsh_4_in_the_xz_plane(tmp_path, newline):
    mesh = read(tmp_path, NEW.replace("\n", newline))
    assert measure(mesh, "wall") == pytest.approx(1)
    assert boundary_measures(mesh) == pytest.approx({"wall": 2, "5": 2})


@pytest.mark.parametrize("file_format", ["gmsh22", "gmsh"])
def test_binary_files_equal_text_files(tmp_path, file_format):
    source = ROOT / "meshes/plate_with_hole.msh"
    meshio.write(tmp_path / "binary.msh", meshio.gmsh.read(source), file_format=file_format, binary=True)
    text, binary = uq.mesh.read(source), uq.mesh.read(tmp_path / "binary.msh")
    assert isinstance(binary, skfem.MeshTri2)
    assert boundary_measures(binary) == pytest.approx(boundary_measures(text))


@pytest.mark.parametrize(
    ("name", "kind", "count"),
    [
        ("quad8", QUAD, 8),
        ("quad9", QUAD, 9),
        ("hexahedron20", HEXAHEDRON, 20),
        ("hexahedron27", HEXAHEDRON, 27),
    ],
)
def test_second_order_cells_stay_curved(tmp_path, name, kind, count):
    points = np.pad(kind.vtk_nodes(2)[:count], ((0, 0), (0, 3 - kind.dim)))
    points[:, 1] *= 1 + points[:, 0] * (1 - points[:, 0])
    meshio.write(tmp_path / "cell.msh", meshio.Mesh(points, [(name, [np.arange(count)])]), file_format="gmsh22")
    assert measure(uq.mesh.read(tmp_path / "cell.msh")) == pytest.approx(7 / 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("x,y\n1,2\n", "another format"),
        (OLD[:250], "cut short"),
        (NEW[:-30], "cut short"),
        (OLD.replace("21 3 1 0", "21 3 nan 0"), "must be finite"),
        (OLD.replace("21 3 1 0", "21 3 0 0"), "flat or tangled"),
        (OLD.replace("21 3 1 0", "21 3 1 1"), "not in a coordinate plane"),
        (OLD.replace("2 2 3 21\n$", "2 2 3 10\n$"), "does not define"),
        (
            OLD[: OLD.index("3 3 2")].replace("$Elements\n7", "$Elements\n2") + "$EndElements\n",
            "physical group",
        ),
    ],
)
def test_bad_files_are_named_with_the_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"part.msh.*{message}"):
        read(tmp_path, text)


def test_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nothing\.msh"):
        uq.mesh.read(tmp_path / "nothing.msh")
