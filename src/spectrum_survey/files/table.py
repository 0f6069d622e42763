"""The one table reader: CSV, TSV and xlsx, as people save them."""

from __future__ import annotations

import gc
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import Literal

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.header import Column, Recogniser, name_columns
from spectrum_survey.files.numbers import BLANKS, JOINER, parse_block, shows_decimal
from spectrum_survey.files.rows import MAX_ROWS, Rows, open_rows, parsed_rows, plain_columns, too_many_rows
from spectrum_survey.files.torn import is_torn

MAX_CELLS = 400_000_000  # rows times columns
TORN = "torn last line"
RAGGED = "more cells than the header has columns"
_REMEDIES = {
    TORN: "if it is whole, end it with a line break",
    RAGGED: "with decimal commas, separate the cells by semicolons",
}
_CELLS_PER_BLOCK = 20_000
# A unit may follow a number if it is of the same kind as the column's; if that has none, any of these may.
_UNIT_KINDS = (frozenset({"db", "dbm", "dbfs"}), frozenset({"m"}), frozenset({"°", "deg"}))
_SPELLINGS = {"feet": "ft", "meters": "m", "metres": "m", "meter": "m", "metre": "m", "degrees": "°", "degree": "°"}

# What to do with a last line that has no line end: a journal drops it, a typed list keeps it, a log must be judged.
LastLine = Literal["judge", "keep", "drop"]


