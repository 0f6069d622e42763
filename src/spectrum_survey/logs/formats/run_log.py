"""A run folder as a log, whether its survey landed or was killed."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from spectrum_survey.core.measurements import DEFAULT_CHANNEL
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Readings, RowPositions, mark, same_text
from spectrum_survey.logs.table.times import clock_of
from spectrum_survey.runs.cells import cell_text
from spectrum_survey.runs.folder import MISSION, RUN, read_run_info
from spectrum_survey.runs.journal_file import MEASUREMENTS, JournalFile


def is_run(folder: Path) -> bool:
    return (folder / MISSION).is_file() and any((folder / name).is_file() for name in (RUN, MEASUREMENTS))


def check_version(folder: Path) -> None:
    if (folder / RUN).exists():
        read_run_info(folder)


def read_run(folder: Path, options: LogOptions, account: Account) -> Readings:
    """Its readings were checked in flight, so none is taken for a sentinel. A run may have none at all."""
    check_version(folder)
    path = folder / MEASUREMENTS
    table = JournalFile(path)
    account.skip(path, table.skipped)
    time_s, lat, lon, rss_db = map(table.numbers, ("time_s", "lat", "lon", "rss_db"))
    position_m, count = table.positions_m(), len(table.lines)
    lat_lon = np.column_stack([lat, lon]) if np.isfinite(lat).any() else None
    places = RowPositions(lat_lon, position_m[:, :2], position_m[:, 2], same_text("", count))
    if lat_lon is not None:
        mark(places.faults, ~np.isfinite(lat + lon), "no position")
    account.use("split", options.split == "none")
    cells = table.texts["channel"]
    names = {cell: DEFAULT_CHANNEL if options.split == "none" else cell_text(cell) for cell in set(cells)}
    channel = np.array([names[cell] for cell in cells], dtype=object)
    lines = np.array(table.lines, dtype=int)
    return Readings(path, lines, time_s, clock_of(time_s), rss_db, channel, same_text("", count), places)
