"""Finds the row that names a table's columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from spectrum_survey.files.numbers import looks_numeric

SEARCHED_ROWS = 100
MAX_COLUMNS = 2_000
UNITS = frozenset(
    {"m", "km", "cm", "mm", "ft", "feet", "meter", "meters", "metre", "metres", "deg", "degree", "degrees", "°", "rad"}
    | {"s", "sec", "seconds", "ms", "us", "ns", "min", "db", "dbm", "dbfs", "dbw", "dbuv", "dbuv/m", "mw", "w", "%"}
    | {"hz", "khz", "mhz", "ghz", "m/s", "km/h"}
)
_NESTED = re.compile(r"[^.]{0,200}\w\.[^\W\d]")

# How many of a row's cells are names that the caller knows.
Recogniser = Callable[[Sequence["Column"]], int]


def squash(name: str) -> str:
    """A name without case, spaces or punctuation: "RSS (dB)" and "rss_db" are both "rssdb"."""
    return "".join(_words(name))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name[:200]).casefold().replace("\u03bc", "u")


def _words(name: str) -> list[str]:
    return re.findall(r"dbuv/m|m/s|km/h|[^\W_]+|%", _folded(name))


@dataclass(frozen=True)
class Column:
    index: int
    name: str  # as written
    unit_below: str = ""  # from a row of units under the header

    @cached_property
    def unit(self) -> str:
        """In lower case, from the last word of the name or the row below; empty if neither gives one."""
        words = _words(self.name)
        return words[-1] if len(words) > 1 and words[-1] in UNITS else self.unit_below

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The name in lower case, less its unit."""
        words = _words(self.name)
        return tuple(words[:-1] if len(words) > 1 and words[-1] in UNITS else words)

    @cached_property
    def stem(self) -> str:
        return "".join(self.words)

    @cached_property
    def endings(self) -> tuple[Column, ...]:
        """For a nested field such as "uplink.gateway.id", the columns "gateway.id" and "id"; otherwise none."""
        if not _NESTED.match(self.name):
            return ()
        steps = self.name.split(".")
        return tuple(Column(self.index, ".".join(steps[-count:])) for count in (2, 1) if count < len(steps))

    def is_called(self, name: str) -> bool:
        """True for "X (m)", "X_M" and a bare "x" when asked for "x_m"; false for "x_ft"."""
        wanted = Column(0, name)
        if squash(name) == squash(self.name):
            return True
        same_unit = not self.unit or _PLAIN_UNITS.get(self.unit, self.unit) == wanted.unit or not wanted.unit
        return bool(self.stem) and self.stem == wanted.stem and same_unit


_PLAIN_UNITS = {"dbm": "db", "dbfs": "db", "sec": "s", "seconds": "s"} | dict.fromkeys(
    ("meter", "meters", "metre", "metres"), "m"
)


def best_header(rows: Sequence[Sequence[str]], recognise: Recogniser) -> tuple[tuple[int, int], int] | None:
    """The score and index of the row most like a header: most known names, then most names, then first."""
    best, data_above = None, 0
    for index, row in enumerate(rows[:SEARCHED_ROWS]):
        filled = [cell for cell in row if cell.strip()]
        named = [cell for cell in filled if not looks_numeric(cell)]
        data_above += len(filled) >= 3 and 2 * len(named) < len(filled)
        if (names := len(named)) < 2:
            continue
        known = recognise([Column(at, cell) for at, cell in enumerate(dict.fromkeys(named))])
        if data_above >= 3 and known < 2:
            continue  # a damaged line among rows of numbers
        if (known or 2 * names > len(filled)) and (best is None or (known, names) > best[0]):
            best = (known, names), index
    return best


def name_columns(header: Sequence[str], below: Sequence[str]) -> tuple[list[Column], bool]:
    """The columns, and whether the row below the header holds their units."""
    units = [_folded(cell).strip("()[] ") for cell in below]
    has_units = any(unit in UNITS for unit in units) and not any(re.search(r"\d", unit) for unit in units)
    width = max(at for at, name in enumerate(header) if name.strip()) + 1
    units = [unit if has_units and unit in UNITS else "" for unit in units] + [""] * width
    return [Column(at, name.strip(), units[at]) for at, name in enumerate(header[:width])], has_units
