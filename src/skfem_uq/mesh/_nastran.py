"""Nastran bulk data.

meshio reads the numbers and orders the nodes. It takes neither long-field elements, tabs nor the fields after an
element's nodes, and ignores coordinate systems, so each card is first rewritten as one line in free format.
"""

import re
from collections.abc import Iterator
from io import StringIO
from pathlib import Path

from meshio.nastran._nastran import read_buffer

from .._text import read_text
from ._contents import Contents, Refusal
from ._formats import from_meshio, parsed

#: The numbers of nodes that each element may have.
_ELEMENTS = {
    **dict.fromkeys(("CBAR", "CBEAM", "CROD"), (2,)),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CPLSTN3", "CPLSTS3"), (3,)),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR", "CPLSTN4", "CPLSTS4"), (4,)),
    **dict.fromkeys(("CTRIA6", "CPLSTN6", "CPLSTS6"), (3, 6)),
    **dict.fromkeys(("CQUAD8", "CPLSTN8", "CPLSTS8"), (4, 8)),
    **dict.fromkeys(("CQUAD9", "CQUAD"), (4, 8, 9)),
    **dict.fromkeys(("CTRAX6", "CTRIAX6"), (6,)),
    **dict.fromkeys(("CPYRAM", "CPYRA"), (5, 13)),
    **{"CTETRA": (4, 10), "CHEXA": (8, 20), "CPENTA": (6, 15)},
}
_SHEETS = {3: "CTRIA3", 6: "CTRIA6", 4: "CQUAD4", 8: "CQUAD8", 9: "CQUAD9"}


def read_nastran(file: Path) -> Contents:
    *header, bulk = re.split(r"(?im)^[ \t]*BEGIN[ \t]+BULK.*", read_text(file), maxsplit=1)
    bulk, *end = re.split(r"(?im)^[ \t]*ENDDATA", bulk, maxsplit=1)
    if header and not end:
        raise Refusal("it is cut short: its bulk data have no ENDDATA.")
    grids, elements, defined, wanted = [], [], set[int](), set[int]()
    for name, *fields in _cards(_expanded(bulk, (file.resolve(),))):
        if name in ("GRID", "GRDSET") and fields[1].strip("0"):
            raise Refusal(f"it has nodes in the coordinate system {fields[1]}. Write them in the basic system.")
        if name == "GRID":
            defined.add(int(fields[0]))
            grids.append(",".join(["GRID", fields[0], "", *(x.replace("D", "E") or "0." for x in fields[2:5])]))
        elif name in _ELEMENTS:
            nodes = [node for node in fields[2 : 2 + _ELEMENTS[name][-1]] if node.strip("0")]
            if len(nodes) not in _ELEMENTS[name]:
                raise Refusal(f"it is cut short or damaged: {name} {fields[0]} has {len(nodes)} nodes.")
            wanted.update(map(int, nodes))
            name = _SHEETS[len(nodes)] if re.match(r"CTRIA[36R]|CQUAD|CPLST", name) else name
            elements.append(",".join([name, fields[0], fields[1] or fields[0], *nodes]))
    if not grids:
        raise Refusal("it has no GRID cards, so it is no Nastran mesh.")
    if missing := wanted - defined:
        raise Refusal(f"it refers to node {min(missing)}, which the file does not define.")
    elements.sort(key=lambda line: (line.partition(",")[0], line.count(",")))
    contents = from_meshio(parsed(read_buffer, StringIO("\n".join(["BEGIN BULK", *grids, *elements, "ENDDATA\n"]))))
    contents.open_ended = not end
    return contents


def _cards(bulk: str) -> Iterator[list[str]]:
    """The name and the fields of each card, with its continuation lines joined."""
    card: list[str] = []
    for line in re.sub(r"\$.*", "", bulk).upper().split("\n"):
        if not line.strip() or line.startswith(("//", "#")):
            continue
        if "," in line:
            head, *fields = (word.strip() for word in line.split(","))
            fields = [word for word in fields if not re.fullmatch(r"[+*]([A-Z].*|\d*)", word)]
            fields += [""] * (-len(fields) % (4 if "*" in head else 8))
        else:
            line = line.expandtabs(8)
            head = line[:8].strip()
            width = 16 if "*" in head else 8
            fields = [line[start : start + width].strip() for start in range(8, 72, width)]
        if head and head[0] not in "+*":
            if card:
                yield [*card, "", "", "", ""]
            card = [head.rstrip("* ")]
        card += fields
    if card:
        yield [*card, "", "", "", ""]


def _expanded(text: str, within: tuple[Path, ...]) -> str:
    def included(match: re.Match[str]) -> str:
        file = (within[-1].parent / match[1].strip().replace("\\", "/")).resolve()
        if not file.is_file() or file in within:
            raise Refusal(
                f"it includes the file {match[1]!r}, which {'is itself' if file in within else 'is not there'}."
            )
        return _expanded(read_text(file), (*within, file))

    return re.sub(r"""(?im)^INCLUDE[ \t]+['"]?([^'"\n]+).*""", included, text)