@dataclass
class Table:
    """Columns are asked for by `Column` or by name; case, punctuation and the spelling of the unit do not matter."""

    path: Path
    columns: list[Column]
    lines: Ints  # of each row in the file
    dropped: dict[str, list[int]] = field(default_factory=dict)  # the lines left out as TORN or RAGGED
    separator: str = ","
    guessed_encoding: bool = False
    # Per column, cells joined into long strings: a tenth of the memory of a string per cell.
    blocks: list[list[str]] = field(default_factory=list, repr=False)
    sheets: tuple[str, ...] = ()  # of a workbook or GeoPackage: those that are read
    other_sheets: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: str) -> Column | None:
        found = [column for column in self.columns if column.name == name]
        found = found or [column for column in self.columns if column.is_called(name)]
        if len(found) > 1:
            places = " and ".join(str(column.index + 1) for column in found)
            raise InputError(f"columns {places} are both called '{name}'; rename or remove one", self.path)
        return found[0] if found else None

    def column(self, name: str | Column) -> Column:
        found = name if isinstance(name, Column) else self.find(name)
        if found is None:
            raise InputError(f"has no column '{name}'; its columns are {self.listing()}", self.path)
        return found

    def listing(self) -> str:
        """The names of the columns, for a message."""
        names = [repr(column.name[:60]) for column in self.columns if column.name]
        return ", ".join(names[:30]) + (f" and {len(names) - 30} more" if len(names) > 30 else "")

    def has_values(self, column: Column) -> bool:
        return bool(self.sample(column, 1))

    def sample(self, column: Column, count: int = 200) -> list[str]:
        """The first cells that are not blank."""
        filled = (block for block in self.blocks[column.index] if block != JOINER * len(block))  # quicker than strip
        blocks = (block for block in filled if block.strip(JOINER + "- "))
        cells = (cell.strip() for block in blocks for cell in block.split(JOINER) if cell)
        return list(islice((cell for cell in cells if cell.lower() not in BLANKS), count))

    def texts(self, name: str | Column) -> list[str]:
        """The cells, trimmed and with accents composed. Equal cells share one string."""
        cleaned: dict[str, str] = {}
        texts: list[str] = []
        for block in self.blocks[self.column(name).index]:
            cells = block.split(JOINER)
            for cell in set(cells).difference(cleaned):
                cleaned[cell] = unicodedata.normalize("NFC", cell.strip())
            texts += map(cleaned.__getitem__, cells)
        return texts

    def each_text(self, column: Column) -> Iterator[str]:
        """What `texts` gives, for columns whose cells nearly all differ and need not be kept."""

        def cleaned(block: str) -> Iterator[str]:
            cells = map(str.strip, block.split(JOINER))
            return cells if block.isascii() else map(partial(unicodedata.normalize, "NFC"), cells)

        return chain.from_iterable(map(cleaned, self.blocks[column.index]))

    def cells(self, column: Column, rows: Ints) -> list[str]:
        """The trimmed cells of some rows, given in rising order. Quicker than `texts` if they are few."""
        found: list[str] = []
        start = 0
        for block, end in zip(self.blocks[column.index], self._block_ends, strict=True):
            if wanted := (rows[len(found) : np.searchsorted(rows, end)] - start).tolist():
                cells = block.split(JOINER)
                found += [cells[at].strip() for at in wanted]
            start = end
        return found

    def is_one_of(self, column: Column, fits: Callable[[str], object]) -> Bools:
        """Which rows have a cell that `fits`, which is asked once for each different cell."""
        cells = self.texts(column)
        answers = {cell: bool(fits(cell)) for cell in set(cells)}
        return np.fromiter(map(answers.__getitem__, cells), bool, len(cells))

    def numbers(self, name: str | Column, blanks: bool = False) -> Floats:
        """Finite values, or an error that names the line. With `blanks`, an empty cell or "n/a" is NaN."""
        column = self.column(name)
        values, unreadable = self.parse(column)
        faulty = np.flatnonzero(unreadable if blanks else np.isnan(values))
        if len(faulty):
            cell = self.texts(column)[faulty[0]]
            found = repr(cell[:40]) if cell else "an empty cell"
            raise self.fault(faulty[0], column, f"expected a number, not {found}")
        return values

    def parse(self, name: str | Column) -> tuple[Floats, Bools]:
        """Values, NaN where there is none, and which of those cells hold something other than a blank."""
        column = self.column(name)
        units = frozenset({column.unit, _SPELLINGS.get(column.unit, "")}).union(
            *(kind for kind in _UNIT_KINDS if column.unit in {"", *kind})
        )
        parts = [parse_block(block, units) for block in self._with_decimal_points(column)]
        if not parts:
            return np.empty(0), np.empty(0, dtype=bool)
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def fault(self, row: int, column: Column, cause: str) -> InputError:
        return InputError(cause, self.path, f"line {self.lines[row]}, column '{column.name}'")

    def require_whole(self) -> None:
        """For files in which every row matters."""
        for reason, lines in self.dropped.items():
            raise InputError(f"{reason}; {_REMEDIES[reason]}", self.path, f"line {lines[0]}")

    def _with_decimal_points(self, column: Column) -> Iterator[str]:
        blocks = self.blocks[column.index]
        commas = any("," in block for block in blocks)
        if not commas and "," not in self._decimal_marks:
            return iter(blocks)
        marks = {mark for mark in ".," if shows_decimal(mark, blocks)}
        if not marks and (commas or any("." in block for block in blocks)):
            # Every value is like 1,234: only the rest of the file can tell what that means.
            marks = self._decimal_marks or ({","} if self.separator == ";" else set())
            if len(marks) != 1 or not commas:
                self._refuse_ambiguous(column)
        if marks == {"."}:
            return (re.sub(r"(?<=\d),(?=\d{3}(?!\d))", "", block) for block in blocks)
        if marks == {","}:
            return (re.sub(r"(?<=\d)\.(?=\d{3}(?!\d))", "", block).replace(",", ".") for block in blocks)
        return (block.replace(",", ".") for block in blocks)

    def _refuse_ambiguous(self, column: Column) -> None:
        for row, cell in enumerate(self.texts(column)):
            if re.fullmatch(r"[-+\u2212]?\d{1,3}[.,]\d{3}", cell):
                cause = f"'{cell}' may have decimals or thousands; save the file with decimal points and no grouping"
                raise self.fault(row, column, cause)

    @cached_property
    def _block_ends(self) -> list[int]:
        return list(accumulate(block.count(JOINER) + 1 for block in self.blocks[0]))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return {mark for mark in ".," if shows_decimal(mark, (blocks[0] for blocks in self.blocks if blocks))}


