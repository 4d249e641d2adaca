"""Reading mesh files."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import skfem

from ._assemble import Block, Contents, to_mesh

#: Arrays of integers by which formats other than gmsh's tag their regions.
_TAGS = ("medit:ref", "nastran:ref", "netgen:index", "mat_id", "MaterialIDs", "gmsh:physical")


def read(path: str | os.PathLike[str]) -> skfem.Mesh:
    """Read a mesh file, with its groups of facets in ``mesh.boundaries`` and of cells in ``mesh.subdomains``.

    gmsh files (2.2 and 4.1, text or binary) keep all such groups; one with no name goes by its number. Other
    formats that meshio reads keep their cells and the groups that meshio reports. Second-order cells stay
    curved, quadrilaterals among triangles are split, unused nodes are dropped, and a mesh that lies in a
    coordinate plane becomes 2D.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If it does not hold a sound mesh of triangles, quadrilaterals, tetrahedra or hexahedra.
    """
    file = Path(path)
    if not file.is_file():
        raise FileNotFoundError(f"there is no mesh file {str(file)!r} (looked from {Path.cwd()}).")
    try:
        return to_mesh(_parse(file))
    except ValueError as error:
        raise ValueError(f"cannot read the mesh {str(file)!r}: {error}") from error


def _parse(file: Path) -> Contents:
    from ._gmsh import read_gmsh

    with file.open("rb") as stream:
        start = stream.read(4096)
    if not start.strip():
        raise ValueError("the file is empty.")
    try:
        return read_gmsh(file) if b"$MeshFormat" in start else _with_meshio(file)
    except (OSError, _Refusal):
        raise
    except Exception as error:  # meshio's parsers fail in any way at all on a damaged file
        raise ValueError(f"it is damaged, cut short or of another format ({error!r:.200}).") from error


class _Refusal(ValueError):
    """A cause that needs no further wording."""


def _with_meshio(file: Path) -> Contents:
    import meshio
    from meshio._helpers import reader_map  # meshio.read would end the process on a file that it cannot parse

    suffixes = ("".join(file.suffixes[-2:]).lower(), file.suffix.lower())
    formats = [name for s in suffixes for name in meshio.extension_to_filetypes.get(s, []) if name in reader_map]
    if not formats:
        raise _Refusal(f"it is no gmsh file, and {file.suffix!r} is not the extension of a known mesh format.")
    if formats[0] == "abaqus" and len(re.findall(rb"(?im)^\*node\s*(?:,|$)|^\*include", file.read_bytes())) > 1:
        raise _Refusal("it has several parts or blocks of nodes. Write it from Abaqus as one flat mesh.")
    return _contents(reader_map[formats[0]](str(file)))


def _contents(mesh: Any) -> Contents:
    blocks = [Block(block.type, block.data) for block in mesh.cells]
    contents = Contents(mesh.points, blocks, node_sets=dict(mesh.point_sets))
    for name, members in mesh.cell_sets.items():
        for block, rows in zip(blocks, members, strict=False):
            if rows is not None and len(rows):
                contents.groups.append((name, block[np.asarray(rows, dtype=int)]))
    for tags in (mesh.cell_data[name] for name in _TAGS if name in mesh.cell_data):
        for block, values in zip(blocks, tags, strict=True):
            contents.groups += [(str(int(tag)), block[values.ravel() == tag]) for tag in np.unique(values)]
    return contents
