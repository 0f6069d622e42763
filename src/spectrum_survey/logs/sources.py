"""Reads each file as its format asks, and pairs signal logs with tracks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.json_table import read_json_table
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.formats import bag, databases, dataflash, subtitles, sweeps, tlog, ulog
from spectrum_survey.logs.formats.gpx import read_gpx
from spectrum_survey.logs.formats.kinds import format_of
from spectrum_survey.logs.formats.run_log import read_run
from spectrum_survey.logs.formats.table_log import Source, TableLog
from spectrum_survey.logs.join import join
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Clock, Fixes, Readings, check_count
from spectrum_survey.logs.table.places import mark_strays
from spectrum_survey.logs.table.times import clock_of
from spectrum_survey.runs.journal_file import MEASUREMENTS

# What is being done, and the share of it that is done.
Progress = Callable[[str, float], None]


class Recording(Protocol):
    """A log that may hold a track, readings or both."""

    path: Path

    def fixes(self) -> Fixes: ...

    def readings(self) -> Readings: ...


_RECORDINGS: dict[str, Callable[[Path, LogOptions, Account], Recording]] = {
    "tlog": tlog.TelemetryLog,
    "ulog": ulog.FlightLog,
    "dataflash": dataflash.DataFlashLog,
    "bag": bag.BagLog,
}
# These become tables, and are then read as a CSV file is.
_TABLES: dict[str, Callable[[Path, LogOptions], Source]] = {
    "table": lambda path, options: path / MEASUREMENTS if path.is_dir() else path,
    "json": lambda path, options: read_json_table(path, options.encoding),
    "subtitles": lambda path, options: subtitles.read_subtitles(path, options.encoding),
    "kismet": lambda path, options: databases.read_kismet(path),
    "geopackage": lambda path, options: databases.read_geopackage(path, options.sheet),
}


def placed_readings(
    paths: Sequence[Source],
    track_paths: Sequence[Path],
    options: LogOptions,
    account: Account,
    on_progress: Progress,
    floor_db: float | None = None,
) -> list[Readings]:
    """The readings of each signal log, all with places, in the order of the logs."""
    gathered = _Gathered(options, account, on_progress, not track_paths, floor_db)
    try:
        for path in paths:
            gathered.add(path)
        readings = _placed(gathered, [gathered.track(path) for path in track_paths], options, account)
    except InputError:
        if gathered.opened == len(paths) + len(track_paths):  # a misspelt name is then the likelier cause
            _check_columns(account)
        raise
    _check_columns(account)
    order = {path if isinstance(path, Path) else path.path: at for at, path in enumerate(paths)}
    return sorted(readings, key=lambda part: order.get(part.path, order.get(part.path.parent, 0)))


def _check_columns(account: Account) -> None:
    """A column that --column names must be in some file."""
    for role, error in account.lacking.items():
        if f"column {role}" not in account.used:
            raise error from None


def _placed(gathered: _Gathered, given: list[Fixes], options: LogOptions, account: Account) -> list[Readings]:
    readings, spare = gathered.readings, [read for read, _ in gathered.tracks]
    unplaced = [each for each in readings if each.places is None]
    if unplaced and not given:
        tracks = [read() for read in spare] + [recording.fixes() for recording in gathered.recordings]
        if not tracks:
            cause = "has no positions: no columns such as lat and lon or x_m and y_m"
            remedy = "name them with --column lat=NAME --column lon=NAME, or add a --track (a flight log, GPX or CSV)"
            raise InputError(f"{cause}; {remedy}", unplaced[0].path)
        return [each if each.places else _joined(each, tracks, options, account) for each in readings]
    if not gathered.recordings or given:
        for _, why_not_signal in gathered.tracks:
            raise why_not_signal
    tracks = given or [read() for read in spare]
    readings = [_joined(each, tracks, options, account) if given else each for each in readings]
    for recording in gathered.recordings:
        own = _shifted(recording.readings(), options, account)
        readings.append(_joined(own, tracks or [recording.fixes()], options, account))
    return readings


class _Gathered:
    """Tables are read one at a time, and only their readings kept."""

    def __init__(
        self, options: LogOptions, account: Account, on_progress: Progress, own_places: bool, floor_db: float | None
    ) -> None:
        self._options, self._account, self._on_progress = options, account, on_progress
        self._own_places, self._floor_db = own_places, floor_db
        self.opened = 0
        self.readings: list[Readings] = []
        self.tracks: list[tuple[Callable[[], Fixes], InputError]] = []  # each with why it is no signal log
        self.recordings: list[Recording] = []

    def add(self, path: Source) -> None:
        options, account = self._options, self._account
        if not isinstance(path, Path):
            self.opened += 1
            return self._add_table(TableLog(path, options, account, None, self._own_places, self._floor_db))
        kind = self._format(path)
        self._on_progress(f"Reading {path.name}", 0.0 if kind == "table" else np.nan)
        if options.where and kind in ("run", "sweeps"):
            raise InputError("applies only to tables; --only chooses channels", path, "--where")
        if kind in _RECORDINGS:
            self.recordings.append(_RECORDINGS[kind](path, options, account))
        elif kind == "gpx":
            cause = "is XML, which is read only as a GPX track for a signal log that has no positions, or with --track"
            self.tracks.append((partial(read_gpx, path, account), InputError(cause, path)))
        elif kind == "run":
            self.readings.append(read_run(path, options, account))
        elif kind == "sweeps":
            self.readings.append(_shifted(sweeps.read_sweeps(path, options, account), options, account))
        else:
            self._add_table(self._table(path, kind, self._own_places))
        check_count(sum(map(len, self.readings)), path)

    def track(self, path: Path) -> Fixes:
        kind = self._format(path)
        if kind in _RECORDINGS:
            return _RECORDINGS[kind](path, self._options, self._account).fixes()
        return read_gpx(path, self._account) if kind == "gpx" else self._table(path, kind, True).fixes()

    def _format(self, path: Path) -> str:
        kind = format_of(path, self._options)
        self.opened += 1
        self._account.use("encoding", kind in ("table", "json", "subtitles", "sweeps"))
        return kind

    def _table(self, path: Path, kind: str, own_places: bool) -> TableLog:
        source = _TABLES.get(kind, _TABLES["table"])(path, self._options)
        progress = partial(self._on_progress, f"Reading {path.name}")
        return TableLog(source, self._options, self._account, progress, own_places, self._floor_db)

    def _add_table(self, log: TableLog) -> None:
        try:
            readings = log.readings()
        except InputError as error:
            if log.has_signal or not log.is_track:
                raise
            self.tracks.append((log.fixes, error))
            return
        readings = _shifted(readings, self._options, self._account)
        if log.is_sparse:
            self._account.note(log.path, "positions are on rows of their own, and are joined by time")
            readings = _joined(readings, [log.fixes()], self._options, self._account)
        self.readings.append(readings)


def _shifted(readings: Readings, options: LogOptions, account: Account) -> Readings:
    account.use("time_offset_s", readings.clock is not Clock.NONE)
    if not options.time_offset_s:
        return readings
    time_s = readings.time_s + options.time_offset_s
    clock = clock_of(time_s) if readings.clock in (Clock.RELATIVE, Clock.DATED) else readings.clock
    return replace(readings, time_s=time_s, clock=clock)


def _joined(readings: Readings, tracks: list[Fixes], options: LogOptions, account: Account) -> Readings:
    account.use("max_gap_s")
    for track in tracks:
        mark_strays(track.places)
        if not (np.isfinite(track.time_s) & (track.places.faults == "")).any():
            raise InputError("has no position with a fix and a time", track.path)
    return join(readings, tracks, options, account)
