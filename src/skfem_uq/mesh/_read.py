"""Reading mesh files."""

import logging
import os
from pathlib import Path

import skfem

from .._text import decode
from ._assemble import to_mesh
from ._contents import Contents, Refusal


def read(path: str | os.PathLike[str]) -> skfem.Mesh:
    """Read a mesh file, with its groups of facets and nodes in ``mesh.boundaries`` and of cells in ``mesh.subdomains``.

    gmsh, Abaqus, Medit, Nastran, Netgen and VTK files keep their groups; one with no name goes by its number. Other
    formats that meshio reads keep the groups that it reports. Second-order cells stay curved, and a mesh that lies in
    a coordinate plane becomes 2D.

    Quadrilaterals among triangles are split, clockwise cells are turned, and unused nodes and repeated cells are
    dropped. Such repairs are reported as a warning of the logger ``"skfem_uq.mesh"``, and listed by `info`.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If it does not hold a sound mesh of triangles, quadrilaterals, tetrahedra or hexahedra.
    """
    mesh, repairs = read_with_repairs(path)
    if repairs:
        more = [f"And {len(repairs) - 8} more: see skfem-uq info."] * (len(repairs) > 8)
        logging.getLogger(__package__).warning("Repairs to %r: %s", os.fspath(path), " ".join(repairs[:8] + more))
    return mesh


def read_with_repairs(path: str | os.PathLike[str]) -> tuple[skfem.Mesh, list[str]]:
    file = Path(path)
    if not file.is_file():
        raise FileNotFoundError(f"there is no mesh file {str(file)!r} (looked from {Path.cwd()}).")
    try:
        contents = _parse(file)
        return to_mesh(contents), contents.repairs
    except ValueError as error:
        raise ValueError(f"cannot read the mesh {str(file)!r}: {error}") from error


def _parse(file: Path) -> Contents:
    from ._abaqus import read_abaqus
    from ._formats import read_other
    from ._gmsh import read_gmsh
    from ._nastran import read_nastran

    with file.open("rb") as stream:
        start = decode(stream.read(65536))
    if not start.strip():
        raise ValueError("the file is empty.")
    readers = {".inp": read_abaqus} | dict.fromkeys((".bdf", ".nas", ".fem"), read_nastran)
    try:
        return (read_gmsh if "$MeshFormat" in start else readers.get(file.suffix.lower(), read_other))(file)
    except Refusal:
        raise
    except ImportError as error:
        raise ValueError(f"its format needs the package {error.name}. Install that.") from error
    except (Exception, SystemExit) as error:  # meshio's parsers fail in any way at all on a damaged file
        if isinstance(error, OSError) and error.errno is not None:
            raise
        raise ValueError(f"it is damaged, cut short or of another format ({error!r:.200}).") from error
