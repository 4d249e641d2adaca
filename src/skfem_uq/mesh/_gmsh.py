"""gmsh files, of versions 2 and 4.

meshio keeps only the first group of an entity, loses a name that two dimensions share, fails on a 4.1 file in which
only some entities have groups, and can take neither wide gaps in the numbering nor parametric nodes. So the sections
are taken apart here, with meshio's tables of element types and its reader of the records of version 2.
"""

import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from meshio._common import num_nodes_per_cell
from meshio.gmsh import _gmsh22, _gmsh40
from meshio.gmsh.common import _gmsh_to_meshio_order, _gmsh_to_meshio_type
from meshio.gmsh.main import _read_header

from .._arrays import Array
from .._text import decode, read_text
from ._contents import Block, Contents, Refusal, by_tag, check_claim, counted, numbering

#: The physical tags of each entity, by its dimension and number.
Entities = dict[tuple[int, int], list[int]]


class _Numbers:
    """The numbers of a section, text or binary, taken in order."""

    def __init__(self, section: bytes, text: bool, size: int = 8) -> None:
        self._data: Any = np.fromstring(section, sep=" ") if text else section
        self._text, self._at, self._size = text, 0, f"u{size}"

    def take(self, kind: str, count: int, what: str = "entries", each: int = 1) -> Array:
        """``count * each`` numbers of the C type "int", "size" or "double"."""
        dtype = np.dtype({"int": "i4", "size": self._size, "double": "f8"}[kind])
        step, start = each * (1 if self._text else dtype.itemsize), self._at
        check_claim(count, what, (len(self._data) - start) // step)
        self._at += count * step
        values = self._data[start : self._at] if self._text else np.frombuffer(self._data, dtype, count * each, start)
        if kind != "double" and self._text and not (np.abs(values) < 2**53).all():
            raise Refusal("it is damaged: a count or the number of a node is not an integer.")
        return values if kind == "double" else values.astype(np.int64)

    def few(self, kind: str, count: int = 1) -> list[int]:
        return self.take(kind, count).tolist()

    def listed(self) -> list[int]:
        """Integers after their count."""
        return self.few("int", self.few("size")[0])


def read_gmsh(file: Path) -> Contents:
    data = file.read_bytes()
    if b"$MeshFormat" not in data[:65536] or b"\n" not in data[:65536]:  # UTF-16, or old Macintosh line ends
        data = read_text(file, data).encode()
    head = BytesIO(data)
    head.seek(data.index(b"$MeshFormat"))
    head.readline()
    version, size, text = _read_header(head)
    if b"$EndElements" not in data:
        raise Refusal("it is cut short, or holds no mesh: it has no complete $Elements section.")
    names = _names(data)
    if version.startswith("2"):
        points, blocks, tagged = _version_2(data, text)
    elif version == "4.1":
        points, blocks, tagged, empty = _version_4(data, text, size)
    elif version in ("4", "4.0"):
        points, blocks, tagged = _version_4_0(file, data, head.tell(), text, size)
    else:
        raise Refusal(f"it is in version {version:.20} of gmsh's format. Save it in version 4.1 or 2.2.")
    groups = [(names.get((block.dim, abs(tag)), str(abs(tag))), block) for tag, block in tagged if tag]
    contents = Contents(points, blocks, groups, facets_must_fit=True)
    if version == "4.1" and (lost := [dim for dim, _ in empty if dim >= max(contents.dim, 2)]):
        entities = counted(lost.count(max(lost)), "surface" if max(lost) == 2 else "volume")
        contents.repairs.append(f"The file has no cells for {entities}: gmsh saves only those in physical groups.")
    return contents


def _sections(data: bytes, name: bytes) -> Iterator[bytes]:
    end = 0
    while start := re.compile(rb"\$" + name + rb"[ \t\r]*\n").search(data, end):
        if (end := data.find(b"$End" + name, start.end())) < 0:
            raise Refusal(f"it is cut short: its ${name.decode()} section has no end.")
        yield data[start.end() : end]


def _names(data: bytes) -> dict[tuple[int, int], str]:
    section = b"".join(_sections(data, b"PhysicalNames"))
    rows = re.findall(rb'^[ \t]*(\d)[ \t]+(\d+)[ \t]+(?:"(.+)"|([^"\s]+))', section, re.MULTILINE)
    return {(int(dim), int(tag)): decode(quoted or bare) for dim, tag, quoted, bare in rows}


def _counted(data: bytes, name: bytes) -> tuple[int, bytes]:
    """A section of version 2, and the count on its first line."""
    if (section := next(_sections(data, name), None)) is None:
        raise Refusal(f"it has no ${name.decode()} section.")
    first, _, rest = section.lstrip().partition(b"\n")
    return int(first), rest


def _version_2(data: bytes, text: bool) -> tuple[Array, list[Block], list[tuple[int, Block]]]:
    """Each element has one group, and is written again for each further one."""
    parametric = text and b"$ParametricNodes" in data
    count, section = _counted(data, b"ParametricNodes" if parametric else b"Nodes")
    if text:
        check_claim(count, "nodes", section.count(b"\n"))
        table: Array = np.loadtxt(BytesIO(section), usecols=range(4), ndmin=2) if count else np.empty((0, 4))
        check_claim(count, "nodes", len(table))
        labels, points = table[:, 0].astype(np.int64), table[:, 1:]
    else:
        check_claim(count, "nodes", len(section) // 28)
        table = np.frombuffer(section, [("label", "i4"), ("x", "f8", 3)], count)
        labels, points = table["label"].astype(np.int64), table["x"]
    places, (count, section) = numbering(labels, "node"), _counted(data, b"Elements")
    blocks, tags = _text_records(section, count) if text else _binary_records(section, count)
    tagged = [(tag, _block(b.type, places(b.nodes))) for tag, b in by_tag(blocks, tags)]
    return points, [_block(b.type, places(b.nodes)) for b in blocks], tagged


def _text_records(section: bytes, count: int) -> tuple[list[Block], list[Array]]:
    lines = [line for line in section.split(b"\n") if line.strip()]
    check_claim(count, "elements", len(lines))
    cells: list[tuple[str, Array]] = []
    tags: dict[str, list[list[int]]] = {}
    _gmsh22._read_cells_ascii(BytesIO(b"\n".join(lines)), cells, tags, len(lines))
    expected = sum(nodes.size + 3 * len(nodes) for _, nodes in cells) + sum(sum(map(len, t)) for t in tags.values())
    if expected != len(np.fromstring(section, np.int64, sep=" ")):
        raise Refusal("it is damaged: an element has too few or too many nodes.")
    blocks = [Block(name, np.concatenate([nodes for other, nodes in cells if other == name]) + 1) for name in tags]
    return blocks, [np.array([row[0] if row else 0 for row in rows]) for rows in tags.values()]


def _binary_records(section: bytes, count: int) -> tuple[list[Block], list[Array]]:
    """gmsh writes a header before every element, so runs of equal headers are taken at once."""
    check_claim(count, "elements", len(section) // 8)
    numbers, blocks, tags = np.frombuffer(section, "i4", len(section) // 4), [], []
    while count > 0:
        kind, run, extra = numbers[:3].tolist()
        name = _gmsh_to_meshio_type[kind]
        width = 1 + extra + num_nodes_per_cell[name]
        check_claim(run - 1, "elements", (len(numbers) - 3) // width - 1)
        length = 3 + run * width
        rows = numbers[: length * min(len(numbers) // length, 256)].reshape(-1, length)
        rows = rows[np.logical_and.accumulate((rows[:, :3] == rows[0, :3]).all(axis=1))]
        records = rows[:, 3:].reshape(-1, width)
        blocks.append(Block(name, records[:, 1 + extra :]))
        tags.append(records[:, 1] * (extra > 0))
        numbers, count = numbers[rows.size :], count - len(records)
    return blocks, tags


def _version_4(data: bytes, text: bool, size: int) -> tuple[Array, list[Block], list[tuple[int, Block]], Entities]:
    """The nodes, the elements, those with each tag, and the entities that have no elements."""

    def sections(name: bytes) -> Iterator[_Numbers]:
        return (_Numbers(section, text, size) for section in _sections(data, name))

    entities: Entities = {}
    for name in (b"Entities", b"PartitionedEntities"):
        for numbers in sections(name):
            entities = _entities(numbers, partitioned=name != b"Entities")
    labels, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for numbers in sections(b"Nodes"):
        runs, total, _, _ = numbers.few("size", 4)
        for _ in range(runs):
            (dim, _, parametric), (count,) = numbers.few("int", 3), numbers.few("size")
            labels.append(numbers.take("size", count, "nodes"))
            width, total = 3 + dim * bool(parametric), total - count
            points.append(numbers.take("double", count, "nodes", width).reshape(count, width)[:, :3])
        check_claim(total + sum(map(len, labels)), "nodes", sum(map(len, labels)))
    places, blocks, tagged, empty = numbering(np.concatenate(labels), "node"), [], [], dict(entities)
    for numbers in sections(b"Elements"):
        runs, total, _, _ = numbers.few("size", 4)
        for _ in range(runs):
            (dim, entity, kind), (count,) = numbers.few("int", 3), numbers.few("size")
            width = 1 + num_nodes_per_cell[name_of := _gmsh_to_meshio_type[kind]]
            records = numbers.take("size", count, "elements", width).reshape(count, width)
            blocks.append(_block(name_of, places(records[:, 1:])))
            tagged += [(tag, blocks[-1]) for tag in entities.get((dim, entity), [])]
            empty.pop((dim, entity), None)
        check_claim(total, "elements", sum(len(block.nodes) for block in blocks))
    return np.concatenate(points), blocks, tagged, empty


def _entities(numbers: _Numbers, partitioned: bool, point_size: int = 3) -> Entities:
    entities = {}
    if partitioned:
        numbers.take("int", numbers.few("size", 2)[1], each=2)
    for dim, count in enumerate(numbers.few("size", 4)):
        for _ in range(count):
            (entity,), parent = numbers.few("int"), dim
            if partitioned:
                (parent, _), _ = numbers.few("int", 2), numbers.listed()
            numbers.take("double", 6 if dim else point_size)
            tags = numbers.listed()
            entities[dim, entity] = tags if parent == dim else []  # a cut between partitions has its parent's tags
            if dim:
                numbers.listed()
    return entities


def _version_4_0(
    file: Path, data: bytes, start: int, text: bool, size: int
) -> tuple[Array, list[Block], list[tuple[int, Block]]]:
    """A short-lived format, left to meshio."""
    check_claim(_Numbers(next(_sections(data, b"Nodes")), text, size).few("size", 2)[1], "nodes", len(data))
    with file.open("rb") as stream:
        stream.seek(start)
        mesh = _gmsh40.read_buffer(stream, text, size)
    blocks, entities = [Block(block.type, block.data) for block in mesh.cells], {}
    for section in _sections(data, b"Entities"):
        entities = _entities(_Numbers(section, text, size), partitioned=False, point_size=6)
    found = by_tag(blocks, mesh.cell_data["gmsh:geometrical"])
    return mesh.points, blocks, [(tag, b) for entity, b in found for tag in entities.get((b.dim, entity), [])]


def _block(name: str, nodes: Array) -> Block:
    return Block(name, _gmsh_to_meshio_order(name, nodes))
