"""The subtitles that DJI aircraft write beside a video, as a track. Each model has a layout of its own."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.fields import Record, table_of
from spectrum_survey.files.rows import MAX_BYTES, lines_of, measure
from spectrum_survey.files.table import Table
from spectrum_survey.files.text import TextFile

_START = re.compile(r"\d{1,9} *\n+(?:\d+:\d\d:\d\d[,.]\d+ *-->|\d{4}[-.]\d\d?[-.]\d\d? .*\n+\[)")
_CUE = re.compile(r"(\d{1,3}):(\d\d):(\d\d)[,.](\d{3}) *-->")
_STAMP = re.compile(r"(\d{4})[-.](\d\d?)[-.](\d\d?) (\d\d?:\d\d:\d\d)(?:[,.](\d{3}))?")
_NUMBER = r"(-?\d{1,9}(?:\.\d{1,20})?)"
_WHOLE = r"(?=[^\d.])"  # a number at the very end of a file may have been cut
_FIELD = re.compile(
    rf"\b(latitude|longt?itude|altitude|rel_alt|abs_alt|BAROMETER|Hb|H)(?: ?: ?| ){_NUMBER}{_WHOLE}(ft)?"
)
_GPS = re.compile(rf"\b(?:GPS|RTK) ?\( ?{_NUMBER}, ?{_NUMBER}(?:, ?{_NUMBER}(M?))? ?\)")
_NAMES = {"latitude": "lat", "longitude": "lon", "longtitude": "lon", "altitude": "altitude", "abs_alt": "altitude"}
_LONGEST_CUE = 5000


def is_subtitles(start: str) -> bool:
    return _START.match(start) is not None


def read_subtitles(path: Path, encoding: str | None = None) -> Table:
    """Times are those of the aircraft's clock, which shows local time; without one, seconds into the video."""
    file = TextFile(path, MAX_BYTES, encoding)
    measure(file)
    table = table_of(path, (record for line, text in _cues(file) if (record := _record(line, text))))
    if not len(table):
        raise InputError("is a subtitle file with no positions in it; a DJI aircraft writes them only with a fix", path)
    return table


def _cues(file: TextFile) -> Iterator[tuple[int, str]]:
    first, cue = 1, ""
    for number, line in enumerate(lines_of(file), 1):
        if line.strip().isdigit():
            yield first, cue
            first, cue = number, ""
        elif len(cue) < _LONGEST_CUE:
            cue += line[:_LONGEST_CUE]
    yield first, cue


def _record(line: int, text: str) -> Record | None:
    row = {
        _NAMES.get(name, "rel_alt"): f"{float(value) * 0.3048:.2f}" if feet else value
        for name, value, feet in _FIELD.findall(text)
    }
    if gps := _GPS.search(text):  # only the Matrice, whose third number is in metres, puts the latitude first
        row["lat"], row["lon"] = (gps[1], gps[2]) if gps[4] else (gps[2], gps[1])
    if stamp := _STAMP.search(text):
        row["time"] = f"{stamp[1]}-{stamp[2]}-{stamp[3]} {stamp[4]}.{stamp[5] or 0}"
    elif cue := _CUE.search(text):
        row["elapsed_s"] = f"{3600 * int(cue[1]) + 60 * int(cue[2]) + int(cue[3])}.{cue[4]}"
    return (line, row) if "lat" in row and "lon" in row else None
