"""Make the mesh files of this folder with gmsh: ``pip install ".[meshes]" && python meshes/make.py``."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import gmsh
import numpy as np

HERE = Path(__file__).parent
occ = gmsh.model.occ


@contextmanager
def model(name: str, dim: int, size: Callable[[float, float, float], float], order: int = 1) -> Iterator[None]:
    """Mesh what the block draws, with cells of ``size(x, y, z)``, and write it as gmsh 4.1 text."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    yield
    gmsh.model.mesh.setSizeCallback(lambda _dim, _tag, x, y, z, _size: size(x, y, z))
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(order)
    gmsh.write(str(HERE / f"{name}.msh"))
    gmsh.finalize()


def groups(dim: int, **tests: Callable[[float, float, float], bool]) -> None:
    """Name the entities of a dimension by their centres. Each goes to the first name whose test it passes."""
    occ.synchronize()
    left = {tag: np.round(occ.getCenterOfMass(dim, tag), 9) for _, tag in gmsh.model.getEntities(dim)}
    for name, test in tests.items():
        tags = [tag for tag, centre in left.items() if test(*centre)]
        gmsh.model.addPhysicalGroup(dim, tags, name=name)
        left = {tag: centre for tag, centre in left.items() if tag not in tags}


def rest(x: float, y: float, z: float) -> bool:
    return True


# The unit disc, in curved six-node triangles.
with model("disc", 2, lambda x, y, z: 0.08, order=2):
    occ.addDisk(0, 0, 0, 1, 1)
    groups(1, boundary=rest)
    groups(2, disc=rest)

# A 4 x 4 x 2 block of tetrahedra that grow with the depth z.
with model("half_space", 3, lambda x, y, z: 0.3 + 0.1 * z**2):
    occ.addBox(-2, -2, 0, 4, 4, 2)
    groups(2, surface=lambda x, y, z: z == 0, bottom=lambda x, y, z: z == 2, sides=rest)
    groups(3, ground=rest)

# A 0.2 m x 0.1 m plate with a hole of radius 15 mm, in curved triangles that are finest at the hole.
with model("plate_with_hole", 2, lambda x, y, z: min(0.14 * np.hypot(x, y), 0.006), order=2):
    occ.cut([(2, occ.addRectangle(-0.1, -0.05, 0, 0.2, 0.1))], [(2, occ.addDisk(0, 0, 0, 0.015, 0.015))])
    groups(
        1,
        left=lambda x, y, z: x == -0.1,
        right=lambda x, y, z: x == 0.1,
        bottom=lambda x, y, z: y == -0.05,
        top=lambda x, y, z: y == 0.05,
        hole=rest,
    )
    groups(2, plate=rest)

# A soil layer 30 m wide and 10 m deep, y up from its base, with a footing 2 m wide in the middle of its top.
with model("footing_layer", 2, lambda x, y, z: min(0.08 + 0.15 * np.hypot(abs(x) - 1, y - 10), 0.6)):
    corners = [occ.addPoint(x, y, 0) for x, y in [(-15, 0), (15, 0), (15, 10), (1, 10), (-1, 10), (-15, 10)]]
    lines = [occ.addLine(a, b) for a, b in zip(corners, [*corners[1:], corners[0]], strict=True)]
    occ.addPlaneSurface([occ.addCurveLoop(lines)])
    groups(
        1,
        base=lambda x, y, z: y == 0,
        sides=lambda x, y, z: abs(x) == 15,
        footing=lambda x, y, z: x == 0,
        surface=rest,
    )
    groups(2, soil=rest)
