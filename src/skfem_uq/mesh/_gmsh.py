"""The physical groups of gmsh files.

meshio parses the nodes and elements. It keeps only the first group of an entity, loses a name that two
dimensions share, and fails on a 4.1 file in which only some entities have groups, so groups are made here.
"""

import re
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from meshio.gmsh import _gmsh41
from meshio.gmsh.main import _read_header

from ._assemble import Block, Contents


def read_gmsh(file: Path) -> Contents:
    data = file.read_bytes()
    if b"$EndElements" not in data:
        raise EOFError("no complete $Elements section")
    names = _names(data)
    with file.open("rb") as stream:
        stream.seek(data.index(b"$MeshFormat"))
        stream.readline()
        version, size, text = _read_header(stream)
        if version != "4.1":
            return _tagged(meshio.gmsh.read(str(file)), names)

        def seek(section: bytes) -> bool:
            found = re.compile(rb"^\$" + section + rb"[ \t\r]*\n", re.MULTILINE).search(data, stream.tell())
            return bool(found and stream.seek(found.end()))

        tags: Any = _gmsh41._read_entities(stream, text, size)[0] if seek(b"Entities") else ({},) * 4
        seek(b"Nodes")
        points, numbers, _ = _gmsh41._read_nodes(stream, text, size)
        seek(b"Elements")
        cells, cell_data, _ = _gmsh41._read_elements(stream, numbers, None, None, text, size, {})
    contents = Contents(points, [Block(block.type, block.data) for block in cells])
    for block, entity in zip(contents.blocks, cell_data.get("gmsh:geometrical", []), strict=True):
        for tag in tags[block.dim].get(entity[0], []) if len(entity) else []:
            contents.groups.append((names.get((block.dim, abs(tag)), str(abs(tag))), block))
    return contents


def _tagged(mesh: meshio.Mesh, names: dict[tuple[int, int], str]) -> Contents:
    """In the older formats each element has one group, and is written again for each further one."""
    contents = Contents(mesh.points, [Block(block.type, block.data) for block in mesh.cells])
    for block, tags in zip(contents.blocks, mesh.cell_data.get("gmsh:physical", []), strict=False):
        for tag in np.unique(tags[tags != 0]):
            contents.groups.append((names.get((block.dim, tag), str(tag)), block[tags == tag]))
    return contents


def _names(data: bytes) -> dict[tuple[int, int], str]:
    section = re.search(rb"\$PhysicalNames(.*?)\$EndPhysicalNames", data, re.DOTALL)
    rows = re.findall(rb'^\s*(\d)\s+(\d+)\s+"(.+)"', section[1], re.MULTILINE) if section else []
    return {(int(dim), int(tag)): _decode(name) for dim, tag, name in rows}


def _decode(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")
