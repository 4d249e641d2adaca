"""What a mesh file holds, whatever its format."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array

_SHAPES = {  # dimension and number of vertices
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "polygon": (2, 0),
    "tetra": (3, 4),
    "hexahedron": (3, 8),
}


class Refusal(ValueError):
    """A cause that needs no further wording."""


@dataclass(frozen=True, eq=False)
class Block:
    """Cells of one of meshio's types, as rows of node numbers in VTK's order."""

    type: str
    nodes: Array
    #: Whether these are facets of which only those on the boundary count.
    exposed_only: bool = False

    @property
    def shape(self) -> str:
        return re.sub(r"\d+$", "", self.type)

    @property
    def dim(self) -> int:
        return _SHAPES.get(self.shape, (3, 0))[0]

    @property
    def vertices(self) -> Array:
        return self.nodes[:, : _SHAPES.get(self.shape, (3, 0))[1]]

    def __getitem__(self, rows: Array) -> "Block":
        return Block(self.type, self.nodes[rows])


@dataclass
class Contents:
    points: Array
    blocks: list[Block]
    groups: list[tuple[str, Block]] = field(default_factory=list)
    node_sets: dict[str, Array] = field(default_factory=dict)
    #: What had to be changed or left out, in sentences.
    repairs: list[str] = field(default_factory=list)
    #: Whether a group of lines or faces away from every cell means that part of the body is missing, as in gmsh.
    #: Elsewhere it may be a beam or a shell.
    facets_must_fit: bool = False
    #: Whether the file lacks a proper end. Unused nodes then show that it was cut short.
    open_ended: bool = False

    @property
    def dim(self) -> int:
        return max((block.dim for block in self.blocks if len(block.nodes)), default=0)


def by_type(blocks: Iterable[Block]) -> list[Block]:
    """One block of each type."""
    rows: dict[tuple[str, int], list[Array]] = {}
    for block in blocks:
        if len(block.nodes):
            rows.setdefault((block.type, block.nodes.shape[1]), []).append(block.nodes)
    return [Block(name, np.concatenate(parts).astype(np.int64, copy=False)) for (name, _), parts in rows.items()]


def by_tag(blocks: Iterable[Block], tags: Iterable[Array]) -> Iterator[tuple[int, Block]]:
    """The cells of each type that have each tag."""
    gathered: dict[str, list[tuple[Array, Array]]] = {}
    for block, values in zip(blocks, tags, strict=True):
        gathered.setdefault(block.type, []).append((block.nodes, np.ravel(values)))
    for name, parts in gathered.items():
        nodes, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        order = np.argsort(values, kind="stable")
        found, starts = np.unique(values[order], return_index=True)
        for tag, rows in zip(found, np.split(order, starts[1:]), strict=False):
            yield int(tag), Block(name, nodes[rows])


def numbering(labels: Array, what: str, name: Callable[[int], object] = int) -> Callable[[Array], Array]:
    """From the file's own numbers, which may have gaps of any size, to places in `labels`."""
    order = np.argsort(labels, kind="stable")
    ranked = labels[order]
    if (twice := ranked[1:] == ranked[:-1]).any():
        raise Refusal(f"it defines {what} {name(ranked[twice.argmax()])} twice.")
    dense = len(ranked) > 0 and ranked[-1] - ranked[0] == len(ranked) - 1

    def places(wanted: Array) -> Array:
        at = wanted - ranked[0] if dense else np.searchsorted(ranked, wanted)
        at = at.clip(0, len(ranked) - 1)
        missing = ranked[at] != wanted if len(ranked) else np.ones(wanted.shape, bool)
        if missing.any():
            raise Refusal(f"it refers to {what} {name(wanted[missing][0])}, which the file does not define.")
        return order[at]

    return places


def check_claim(count: float, what: str, room: float) -> None:
    """Refuse a count that the rest of the file cannot hold, before anything of that size is made."""
    if not 0 <= count <= room:
        raise Refusal(f"it is cut short or damaged: a header claims {count:,.0f} {what}, more than the file holds.")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
