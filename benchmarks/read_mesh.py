"""Does reading a mesh take time in proportion to its size? And how does it compare with scikit-fem's own loader?

Writes meshes of triangles and of tetrahedra in several formats, with about 60,000 and 1,000,000 cells in 100 regions.
"""

import contextlib
import io
import logging
import tempfile
from pathlib import Path

import meshio
import numpy as np
import skfem
from _timing import seconds

import skfem_uq as uq

FORMATS = {
    "gmsh 4.1, text": ("msh", {"file_format": "gmsh", "binary": False}),
    "gmsh 2.2, text": ("msh", {"file_format": "gmsh22", "binary": False}),
    "gmsh 2.2, binary": ("msh", {"file_format": "gmsh22", "binary": True}),
    "Abaqus": ("inp", {}),
    "VTK": ("vtu", {}),
}


def write(path, dim, cells, options):
    side = np.linspace(0, 1, 1 + round((cells / (2, 6)[dim - 2]) ** (1 / dim)))
    mesh = (skfem.MeshTri, skfem.MeshTet)[dim - 2].init_tensor(*[side] * dim)
    tags = 1 + np.arange(mesh.nelements) * 100 // mesh.nelements
    data = meshio.Mesh(np.pad(mesh.p.T, ((0, 0), (0, 3 - dim))), [(("triangle", "tetra")[dim - 2], mesh.t.T)])
    if path.suffix == ".inp":
        data.cell_sets = {f"R{tag}": [np.flatnonzero(tags == tag)] for tag in range(1, 101)}
    elif options.get("file_format") != "gmsh":  # meshio cannot write groups in 4.1 without the entities of a geometry
        data.cell_data = {"gmsh:physical": [tags], "gmsh:geometrical": [tags]}
    meshio.write(path, data, **options)
    return mesh.nelements


def measure(path, dim, options):
    """Microseconds per cell: ours at the two sizes, and scikit-fem's at the larger."""
    times = []
    for cells, repeats in ((60_000, 3), (1_000_000, 1)):
        count = write(path, dim, cells, options)
        times.append(1e6 * seconds(lambda: uq.mesh.read(path), repeats) / count)
    with contextlib.redirect_stdout(io.StringIO()):
        return *times, 1e6 * seconds(lambda: skfem.Mesh.load(path), 1) / count


logging.disable()
print(f"{'µs per cell':<30}{'60,000':>10}{'1,000,000':>11}{'growth':>8}{'skfem.Mesh.load':>17}")
with tempfile.TemporaryDirectory() as folder:
    for dim, names in ((2, FORMATS), (3, ["gmsh 2.2, binary"])):
        for name in names:
            suffix, options = FORMATS[name]
            small, large, peer = measure(Path(folder, f"mesh.{suffix}"), dim, options)
            label = f"{name}, {('triangles', 'tetrahedra')[dim - 2]}"
            print(f"{label:<30}{small:>10.1f}{large:>11.1f}{large / small:>8.2f}{peer:>17.1f}", flush=True)
