"""The sheets of an .xlsx workbook, within limits."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile, ZipInfo

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.files.archive import open_archive
from spectrum_survey.files.header import MAX_COLUMNS, SEARCHED_ROWS, Recogniser, best_header

MAX_SHEETS = 100
MAX_SHEET_ROWS = 1_048_576  # as in Excel
MAX_SHARED_TEXT_BYTES = 100_000_000  # a workbook's strings and styles, which are loaded whole
SHEET = "sheet"
_MAX_ROW_BYTES = 8_000_000
_ROW_TAG = re.compile(rb"<(?:\w{1,9}:)?row[ />]")


@dataclass
class Sheet:
    title: str
    known: int  # of the names in its header
    header: list[str]
    header_line: int
    body: Iterator[tuple[int, list[str]]]

    def is_like(self, other: Sheet) -> bool:
        return sorted(filter(str.strip, self.header)) == sorted(filter(str.strip, other.header))


@contextmanager
def open_workbook(path: Path, max_bytes: int) -> Iterator[Any]:
    with open_archive(path, max_bytes, counted=("",)) as archive:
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


def sheets_of(workbook: Any, path: Path, recognise: Recogniser) -> list[Sheet]:
    """Those that have a header, the one with the most known names first."""
    sheets = []
    for sheet in workbook.worksheets[:MAX_SHEETS]:
        first = [row for _, row in islice(_sheet_rows(sheet, path), SEARCHED_ROWS)]
        if found := best_header(first, recognise):
            (known, _), index = found
            body = islice(_sheet_rows(sheet, path), index + 1, None)
            sheets.append(Sheet(sheet.title, known, first[index], index + 1, body))
    return sorted(sheets, key=lambda sheet: -sheet.known)


def joined(sheets: list[Sheet]) -> Sheet:
    """Sheets with the same names as one, with a first column that says which each row is from."""
    first = sheets[0]
    width = max(at for at, name in enumerate(first.header) if name.strip()) + 1

    def rows() -> Iterator[tuple[int, list[str]]]:
        for sheet in sheets:
            same = sheet.header[:width] == first.header[:width]
            order = range(width) if same else [sheet.header.index(n) if n.strip() else -1 for n in first.header[:width]]
            for line, row in sheet.body:
                if any(row) and row != sheet.header and not row[0].startswith("#"):
                    yield line, [sheet.title, *(row[at] if 0 <= at < len(row) else "" for at in order)]

    return Sheet(first.title, first.known, [SHEET, *first.header[:width]], first.header_line, rows())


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
