"""A run folder as a log, whether its survey landed or was killed."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from spectrum_survey.core.measurements import DEFAULT_CHANNEL
from spectrum_survey.files.table import read_table
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Account, Clock, Places, Readings, Skipped, mark, same_text
from spectrum_survey.logs.times import clock_of
from spectrum_survey.runs.cells import cell_text
from spectrum_survey.runs.folder import MISSION, RUN, read_run_info
from spectrum_survey.runs.journal import MEASUREMENTS

_NUMBERS = ("time_s", "lat", "lon", "x_m", "y_m", "z_m", "rss_db")


def is_run(folder: Path) -> bool:
    return (folder / MISSION).is_file() and any((folder / name).is_file() for name in (RUN, MEASUREMENTS))


def check_version(folder: Path) -> None:
    if (folder / RUN).exists():
        read_run_info(folder)


def read_run(folder: Path, options: LogOptions, account: Account) -> Readings:
    """Its readings were checked in flight, so none is taken for a sentinel. A run may have none at all."""
    check_version(folder)
    path = folder / MEASUREMENTS
    if not path.is_file() or path.stat().st_size <= len(",".join([*_NUMBERS, "channel\n"])):
        nothing, no_text = np.empty(0), same_text("", 0)
        places = Places(None, np.empty((0, 2)), nothing, no_text)
        return Readings(path, np.empty(0, dtype=int), nothing, Clock.NONE, nothing, no_text, no_text, places)
    table = read_table(path, _NUMBERS, last_line="drop")
    account.skipped += [Skipped(path, reason, np.array(lines)) for reason, lines in table.dropped.items()]
    time_s, lat, lon, x_m, y_m, z_m, rss_db = (table.parse(name)[0] for name in _NUMBERS)
    lat_lon = np.column_stack([lat, lon]) if np.isfinite(lat).any() else None
    places = Places(lat_lon, np.column_stack([x_m, y_m]), z_m, same_text("", len(table)))
    mark(places.faults, np.isnan(x_m + y_m + (0 if lat_lon is None else lat + lon)), "no position")
    faults = same_text("", len(table))
    mark(faults, np.isnan(rss_db), "no value of 'rss_db'")
    cells = table.texts("channel")
    names = {cell: DEFAULT_CHANNEL if options.split == "none" else cell_text(cell) for cell in set(cells)}
    channel = np.array([names[cell] for cell in cells], dtype=object)
    return Readings(path, table.lines, time_s, clock_of(time_s), rss_db, channel, faults, places)
