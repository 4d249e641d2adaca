"""The formats that meshio parses. Where it would refuse or misread an ordinary file, it is handed a tidied text."""

import gzip
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import meshio
import numpy as np
import skfem
from meshio._helpers import reader_map  # meshio.read would end the process on a file that it cannot parse

from .._text import read_text
from ._cells import KINDS
from ._contents import Block, Contents, Refusal, by_tag, by_type, check_claim, counted

#: The arrays of integers by which programs tag regions, in lower case and letters only; the first that is there counts.
_TAGS = (
    "meditref nastranref netgenindex matid materialids gmshphysical cellentityids materialid material materials "
    "regionid region regions subdomain subdomains domain celltags cellmarkers marker markers attribute tetgenref tag"
)
_MEDIT = {"edges": 3, "triangles": 4, "quadrilaterals": 5, "tetrahedra": 5, "hexahedra": 9, "hexaedra": 9}
_MEDIT |= {"prisms": 7, "pyramids": 6}
#: Medit's curved cells whose nodes come in VTK's order: meshio's type, and the columns.
_MEDIT_CURVED = {"edgesp2": ("line3", 4), "trianglesp2": ("triangle6", 7), "quadrilateralsq2": ("quad9", 10)}
_MEDIT_CURVED |= {"tetrahedrap2": ("tetra10", 11)}
_NETGEN_NAMES = ("materials", "bcnames", "cd2names", "cd3names")
_CONVERSION = """
import sys, meshio, pyvista
with pyvista.VtkErrorCatcher() as catcher:
    grid = pyvista.read(sys.argv[1], force_ext=sys.argv[1][-4:].lower()).cast_to_unstructured_grid()
if catcher.events:
    sys.exit(1)
mesh = pyvista.to_meshio(grid.triangulate() if pyvista.CellType.TRIANGLE_STRIP in grid.celltypes else grid)
meshio.vtu.write(sys.argv[2], meshio.Mesh(mesh.points, mesh.cells, cell_data=mesh.cell_data))
"""


def read_other(file: Path) -> Contents:
    suffixes = ("".join(file.suffixes[-2:]).lower(), file.suffix.lower())
    formats = [name for s in suffixes for name in meshio.extension_to_filetypes.get(s, []) if name in reader_map]
    if suffixes[1] in (".vtk", ".vtu", ".vtp", ".vts", ".vtr", ".vti"):
        return _read_vtk(file)
    if not formats:
        raise Refusal(f"it is no gmsh file, and {file.suffix!r} is not the extension of a known mesh format.")
    if formats[0] == "ansys" and not re.fullmatch(rb"\s*\(.*\)\s*", file.read_bytes(), re.DOTALL):
        raise Refusal("it is cut short or of another format: a gmsh file starts with $MeshFormat.")
    if suffixes[1] == ".mesh":
        return _read_medit(file)
    return _read_netgen(file) if formats[0] == "netgen" else from_meshio(parsed(reader_map[formats[0]], str(file)))


def parsed(reader: Callable[[Any], Any], source: Any) -> Any:
    """meshio only prints a warning when it skips cells, and goes on."""
    with redirect_stderr(StringIO()) as said:
        mesh = reader(source)
    if "cannot handle" in (message := " ".join(said.getvalue().split())):
        raise _SkippedCells(f"it has cells of a type that cannot be read ({message:.120}).")
    return mesh


def _parsed_copy(name: str, data: bytes) -> Any:
    """Readers that use ``numpy.fromfile`` need a real file."""
    with TemporaryDirectory() as folder:
        (copy := Path(folder, "tidy.txt")).write_bytes(data)
        return parsed(reader_map[name], str(copy))


class _SkippedCells(Refusal):
    pass


def from_meshio(mesh: Any, names: dict[tuple[int, int], str] | None = None) -> Contents:
    """`names` has the name of a tag, by dimension and number."""
    plain = {("polygon", 3): "triangle", ("polygon", 4): "quad"}
    blocks = [Block(plain.get((b.type, np.shape(b.data)[-1]), b.type), np.asarray(b.data)) for b in mesh.cells]
    blocks = [Block("quad", b.nodes[:, [0, 1, 3, 2]]) if b.type == "pixel" else b for b in blocks]
    contents = Contents(mesh.points, blocks, node_sets=dict(mesh.point_sets))
    for name, members in mesh.cell_sets.items():
        for block, rows in zip(blocks, members, strict=False):
            if rows is not None and len(rows):
                contents.groups.append((name, block[np.asarray(rows, dtype=int)]))
    if (array := _tag_array(mesh.cell_data, contents.repairs)) is not None:
        dim, names = contents.dim, names or {}
        for tag, block in by_tag(blocks, mesh.cell_data[array]):
            name = names.get((block.dim, tag), str(tag))
            if block.dim >= dim - 1 or name not in (str(tag), "default"):
                contents.groups.append((name, block))
    contents.groups += _saved_by_skfem(blocks, mesh.cell_data)
    return contents


