"""Tells the formats apart by their content, and pairs signal logs with tracks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.archive import ZIP_MAGIC
from spectrum_survey.files.rows import MAX_BYTES
from spectrum_survey.files.text import TextFile, check_file
from spectrum_survey.logs.formats import bag, sweeps, tlog, ulog
from spectrum_survey.logs.formats.gpx import read_gpx
from spectrum_survey.logs.formats.run_log import is_run, read_run
from spectrum_survey.logs.formats.table_log import Source, TableLog
from spectrum_survey.logs.join import join
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import MAX_BINARY_BYTES, Account, Clock, Fixes, Readings, check_count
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
    "bag": bag.BagLog,
}


def format_of(path: Path, options: LogOptions) -> str:
    if path.is_dir():
        if (path / "metadata.yaml").is_file():
            return "bag"
        if is_run(path):
            return "run"
        if (path / MEASUREMENTS).is_file():
            return "table"
        raise InputError("is a folder, but neither a run folder nor a ROS 2 bag; name the files in it", path)
    start = check_file(path, MAX_BINARY_BYTES)
    if start.startswith(ulog.MAGIC):
        return "ulog"
    if start.startswith(bag.MAGICS):
        return "bag"
    if tlog.RECORD.match(start) or (start and path.suffix.lower() == ".tlog"):
        return "tlog"
    if start.startswith((ZIP_MAGIC, b"\xd0\xcf\x11\xe0")):
        return "table"
    text = next(iter(TextFile(path, MAX_BYTES, options.encoding)), "").lstrip()
    if text.startswith(("<?xml", "<gpx", "<!")):
        return "gpx"
    return "sweeps" if sweeps.is_sweep_log(text) else "table"


def placed_readings(
    paths: Sequence[Source], track_paths: Sequence[Path], options: LogOptions, account: Account, on_progress: Progress
) -> list[Readings]:
    """The readings of each signal log, all with places."""
    gathered = _Gathered(options, account, on_progress)
    for path in paths:
        gathered.add(path)
    given = [gathered.track(path) for path in track_paths]
    readings, spare = gathered.readings, [read for read, _ in gathered.tracks]
    unplaced = [each for each in readings if each.places is None]
    if unplaced and not given:
        tracks = [read() for read in spare] + [recording.fixes() for recording in gathered.recordings]
        if not tracks:
            cause = "has no positions: no columns such as lat and lon or x_m and y_m"
            remedy = "name them with --column lat=NAME --column lon=NAME, or add a --track (.tlog, .ulg, GPX, bag, CSV)"
            raise InputError(f"{cause}; {remedy}", unplaced[0].path)
        return [each if each.places else _joined(each, tracks, options, account) for each in readings]
    if not gathered.recordings or given:
        for _, why_not_signal in gathered.tracks:
            raise why_not_signal
    tracks = given or [read() for read in spare]
    readings = [_joined(each, tracks, options, account) if given else each for each in readings]
    for recording in gathered.recordings:
        own = _shifted(recording.readings(), options)
        readings.append(_joined(own, tracks or [recording.fixes()], options, account))
    return readings


class _Gathered:
    """Tables are read one at a time, and only their readings kept."""

    def __init__(self, options: LogOptions, account: Account, on_progress: Progress) -> None:
        self._options, self._account, self._on_progress = options, account, on_progress
        self.readings: list[Readings] = []
        self.tracks: list[tuple[Callable[[], Fixes], InputError]] = []  # each with why it is no signal log
        self.recordings: list[Recording] = []

    def add(self, path: Source) -> None:
        options, account = self._options, self._account
        if not isinstance(path, Path):
            return self._add_table(TableLog(path, options, account))
        kind = format_of(path, options)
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
            self.readings.append(_shifted(sweeps.read_sweeps(path, options, account), options))
        else:
            self._add_table(self._table(path))
        check_count(sum(map(len, self.readings)), path)

    def track(self, path: Path) -> Fixes:
        kind = format_of(path, self._options)
        if kind in _RECORDINGS:
            return _RECORDINGS[kind](path, self._options, self._account).fixes()
        return read_gpx(path, self._account) if kind == "gpx" else self._table(path).fixes()

    def _table(self, path: Path) -> TableLog:
        path = path / MEASUREMENTS if path.is_dir() else path
        return TableLog(path, self._options, self._account, partial(self._on_progress, f"Reading {path.name}"))

    def _add_table(self, log: TableLog) -> None:
        try:
            readings = log.readings()
        except InputError as error:
            if log.has_signal or not log.is_track:
                raise
            self.tracks.append((log.fixes, error))
            return
        readings = _shifted(readings, self._options)
        if log.is_sparse:
            self._account.note(log.path, "positions are on rows of their own, and are joined by time")
            readings = _joined(readings, [log.fixes()], self._options, self._account)
        self.readings.append(readings)


def _shifted(readings: Readings, options: LogOptions) -> Readings:
    if not options.time_offset_s:
        return readings
    time_s = readings.time_s + options.time_offset_s
    clock = clock_of(time_s) if readings.clock is Clock.RELATIVE else readings.clock
    return replace(readings, time_s=time_s, clock=clock)


def _joined(readings: Readings, tracks: list[Fixes], options: LogOptions, account: Account) -> Readings:
    for track in tracks:
        mark_strays(track.places)
        if not (np.isfinite(track.time_s) & (track.places.faults == "")).any():
            raise InputError("has no position with a fix and a time", track.path)
    return join(readings, tracks, options, account)
