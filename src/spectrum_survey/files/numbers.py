"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats

# A block is many cells joined by this character, which `TextFile` never lets through.
JOINER = "\0"
BLANKS = frozenset({"", "-", "--", "---", "\u2013", "\u2014", "n/a", "#n/a", "na", "nan", "-nan", "null", "none", "?"})

_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?")
_WITH_UNIT = re.compile(rf"({_NUMBER.pattern}) ?([a-z°/%]*)")
_LOOKS_NUMERIC = re.compile(r"\s*[-+\u2212(]?[.,]?\d[\d.,:/ _\u00a0TZeE+-]*\)?\s*")
_GROUPING_SPACE = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
# A mark is surely the decimal one unless it could be grouping thousands, as in 1,234.
_DECIMAL_USE = {
    mark: re.compile(
        rf"(?:^|\0)[-+\u2212(]?(?![1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\deE]))[\d{other} \u00a0]{{0,20}}"
        rf"[{mark}]\d+(?![\d.,:])"
    )
    for mark, other in (".,", ",.")
}


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number, date or time rather than a name."""
    return len(cell) < 64 and _LOOKS_NUMERIC.fullmatch(cell) is not None


def shows_decimal(mark: str, blocks: Iterable[str]) -> bool:
    """Whether some cell can only be read with this decimal mark."""
    return any(mark in block and _DECIMAL_USE[mark].search(block) for block in blocks)


def parse_block(block: str, units: frozenset[str]) -> tuple[Floats, Bools]:
    """The values of a block with decimal points, NaN where there is none, and which cells hold something else."""
    cells = block.split(JOINER)
    if "_" not in block:  # Python would read 1_0 as 10
        try:
            values = np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=float)
        except ValueError:
            pass
        else:
            return _finite(values)
    known = {cell: parse_number(cell, units) for cell in set(cells)}
    return _finite(np.array([known[cell] for cell in cells]))


def parse_number(cell: str, units: frozenset[str] = frozenset()) -> float:
    """NaN for a blank, and infinity for what is not a finite number, alone or followed by one of `units`."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    text = text.strip().lower()
    if text in BLANKS:
        return math.nan
    if len(text) > 400:
        return math.inf
    text = _GROUPING_SPACE.sub("", text.replace("\u2212", "-").replace("\u2013", "-"))
    if text[0] == "(" and text[-1] == ")":
        text = "-" + text[1:-1]
    elif text[-1] == "-":
        text = "-" + text[:-1]
    match = _WITH_UNIT.fullmatch(text)
    return float(match[1]) if match and (not match[2] or match[2] in units) else math.inf


def _finite(values: Floats) -> tuple[Floats, Bools]:
    unreadable = np.isinf(values)
    values[unreadable] = np.nan
    return values, unreadable
