"""GPX tracks."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.markup import TornMarkupError, read_elements
from spectrum_survey.files.numbers import parse_number
from spectrum_survey.files.rows import MAX_BYTES
from spectrum_survey.files.text import TextFile
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Fixes, RowPositions, check_count
from spectrum_survey.logs.table.times import parse_stamps


def read_gpx(path: Path, account: Account) -> Fixes:
    stamps, rows = [], []
    try:
        for point in read_elements(TextFile(path, MAX_BYTES), {"trkpt"}, path):
            values = {child.tag: child.text for child in point.children}
            cells = (point.attributes.get("lat", ""), point.attributes.get("lon", ""), values.get("ele", ""))
            rows.append((*(parse_number(cell.replace(",", ".")) for cell in cells), values.get("fix") != "none"))
            stamps.append(values.get("time", ""))
            check_count(len(rows), path)
    except TornMarkupError:
        account.note(path, "is cut short; the track is used as far as it goes")
    # GPX times are UTC even where they do not say so, whatever the zone of the signal log.
    time_s, clock, _ = parse_stamps(stamps, LogOptions())
    if np.isnan(time_s).all():
        raise InputError("has no GPX track points with times", path)
    lat, lon, z_m, fixed = np.array(rows).T
    return Fixes(path, time_s, clock, RowPositions.on_earth(lat, lon, z_m, fixed, above_ground=False))
