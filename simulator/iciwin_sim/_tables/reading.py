"""Reads a table's text, which may have been through an editor or a spreadsheet.

client/ns3/iciwin-per-table.h reads the same format in C++.
"""

import codecs
import csv
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from iciwin._contract import StateError, shown
from iciwin._contract.standards import STANDARDS

# Version 2 has curves that differ only in their link, which a reader of version 1 would mix.
MARK, VERSIONS = "iciwin-per-table", ("1", "2")

Row = dict[str, str]


class Key(NamedTuple):
    """What sets a curve apart in a table. The `link` is empty if the table does not name it."""

    standard: str
    receiver: str
    mcs: int
    packet_bytes: int
    speed_kmh: float
    link: str = ""

    def __str__(self) -> str:
        packet = f"{self.standard}, MCS {self.mcs}, {self.packet_bytes} bytes"
        return f"{packet}, {self.speed_kmh:g} km/h, {self.receiver}"

    @property
    def unlinked(self) -> "Key":
        """What a simulator asks for, unless it names a link."""
        return self._replace(link="")


FIRST_COLUMNS = Key._fields[:-1]
_REQUIRED = (*FIRST_COLUMNS, "bandwidth_mhz", "sinr_db", "per")
_WHOLE = {
    "mcs": (0, 255),
    "packet_bytes": (1, 10**6),
    "antennas": (1, 10**3),
    "packets": (1, 2**53),
    "packet_errors": (0, 2**53),
}
_RANGES = _WHOLE | {
    "speed_kmh": (0, 10**5),
    "bandwidth_mhz": (0, 10**4),
    "sinr_db": (-300, 300),
    **dict.fromkeys(("per", "per_low", "per_high"), (0, 1)),
}
_PADDING = ' \t",;'


@dataclass
class Contents:
    """A table's comments, without their `#`, and each curve's rows by rising SINR."""

    comments: list[str] = field(default_factory=list)
    curves: dict[Key, list[Row]] = field(default_factory=dict)


def read(path: Path) -> Contents:
    """StateError names the line and the cause of any fault."""
    parser = _Parser()
    for number, line in enumerate(re.split(r"\r\n?|\n", _decoded(path.read_bytes())), 1):
        try:
            parser.take(line)
        except (ValueError, csv.Error) as error:
            raise StateError(f"{path}, line {number}: {error}") from None
    if not parser.points:
        raise StateError(f"{path}: holds no curve")
    curves = {key: [rows[x] for x in sorted(rows)] for key, rows in parser.points.items()}
    return Contents(parser.comments, curves)


def _decoded(raw: bytes) -> str:
    """All that matters in a table is ASCII, so a comment in another code page does no harm."""
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return raw.decode("utf-16" if utf16 else "utf-8", "replace").replace("\ufeff", "")


class _Parser:
    def __init__(self) -> None:
        self.comments: list[str] = []
        self.points: dict[Key, dict[float, Row]] = {}
        self._links: dict[Key, str] = {}
        self._version = ""
        self._columns: list[str] = []
        self._separator = ","

    def take(self, line: str) -> None:
        bare = line.strip(_PADDING)
        if "\0" in line:
            raise ValueError("is not in UTF-8; save the table as CSV in UTF-8")
        if not bare or bare.lower().startswith("sep="):
            return
        if bare.startswith("#"):
            self._comment(bare[1:].strip())
        elif not self._columns:
            self._header(line)
        elif [cell.lower() for cell in self._cells(line)] != self._columns:  # of a joined table
            self._row(self._cells(line))

    def _comment(self, text: str) -> None:
        if not (mark := re.match(rf"{MARK}\W*(\d*)", text.lower())):
            self.comments.append(text)
        elif mark[1] not in VERSIONS:
            raise ValueError(f"has version {shown(mark[1])}, which needs a later iciwin")
        else:
            self._version = self._version or mark[1]

    def _header(self, line: str) -> None:
        if not self._version:
            raise ValueError(f"expected the line '# {MARK} 1' first")
        self._separator = max(",;\t", key=line.count)
        self._columns = [cell.lower() for cell in self._cells(line)]
        for name in (*_REQUIRED, *_RANGES, "link"):
            if not (name in _REQUIRED) <= self._columns.count(name) <= 1:
                raise ValueError(f"expected a header with one column named {name}")

    def _cells(self, line: str) -> list[str]:
        [cells] = csv.reader([line], delimiter=self._separator, skipinitialspace=True)
        cells = [cell.strip() for cell in cells]
        while len(cells) > len(self._columns) and not cells[-1]:
            cells.pop()
        return cells

    def _row(self, cells: list[str]) -> None:
        if len(cells) != len(self._columns):
            raise ValueError(f"has {len(cells)} cells, and the header {len(self._columns)}")
        row = {name: cell for name, cell in zip(self._columns, cells, strict=True) if name and cell}
        for name in _REQUIRED:
            if name not in row:
                raise ValueError(f"{name} is empty")
        row |= {name: self._number(name, row[name]) for name in _RANGES if name in row}
        row |= {
            name: row[name].lower() for name in ("standard", "receiver", "channel") if name in row
        }
        # A misspelt name would start a curve of its own, and take a point from the true one.
        standard, receiver = row["standard"], row["receiver"]
        if standard not in STANDARDS:
            raise ValueError(f"standard is {shown(standard)}, expected {', '.join(STANDARDS)}")
        if not re.fullmatch(r"[a-z0-9_]+", receiver):
            raise ValueError(f"receiver is {shown(receiver)}, expected ASCII letters, digits and _")
        sizes = int(row["mcs"]), int(row["packet_bytes"])
        link = " ".join(row.get("link", "").lower().split())
        if not all(re.fullmatch(r"[a-z0-9_]+=[a-z0-9_.+-]+", word) for word in link.split()):
            raise ValueError(f"link is {shown(link)}, expected words such as antennas=1")
        key = Key(standard, receiver, *sizes, float(row["speed_kmh"]), link)
        if self._links.setdefault(key.unlinked, link) != link and self._version == "1":
            raise ValueError("link differs from that of its curve's earlier rows, in version 1")
        points = self.points.setdefault(key, {})
        if points.setdefault(float(row["sinr_db"]), row) is not row:
            raise ValueError(f"repeats an earlier point of its curve, at {row['sinr_db']} dB")

    def _number(self, name: str, cell: str) -> str:
        """The cell as Python and C++ both read it."""
        text, (low, high) = cell.replace("−", "-"), _RANGES[name]
        # Where semicolons part the cells, a comma is the decimal sign.
        if self._separator == ";":
            text = text.replace(",", ".")
        # 1.000 may be a thousand, so a whole number has at most one zero after its point.
        whole = name in _WHOLE
        form = r"\+?(\d+)(\.0)?" if whole else r"\+?(-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)"
        match = re.fullmatch(form, text, re.ASCII | re.IGNORECASE)
        if not match or not low <= float(match[1]) <= high:
            kind = "a whole number" if whole else "a number"
            raise ValueError(f"{name} is {shown(cell)}, expected {kind} from {low} to {high}")
        return match[1]