def _tag_array(arrays: dict[str, Any], repairs: list[str]) -> str | None:
    known = {re.sub("[^a-z]", "", name.lower()): name for name in arrays if len(arrays[name]) and "skfem:" not in name}
    flat = {name: np.concatenate([np.ravel(part) for part in arrays[name]]) for name in known.values()}
    scalars = {name: values for name, values in flat.items() if len(values) == sum(map(len, arrays[name]))}
    for name in (known[key] for key in _TAGS.split() if known.get(key) in scalars):
        if (scalars[name] == np.round(scalars[name])).all():
            return name
    others = [
        name
        for name, values in scalars.items()
        if values.dtype.kind in "iu" and not name.startswith("vtk") and len(np.unique(values)) <= 1000
    ]
    if len(others) > 1:
        repairs.append(f"Took no regions, which might be in any of {others}. Name the right array MaterialIDs.")
    elif others:
        repairs.append(f"Took the regions from the array {others[0]!r}.")
    return others[0] if len(others) == 1 else None


def _saved_by_skfem(blocks: list[Block], arrays: dict[str, Any]) -> Iterator[tuple[str, Block]]:
    """scikit-fem marks a region by 1, and a boundary by one bit for each facet of a cell."""
    from skfem.io.meshio import INV_HEX_MAPPING

    for key, (marks, *_) in ((key, parts) for key, parts in arrays.items() if key.startswith("skfem:")):
        (_, sort, name), block, marks = key.split(":", 2), blocks[0], np.ravel(marks).astype(int)
        if sort == "s":
            yield name, block[marks > 0]
            continue
        refdom = next(kind for kind in KINDS if kind.names[0] == block.shape).meshes[0].elem.refdom
        corners = block.vertices[:, INV_HEX_MAPPING[:8]] if refdom is skfem.MeshHex1.elem.refdom else block.vertices
        for bit, facet in enumerate(refdom.facets):
            yield name, Block(("line", "triangle", "quad")[len(facet) - 2], corners[marks >> bit & 1 > 0][:, facet])


def _read_vtk(file: Path) -> Contents:
    """What meshio does not know (polygonal data, voxels) is read by VTK itself."""
    data, suffix = file.read_bytes(), file.suffix.lower()
    if suffix == ".vtk":
        # meshio wants a newline after the last array, which gmsh does not write.
        data = (data if re.search(rb"\nBINARY", data[:1024]) else read_text(file, data).lstrip().encode()) + b"\n"
        if not data.startswith(b"# vtk DataFile"):
            raise Refusal("it is of another format: a VTK file starts with '# vtk DataFile'.")
        data = re.sub(rb"^(# vtk DataFile Version \S+).*", rb"\1", data, count=1)
        for word, counts in re.findall(rb"\n(POINTS|CELLS|POLYGONS|CELL_TYPES|POINT_DATA|CELL_DATA)((?: +\d+)+)", data):
            check_claim(max(map(int, counts.split())), "nodes" if word == b"POINTS" else "entries", len(data))
    else:
        for count in re.findall(rb'NumberOf(?:Points|Cells|Polys)="\s*(\d+)', data):
            check_claim(int(count), "nodes or cells", 200 * len(data))  # they may be compressed
        if b"</VTKFile>" not in data[-4096:]:
            raise Refusal("it is cut short or of another format: it does not end with </VTKFile>.")
    if suffix == ".vtu" or (suffix == ".vtk" and not re.search(rb"DATASET\s+POLYDATA", data[:1024])):
        try:
            mesh = _parsed_copy("vtk", data) if suffix == ".vtk" else parsed(reader_map["vtu"], str(file))
            if claimed := re.search(rb"\nCELL_TYPES +(\d+)", data):  # meshio takes as many as are there
                check_claim(int(claimed[1]), "cells", sum(map(len, mesh.cells)))
            return from_meshio(mesh)
        except (_SkippedCells, KeyError):  # a type of cell or of number
            pass
    return from_meshio(_by_vtk(file))


