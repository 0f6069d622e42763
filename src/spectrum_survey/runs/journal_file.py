"""The one reader of journal files. Each line stands alone, so damage costs only the rows that it touches."""

from __future__ import annotations

import csv
import math
import sys
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.columns import COLUMNS, TextColumn, number_or_nan
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.table import TORN
from spectrum_survey.runs.cells import cell_text

Note = Callable[[str], None]
MEASUREMENTS, TRACK, PROGRESS, REJECTED = "measurements.csv", "track.csv", "progress.csv", "rejected.csv"
HEADERS = {
    MEASUREMENTS: "time_s,lat,lon,x_m,y_m,z_m,channel,rss_db",
    TRACK: "time_s,x_m,y_m,z_m,phase",
    PROGRESS: "time_s,phase,distance_m,survey_s,battery_pct,std_db,end_reason",
    REJECTED: "time_s,channel,rss_db,reason",
}
FLIGHT, AGL = "flight", "agl_m"  # columns that follow the others, and that older files lack
_TEXTS = ("channel", "phase", "end_reason", "reason")
_MAY_BE_UNKNOWN = {
    MEASUREMENTS: ("time_s", "lat", "lon"),
    TRACK: (),
    PROGRESS: ("battery_pct", "std_db"),
    REJECTED: ("time_s", "rss_db"),
}
_LINES_SHOWN = 3
_LINES_COUNTED = 20  # to tell how many columns a file has whose header is damaged


@dataclass(frozen=True)
class JournalHeader:
    names: tuple[str, ...]
    separator: str = ","
    is_sound: bool = True  # whether the file's first line states it

    @classmethod
    def read(cls, file: BinaryIO, name: str) -> JournalHeader:
        usual, line = HEADERS[name].split(","), file.readline().decode("utf-8-sig", "replace")
        for separator in ",;":  # a spreadsheet may have saved it
            names = [each.strip('"\r\n') for each in line.split(separator)]
            if set(names) >= set(usual):
                return cls(tuple(names), separator)
        # The usual columns are in their usual order. Which of the optional ones follow, nothing else tells.
        widths = Counter(map(_width, islice(file, _LINES_COUNTED)))
        more = max(max(widths, key=widths.__getitem__, default=0) - len(usual), 0)
        added = {TRACK: [FLIGHT, AGL], MEASUREMENTS: [f"unnamed_{count + 1}" for count in range(more)]}.get(name, [])
        return cls((*usual, *added[:more]), is_sound=False)


def _width(line: bytes) -> int:
    try:
        return len(next(csv.reader([line.decode(errors="replace").replace("\0", "").replace("\r", "")]), []))
    except csv.Error:
        return 0


class JournalFile:
    """The sound rows, by column. A file that is not there yet has none. `note` is told of damaged rows."""

    def __init__(self, path: Path, note: Note = lambda damage: None) -> None:
        self.lines = array("q")  # of the sound rows
        self.skipped: dict[str, list[int]] = {}  # the lines of the others, by reason
        self._header = names = HEADERS[path.name].split(",")
        self._separator = ","
        self._unknowable = _MAY_BE_UNKNOWN[path.name]
        self._numbers = {name: array("d") for name in names if name not in _TEXTS}
        self.texts: dict[str, list[str]] = {name: [] for name in names if name in _TEXTS}
        self._optional: dict[str, Any] = {}
        if not path.exists():
            return
        with path.open("rb") as file:
            header = JournalHeader.read(file, path.name)
            self._take_header(header, path.name)
            file.seek(0)
            if has_header := header.is_sound:
                file.readline()
            for number, line in enumerate(file, start=1 + has_header):
                try:
                    self._take_row(number, line)
                except ValueError as error:
                    self.skipped.setdefault(str(error), []).append(number)
        if not has_header and not self.lines and sum(map(len, self.skipped.values())) > 1:
            raise InputError(f"expected the header {HEADERS[path.name]}", path, "line 1")
        for reason, lines in self.skipped.items():
            note(skipped_message(path, reason, lines))

    def numbers(self, name: str) -> Floats:
        return np.array(self._numbers[name], dtype=float)

    def has(self, name: str) -> bool:
        return name in self._numbers or name in self.texts

    def positions_m(self) -> Floats:
        return np.column_stack([self.numbers(name) for name in ("x_m", "y_m", "z_m")])

    def optional_columns(self) -> dict[str, Any]:
        """Those of COLUMNS that the file has, for `Measurements.of`. A cell that makes no sense there is unknown."""
        return {
            name: list(map(cell_text, cells)) if isinstance(cells, list) else cells
            for name, cells in self._optional.items()
        }

    def _take_header(self, header: JournalHeader, file_name: str) -> None:
        self._header, self._separator = list(header.names), header.separator
        self._numbers |= {FLIGHT: array("d")} if FLIGHT in header.names else {}
        for name in COLUMNS.keys() & header.names if file_name == MEASUREMENTS else ():
            self._optional[name] = [] if isinstance(COLUMNS[name], TextColumn) else array("d")

    def _take_row(self, number: int, line: bytes) -> None:
        if not line.endswith(b"\n"):
            raise ValueError(TORN)
        try:
            text = line.decode().rstrip("\r\n")
            cells = next(csv.reader([text], delimiter=self._separator)) if '"' in text else text.split(self._separator)
        except (UnicodeDecodeError, csv.Error):
            raise ValueError("not text") from None
        if "\0" in text:  # what a power cut leaves of a block that was never written
            raise ValueError("not text")
        if not text:
            return
        if len(cells) != len(self._header):
            raise ValueError(f"not {len(self._header)} values")
        row = dict(zip(self._header, cells, strict=True))
        values = [self._number(name, row[name]) for name in self._numbers]
        for column, value in zip(self._numbers.values(), values, strict=True):
            column.append(value)
        for name, texts in self.texts.items():
            texts.append(sys.intern(row[name]))
        for name, kept in self._optional.items():
            kept.append(sys.intern(row[name]) if isinstance(kept, list) else number_or_nan(row[name].replace(",", ".")))
        self.lines.append(number)

    def _number(self, name: str, cell: str) -> float:
        try:
            value = float(cell.replace(",", ".") or "nan")
            if math.isfinite(value) or name in self._unknowable:
                return value
        except ValueError:
            pass
        raise ValueError(f"{name} is not a number")


def skipped_message(path: Path, reason: str, lines: Sequence[int]) -> str:
    count, shown = len(lines), ", ".join(map(str, lines[:_LINES_SHOWN]))
    plural, more = "s" * (count > 1), ", ..." * (count > _LINES_SHOWN)
    return f"{path.name}: skipped {count:,} row{plural}: {reason} (line{plural} {shown}{more})"
