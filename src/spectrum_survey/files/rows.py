"""The rows of a delimited text file or a workbook, from the header on."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.archive import ZIP_MAGIC
from spectrum_survey.files.header import MAX_COLUMNS, SEARCHED_ROWS, Recogniser, best_header
from spectrum_survey.files.text import TextFile, check_file
from spectrum_survey.files.workbook import Sheet, joined, open_workbook, sheets_of

MAX_BYTES = 500_000_000  # unpacked
MAX_ROWS = 5_000_000
MAX_LINE_CHARACTERS = 1_000_000
_SEPARATORS = "\t;|, "  # the later ones also occur within names and numbers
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
    sheets: tuple[str, ...] = ()  # of a workbook: those that are read
    other_sheets: tuple[str, ...] = ()  # and those that are not, though they have known names
    unread: Iterator[str] | None = None  # of a text file: the lines from which `body` takes its next row


@contextmanager
def open_rows(path: Path, recognise: Recogniser, encoding: str | None, sheet: str | None = None) -> Iterator[Rows]:
    """`sheet` names a workbook's sheet. An empty name joins all that are like the best one, which None refuses."""
    start = check_file(path, MAX_BYTES)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected Excel workbook; save it as .xlsx or CSV", path)
    if start.startswith(ZIP_MAGIC):
        with open_workbook(path, MAX_BYTES) as workbook:
            yield _chosen_sheets(sheets_of(workbook, path, recognise), sheet, path)
    else:
        yield _delimited(TextFile(path, MAX_BYTES, encoding), recognise)


def too_many_rows(path: Path) -> InputError:
    return InputError(f"has more than the limit of {MAX_ROWS:,} rows; split the file", path)


def _chosen_sheets(sheets: list[Sheet], wanted: str | None, path: Path) -> Rows:
    if not sheets:
        raise InputError(_NO_HEADER, path)
    read = [each for each in sheets if each.is_like(sheets[0])]
    if wanted:
        read = [each for each in sheets if each.title.strip().casefold() == wanted.strip().casefold()][:1]
        if not read:
            titles = ", ".join(f"'{each.title}'" for each in sheets)
            raise InputError(f"has no table on a sheet called '{wanted}'; choose from {titles}", path, "--sheet")
    titles_read = tuple(each.title for each in read)
    if wanted is None and len(read) > 1:
        raise InputError(f"the sheets {', '.join(titles_read)} have the same columns; save each as its own file", path)
    others = tuple(each.title for each in sheets if each.known >= 2 and each.title not in titles_read)
    sheet = joined(read) if len(read) > 1 else read[0]
    return Rows(sheet.header, sheet.header_line, sheet.body, sheets=titles_read, other_sheets=others)


def _delimited(file: TextFile, recognise: Recogniser) -> Rows:
    line_count, ends_in_newline = measure(file)
    first = list(islice(lines_of(file), SEARCHED_ROWS))
    if not any(line.strip() for line in first):
        raise InputError("is empty", file.path)
    candidates = []
    for order, separator in enumerate(_SEPARATORS):
        rows = [_split(line, separator) for line in first]
        found = best_header(rows, recognise)
        if found is not None:
            (known, names), index = found
            fit = _fit(rows[index], rows[index + 1 :], separator)
            # Only where rows cannot tell, as under a header alone, do the names decide.
            score = (known > 0, fit, -order if fit else 0, known, separator != " ", names)
            if known or fit or not any(map(any, rows[index + 1 :])):
                candidates.append((score, separator, index, rows[index]))
            if known and fit == 2:
                break  # no later separator can do better
    if not candidates:
        if any(line.count(separator) > MAX_COLUMNS for line in first for separator in _SEPARATORS[:-1]):
            raise InputError(f"has more than the limit of {MAX_COLUMNS:,} columns", file.path)
        raise InputError(_NO_HEADER, file.path)
    _, separator, index, header = max(candidates, key=lambda candidate: candidate[0])
    unread = islice(lines_of(file), index + 1, None)
    body = parsed_rows(unread, separator, index + 1, file.path)
    return Rows(header, index + 1, body, separator, line_count, ends_in_newline, file.guessed, unread=unread)


def _fit(header: list[str], below: list[list[str]], separator: str) -> int:
    """2 if most rows are as wide as the header, 1 if most are cut short as a sparse log's are, and otherwise 0."""
    named = _filled_width(header)
    rows = [row for row in below if any(row)]
    within = [len(row) for row in rows if len(row) >= 2 and _filled_width(row) <= len(header)]
    if 2 * sum(width >= named for width in within) > len(rows):
        return 2 if separator != " " else 1
    return int(separator != " " and 2 * len(within) > len(rows))


def _filled_width(row: list[str]) -> int:
    return next((at + 1 for at in reversed(range(len(row))) if row[at].strip()), 0)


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


def plain_columns(lines: list[str], separator: str, header: list[str], width: int) -> list[list[str]] | None:
    """The cells by column, several times quicker than by row. None unless each line is just `width` cells of data."""
    text = "".join(lines).replace("\n", f"{separator}\n{separator}")  # each line end becomes a cell
    if '"' in text or (" " in text and f"{separator} " in separator + text):
        return None
    if separator * (width - 1) + "\n" in lines or separator.join(header) + "\n" in lines:
        return None
    cells = text.split(separator)
    if cells[width :: width + 1] != ["\n"] * len(lines) or max(map(len, lines)) > csv.field_size_limit():
        return None
    return [cells[at : -1 : width + 1] for at in range(width)]


def parsed_rows(lines: Iterable[str], separator: str, before: int, path: Path) -> Iterator[tuple[int, list[str]]]:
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
