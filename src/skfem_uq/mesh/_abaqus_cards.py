"""The syntax of Abaqus input files: keyword lines, their data, included files and element types."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import numpy as np

from .._arrays import Array
from .._text import read_text
from ._contents import Refusal

_SOLIDS = {4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20", 5: "pyramid", 6: "wedge", 15: "wedge15"}
_SHEETS = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"}
_SOLID = re.compile(r"(?:D?CC?|AC|EC|EMC|Q|SC)?3D(\d+)|SC(\d)")
_SHEET = re.compile(r"(?:CPS|CPEG?|CG?AX|(?:DC|DCC|AC|EMC)(?:2D|AX)|M3D|R3D|SFM3D|STRI|D?S)(\d)")
_LINE = re.compile(r"T[23]D\d|B[23]\d|R2D2|RB[23]D2|RAX2|PIPE\d|DC1D\d")
#: Elements that fill no space, so that a mesh is whole without them.
_ATTACHMENTS = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|GAP|JOINT|ITS")


@dataclass(frozen=True, eq=False)
class Card:
    """A keyword and its parameters, in capitals and with no spaces, and the lines below it."""

    keyword: str
    parameters: dict[str, str]
    data: str

    def need(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise Refusal(f"a line *{self.keyword} lacks its {parameter}=.")
        return self.parameters[parameter]

    def rows(self) -> list[list[str]]:
        return [_fields(line) for line in self.data.split("\n") if line.strip(", \t")]

    def integers(self) -> Array:
        words = self.data.replace(",", " ")
        return np.fromstring(words, np.int64, sep=" ") if words.strip() else np.empty(0, np.int64)

    def table(self, columns: int) -> Array:
        """Real numbers, with zeros for those that a line leaves out."""
        try:
            rows = np.loadtxt(StringIO(self.data), delimiter=",", ndmin=2) if self.data.strip() else np.empty((0, 0))
            return np.pad(rows, ((0, 0), (0, columns)))[:, :columns]
        except ValueError:
            padded = ([*row, *[""] * columns][:columns] for row in self.rows())
            return np.array([[float(word.upper().replace("D", "E") or 0) for word in row] for row in padded])


def cards(text: str, file: Path) -> Iterator[Card]:
    for chunk in re.split(r"\n[ \t]*\*", "\n" + _expanded(text, (file.resolve(),)))[1:]:
        line, _, data = chunk.partition("\n")
        while line.rstrip().endswith(",") and re.match(r"(?i)[^\n]*=|\s*(generate|internal|unsorted)\b", data):
            more, _, data = data.partition("\n")
            line += more
        keyword, *pairs = _fields(line, unquote=False)
        parts = (pair.partition("=") for pair in pairs)
        parameters = {_canonical(key): value.strip().strip('"') for key, _, value in parts}
        if "INPUT" in parameters and _canonical(keyword) in ("NODE", "ELEMENT"):
            data = _included(parameters["INPUT"], (file.resolve(),))
        yield Card(_canonical(keyword), parameters, data)


def cell_type(card: Card) -> tuple[str, int] | None:
    """meshio's name for the elements of a card and their number of nodes; None for springs, masses and the like."""
    name = card.need("TYPE").upper()
    for pattern, types in ((_SOLID, _SOLIDS), (_SHEET, _SHEETS)):
        if (match := pattern.match(name)) and (count := int(match[match.lastindex or 1])) in types:
            return types[count], count
    if _LINE.match(name):
        first = next((line for line in card.data.split("\n") if line.strip()), "0,0,0")
        return "line", len(first.replace(",", " ").split()) - 1
    if _ATTACHMENTS.match(name):
        return None
    raise Refusal(f"it has elements of type {name:.40}, which is not a known solid, plane, shell or line element.")


def _fields(line: str, unquote: bool = True) -> list[str]:
    words = re.findall(r'(?:^|,)((?:"[^"]*"|[^,])*)', line) if '"' in line else line.split(",")
    return [word.strip().replace('"', "") if unquote else word.strip() for word in words]


def _canonical(word: str) -> str:
    return "".join(word.split()).upper()


def _expanded(text: str, within: tuple[Path, ...]) -> str:
    """The text without its comments, and with the files that it includes in place."""
    text = re.sub(r"\n[ \t]*\*\*.*", "", "\n" + text)
    pattern = r'(?i)\n[ \t]*\*include\s*,\s*input\s*=[ \t]*"?([^"\n]+).*'
    return re.sub(pattern, lambda match: "\n" + _included(match[1].strip(), within), text)


def _included(name: str, within: tuple[Path, ...]) -> str:
    found = [place for file in within[::-1] if (place := (file.parent / name.replace("\\", "/")).resolve()).is_file()]
    if not found:
        raise Refusal(f"it includes the file {name!r}, which is not there.")
    if found[0] in within:
        raise Refusal(f"the file {name!r} includes itself.")
    return _expanded(read_text(found[0]), (*within, found[0]))