def _by_vtk(file: Path) -> Any:
    """VTK's readers can end the process on a damaged file, so a child converts it."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-c", _CONVERSION, str(file), copy := str(Path(folder, "plain.vtu"))]
        if subprocess.run(command, capture_output=True).returncode:
            raise Refusal("it is damaged or cut short, or has cells of a kind that cannot be read.")
        return parsed(reader_map["vtu"], copy)


def _read_medit(file: Path) -> Contents:
    """meshio reads version 1 in single precision, and knows neither curved cells nor counts beside keywords."""
    text = re.sub("#.*", "", read_text(file))
    _, *pieces = re.split(r"\n[ \t]*(?!(?i:nan|inf)\b)([A-Za-z]\w*)", "\n" + text)
    sections = [(keyword.lower(), body) for keyword, body in zip(pieces[::2], pieces[1::2], strict=True)]
    if not {"dimension", "vertices"} <= (keywords := {keyword for keyword, _ in sections}) or "elements" in keywords:
        raise Refusal("it is cut short or of another format: a Medit file has a Dimension and Vertices.")
    if other := sorted(k for k in keywords - set(_MEDIT_CURVED) if re.fullmatch(r"\w+[pq][2-4](ordering)?", k)):
        raise Refusal(
            f"it has {', '.join(other)}, which cannot be read. Save it at order 1 or 2, as a gmsh or VTK file."
        )
    dim = int(dict(sections)["dimension"])
    widths = _MEDIT | {keyword: width for keyword, (_, width) in _MEDIT_CURVED.items()} | {"vertices": dim + 1}
    tidy, curved = [f"MeshVersionFormatted 2\nDimension {dim}"], []
    for keyword, body in sections:
        if width := widths.get(keyword):
            count, rows = [*body.split(None, 1), ""][:2]
            check_claim(int(count), keyword, found := len(np.fromstring(rows, sep=" ")) / width if rows else 0)
            if found > int(count):
                raise Refusal(f"it is damaged: it has more {keyword} than the {count} that its header says.")
            if keyword not in _MEDIT_CURVED:
                tidy.append(f"{keyword.capitalize()}\n{count}\n{rows}")
            elif found:
                curved.append((_MEDIT_CURVED[keyword][0], np.fromstring(rows, np.int64, sep=" ").reshape(-1, width)))
    mesh = _parsed_copy("medit", "\n".join(tidy).encode())
    for name, table in curved:
        mesh.cells.append(meshio.CellBlock(name, table[:, :-1] - 1))
        mesh.cell_data.setdefault("medit:ref", []).append(table[:, -1])
    contents = from_meshio(mesh)
    contents.open_ended = "end" not in keywords
    return contents


def _read_netgen(file: Path) -> Contents:
    """meshio stops at the sections of newer versions, and loses a name that has a space or several numbers."""
    from meshio.netgen._netgen import read_buffer

    text = read_text(file, gzip.decompress(file.read_bytes()) if file.suffix.lower() == ".gz" else None)
    text, end, _ = re.sub(r"\n[ \t]*#.*", "", "\n" + text).partition("endmesh")
    _, *pieces = re.split(r"\n[ \t]*([a-z]\w*)[ \t]*(?=\n)", text)
    sections = {
        keyword: [line for line in body.replace("\t", " ").split("\n") if line.strip()]
        for keyword, body in zip(pieces[::2], pieces[1::2], strict=True)
    }
    if "mesh3d" not in sections or "points" not in sections:
        raise Refusal("it is cut short or of another format: a Netgen file has the sections mesh3d and points.")
    dim, tidy = int(sections.get("dimension", ["3"])[0]), []
    for keyword, (count, *rows) in ((keyword, lines) for keyword, lines in sections.items() if lines):
        if keyword == "edgesegmentsgi3":  # the ends come first, and the index, from zero, last
            rows = [f"{int(row[-1]) + 1} 0 {row[0]} {row[1]}" for row in map(str.split, rows)]
            keyword = "edgesegments"
        elif keyword == "edgesegmentsgi2" and dim == 3:  # the first column is that of a face
            rows = [f"{row[8]} 0 {row[2]} {row[3]}" for row in map(str.split, rows) if len(row) > 8]
            count = str(min(int(count), len(rows)))
        if re.fullmatch(r"points|(point|surface|volume)elements\w*|edgesegments(gi2?)?", keyword):
            check_claim(int(count), keyword, len(rows))
            tidy += [keyword, count, *rows[: int(count)]]
    names = {
        (dim - codimension, int(row[0])): row[1].strip()
        for codimension, keyword in enumerate(_NETGEN_NAMES)
        for row in (line.split(None, 1) for line in sections.get(keyword, [])[1:])
        if len(row) == 2
    }
    mesh = parsed(read_buffer, StringIO("\n".join(["mesh3d", "dimension", str(dim), "geomtype", "0", *tidy, ""])))
    contents = from_meshio(mesh, names)
    contents.blocks, contents.open_ended = by_type(contents.blocks), not end
    if curved := sections.get("curvedelements"):
        contents.repairs.append(f"Left out the curvature of the cells, {counted(len(curved), 'line')} of coefficients.")
    return contents
