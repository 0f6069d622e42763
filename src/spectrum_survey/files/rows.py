"""The rows of a delimited text file or a workbook, from the header on."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile, ZipInfo

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.files.archive import ZIP_MAGIC, open_archive
from spectrum_survey.files.header import SEARCHED_ROWS, Recogniser, best_header
from spectrum_survey.files.text import TextFile, check_file

MAX_BYTES = 500_000_000  # unpacked
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_SHEETS = 100
MAX_SHEET_ROWS = 1_048_576  # as in Excel
MAX_SHARED_TEXT_BYTES = 100_000_000  # a workbook's strings and styles, which are loaded whole
_MAX_ROW_BYTES = 8_000_000
_ROW_TAG = re.compile(rb"<(?:\w{1,9}:)?row[ />]")
_SEPARATORS = ",;\t| "
_NO_HEADER = f"no row among the first {SEARCHED_ROWS} names the columns; add a header such as lat,lon,rss_db"


@dataclass
class Rows:
    header: list[str]
    header_line: int
    body: Iterator[tuple[int, list[str]]]  # each row after the header, with the line on which it ends
    separator: str = ""  # empty for a workbook
    line_count: int = 0  # zero if not known ahead
    ends_in_newline: bool = True
    guessed_encoding: bool = False


@contextmanager
def open_rows(path: Path, recognise: Recogniser, encoding: str | None) -> Iterator[Rows]:
    start = check_file(path, MAX_BYTES)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected Excel workbook; save it as .xlsx or CSV", path)
    if start.startswith(ZIP_MAGIC):
        with _open_workbook(path) as workbook:
            yield _best_sheet(workbook, path, recognise)
    else:
        yield _delimited(TextFile(path, MAX_BYTES, encoding), recognise)


def too_many_rows(path: Path) -> InputError:
    return InputError(f"has more than the limit of {MAX_ROWS:,} rows; split the file", path)


def _delimited(file: TextFile, recognise: Recogniser) -> Rows:
    line_count, ends_in_newline = measure(file)
    first = list(islice(lines_of(file), SEARCHED_ROWS))
    if not any(line.strip() for line in first):
        raise InputError("is empty", file.path)
    candidates = []
    for separator in _SEPARATORS:
        rows = [_split(line, separator) for line in first]
        found = best_header(rows, recognise)
        if found is not None:
            (known, names), index = found
            # Spaces also part the words of titles and names, so they are the last resort.
            candidates.append(((known, separator != " ", names), separator, index, rows[index]))
    if not candidates:
        if any(line.count(separator) > MAX_COLUMNS for line in first for separator in _SEPARATORS[:-1]):
            raise InputError(f"has more than the limit of {MAX_COLUMNS:,} columns", file.path)
        raise InputError(_NO_HEADER, file.path)
    _, separator, index, header = max(candidates, key=lambda candidate: candidate[0])
    body = _parsed(islice(lines_of(file), index + 1, None), separator, index + 1, file.path)
    return Rows(header, index + 1, body, separator, line_count, ends_in_newline, file.guessed)


def measure(file: TextFile) -> tuple[int, bool]:
    """A quick pass that refuses an oversized file before any of it is stored."""
    count, unended = 0, ""
    for block in file:
        count += block.count("\n")
        if len(unended) + len(block.partition("\n")[0]) > MAX_LINE_CHARACTERS:
            raise InputError(f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters", file.path)
        unended = (unended + block).rpartition("\n")[2]
        if count > MAX_ROWS + SEARCHED_ROWS:
            raise too_many_rows(file.path)
    return count + bool(unended), not unended.strip()


def lines_of(file: TextFile) -> Iterator[str]:
    def whole_lines() -> Iterator[io.StringIO]:
        unended = ""
        for block in file:
            whole, newline, unended = (unended + block).rpartition("\n")
            yield io.StringIO(whole + newline)
        yield io.StringIO(unended)

    return chain.from_iterable(whole_lines())


def _split(line: str, separator: str) -> list[str]:
    line = line.lstrip("#").strip(" \n")  # numpy writes its header as a comment
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return row if len(row) <= MAX_COLUMNS else []


def _parsed(lines: Iterator[str], separator: str, before: int, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = before
    try:
        for row in reader:
            previous, line = line, before + reader.line_num
            # An open quote would swallow the rows after it without a word.
            if line > previous + 1 and any(_holds_rows(cell, separator) for cell in row):
                raise InputError("a quotation mark is opened and not closed", path, f"line {previous + 1}")
            yield line, row
    except csv.Error:
        cause = f"a quotation mark is not closed, or a cell is over the limit of {csv.field_size_limit():,} characters"
        raise InputError(cause, path, f"line {line + 1}") from None


def _holds_rows(cell: str, separator: str) -> bool:
    return any(
        sum(part[-1:].isdigit() for part in line.split(separator)) >= 2 for line in cell.split("\n")[1:SEARCHED_ROWS]
    )


@contextmanager
def _open_workbook(path: Path) -> Iterator[Any]:
    with open_archive(path, MAX_BYTES, counted=("",)) as archive:
        members = archive.infolist()
        for member in members:
            if "worksheets/sheet" in member.filename and member.file_size > _MAX_ROW_BYTES:
                _check_sheet(archive, member, path)
    if not any(member.filename.startswith("xl/") for member in members):
        raise InputError("is a zip archive but not an .xlsx workbook; unpack it, or save it as .xlsx or CSV", path)
    loaded = (m for m in members if m.filename.endswith((".xml", ".rels")) and "worksheets/sheet" not in m.filename)
    if sum(member.file_size for member in loaded) > MAX_SHARED_TEXT_BYTES:
        raise InputError(f"its strings and styles are over the limit of {MAX_SHARED_TEXT_BYTES // 10**6} MB", path)
    try:
        import openpyxl
    except ImportError:
        raise SetupError(f"reading {path} needs openpyxl: pip install openpyxl") from None
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it does not keep
        with _blaming_the_workbook(path):
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        yield workbook


def _check_sheet(archive: ZipFile, member: ZipInfo, path: Path) -> None:
    """A quick pass, since a row is parsed whole and parsing is a hundred times slower than unpacking."""
    count = 0
    with archive.open(member) as file:
        while block := file.read(_MAX_ROW_BYTES):
            found = len(_ROW_TAG.findall(block))
            count += found
            if not found and len(block) == _MAX_ROW_BYTES:
                raise InputError(f"a row unpacks to over the limit of {_MAX_ROW_BYTES // 10**6} MB", path)
            if count > MAX_SHEET_ROWS:
                raise _sheet_too_long(path)


def _sheet_too_long(path: Path) -> InputError:
    return InputError(f"a sheet has more than the limit of {MAX_SHEET_ROWS:,} rows; save it as CSV", path)


@contextmanager
def _blaming_the_workbook(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"is a damaged workbook: {str(error)[:200]}", path) from None


def _best_sheet(workbook: Any, path: Path, recognise: Recogniser) -> Rows:
    candidates = []
    for sheet in workbook.worksheets[:MAX_SHEETS]:
        first = [row for _, row in islice(_sheet_rows(sheet, path), SEARCHED_ROWS)]
        found = best_header(first, recognise)
        if found is not None:
            candidates.append((found[0][0], sheet, found[1], first[found[1]]))
    if not candidates:
        raise InputError(_NO_HEADER, path)
    _, sheet, index, header = max(candidates, key=lambda candidate: candidate[0])
    twins = [other.title for _, other, _, names in candidates if names == header]
    if len(twins) > 1:
        raise InputError(f"the sheets {', '.join(twins)} have the same columns; save each as its own file", path)
    return Rows(header, index + 1, islice(_sheet_rows(sheet, path), index + 1, None))


def _sheet_rows(sheet: Any, path: Path) -> Iterator[tuple[int, list[str]]]:
    with _blaming_the_workbook(path):
        sheet.reset_dimensions()  # some programs state a wrong size
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if line > MAX_SHEET_ROWS:
                raise _sheet_too_long(path)
            if any(value is not None for value in values[MAX_COLUMNS:]):
                raise InputError(f"has more than the limit of {MAX_COLUMNS:,} columns", path, f"line {line}")
            yield line, [_cell_text(value) for value in values[:MAX_COLUMNS]]


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    return str(value).replace("\0", "").lstrip()