def read_table(
    path: Path | str,
    expected: Sequence[str] | Recogniser = (),
    *,
    last_line: LastLine = "judge",
    encoding: str | None = None,
    on_progress: Callable[[float], None] | None = None,
    sheet: str | None = None,
) -> Table:
    """Read the table below the header, which the `expected` names help to tell from titles and notes.

    Empty rows, comments and repeats of the header are passed over. Short rows are filled with empty cells.
    """
    path = Path(path)
    with open_rows(path, expected if callable(expected) else _counter(expected), encoding, sheet) as rows:
        below = list(islice(rows.body, 1))
        columns, has_units = name_columns(rows.header, below[0][1] if below else [])
        table = Table(path, columns, np.empty(0, dtype=int), {}, rows.separator, rows.guessed_encoding)
        table.blocks, table.sheets, table.other_sheets = [[] for _ in columns], rows.sheets, rows.other_sheets
        if not has_units:
            rows.body = chain(below, rows.body)
        with without_collection():
            _fill(table, rows, last_line, on_progress)
    return table


@contextmanager
def without_collection() -> Iterator[None]:
    """Millions of short-lived rows hold no cycles, yet would set the garbage collector off thousands of times."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def check_cells(count: int, path: Path) -> None:
    if count > MAX_CELLS:
        raise InputError(f"has more than the limit of {MAX_CELLS:,} cells; remove unused columns", path)


def _counter(names: Sequence[str]) -> Recogniser:
    return lambda columns: sum(any(column.is_called(name) for column in columns) for name in names)


def _fill(table: Table, rows: Rows, last_line: LastLine, on_progress: Callable[[float], None] | None) -> None:
    width, size = len(table.columns), max(_CELLS_PER_BLOCK // len(rows.header), 50)
    lines = [table.lines]
    earlier: Iterable[list[str]] = []
    line = count = 0
    while True:
        body, taken = rows.body, []
        if count and rows.unread is not None:  # `body` has given up the row that was looked at for units
            taken = list(islice(rows.unread, size))
            body = parsed_rows(chain(taken, rows.unread), rows.separator, line, table.path)
        amid = len(taken) == size and line + size < rows.line_count  # the last line may be torn
        columns: Sequence[Sequence[str]] | None
        if amid and (columns := plain_columns(taken, rows.separator, rows.header, width)):
            lines.append(line + 1 + np.arange(size))
            line, count, earlier = line + size, count + size, map(list, zip(*columns, strict=True))
        elif batch := list(islice(body, size)):
            line, count = batch[-1][0], count + len(batch)
            if line == rows.line_count and not rows.ends_in_newline and last_line != "keep":
                others = [row for row in chain(earlier, (row for _, row in batch[:-1])) if any(row)]
                if last_line == "drop" or is_torn(batch[-1][1], others, width):
                    table.dropped[TORN] = [batch.pop()[0]]
            numbers, earlier = _regular(batch, rows.header, table)
            lines.append(np.array(numbers, dtype=int))
            columns = list(zip(*earlier, strict=False))
        else:
            break
        if len(table.sheets) > 1 and count > MAX_ROWS:
            raise too_many_rows(table.path)
        check_cells(max(line, count, rows.line_count) * width, table.path)
        for blocks, cells in zip(table.blocks, columns, strict=False):
            blocks.append(JOINER.join(cells))
        if on_progress is not None:
            on_progress(line / rows.line_count if rows.line_count else np.nan)
    table.lines = np.concatenate(lines)


def _regular(batch: list[tuple[int, list[str]]], header: list[str], table: Table) -> tuple[list[int], list[list[str]]]:
    """The rows that hold data, each at least as wide as the table."""
    width = len(table.columns)
    lines, rows = map(list, zip(*batch, strict=True)) if batch else ([], [])
    if set(map(len, rows)) == {width} and all(map(any, rows)) and header not in rows:
        return lines, rows  # as nearly always, and without a step in Python for each
    lines, rows = [], []
    for line, row in batch:
        if not any(row) or row == header:
            continue
        if len(row) != width:
            if row[0].startswith(("#", "```")) or not "".join(row).strip():
                continue
            # An unquoted separator inside a cell has moved every value after it.
            if table.separator and "".join(row[len(header) :]).strip():
                table.dropped.setdefault(RAGGED, []).append(line)
                continue
            row = row[:width] + [""] * (width - len(row))
        lines.append(line)
        rows.append(row)
    return lines, rows
