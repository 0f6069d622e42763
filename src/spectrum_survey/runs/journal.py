"""The append-only record of a survey: what was measured, where the aircraft was, and how far along it is."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.core.columns import COLUMNS, NumberColumn
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.runs.append_file import AppendFile
from spectrum_survey.runs.cell_columns import CellColumn, csv_lines
from spectrum_survey.runs.cells import cell_text, number_cell, text_cell
from spectrum_survey.runs.folder import RUN, read_run_info, replacing, write_atomically
from spectrum_survey.runs.journal_file import (
    AGL,
    FLIGHT,
    HEADERS,
    MEASUREMENTS,
    PROGRESS,
    REJECTED,
    TRACK,
    JournalFile,
    JournalHeader,
    Note,
)

_WARN: Note = logging.getLogger(__name__).warning  # a node's standard error is its log
_SAME_CLOCK_S = 60.0  # progress is noted every second, so rows on the survey's clock follow each other closely
_DOWN = (Phase.LAND.value, Phase.LANDED.value)  # a take-off after these begins another flight
_OVERLAP = 200_000  # more rows than a topic's history holds


@dataclass(frozen=True)
class Track:
    time_s: Floats
    position_m: Floats  # (N, 3)
    phase: NDArray[np.str_]
    flight: Ints | None = None  # 1 for the first battery; None for the track of a log

    @property
    def flights(self) -> int:
        return min(len(self.time_s), 1) if self.flight is None else int(self.flight.max(initial=0))


@dataclass(frozen=True)
class Progress:
    time_s: float = 0.0
    distance_m: float = 0.0
    survey_s: float = 0.0
    battery_pct: float = math.nan
    std_db: float = math.nan
    end_reason: str = ""


class Journal:
    """Rows reach the operating system at once and the disk at each `sync`."""

    def __init__(self, folder: Path, frame: LocalFrame | None, terrain: Terrain | None = None) -> None:
        self._frame, self._terrain = frame, terrain
        self._flight, self._phase = current_flight(folder), ""
        agl = f",{AGL}" * (terrain is not None)
        added = {MEASUREMENTS: agl, TRACK: f",{FLIGHT}{agl}"}
        _number_flights(folder)
        self._files = {name: AppendFile(folder / name, text + added.get(name, "")) for name, text in HEADERS.items()}
        self._header = _stored_header(folder, terrain)

    @property
    def error(self) -> OSError | None:
        return next((file.error for file in self._files.values() if file.error), None)

    def add_measurements(self, batch: Measurements) -> None:
        """The file gains a column when the first reading knows it."""
        if not len(batch):
            return
        file, header = self._files[MEASUREMENTS], self._header
        if new := [name for name in _known_columns(batch) if name not in header.names]:
            self._header = JournalHeader((*header.names, *new), header.separator)
            file.widen(header.separator.join(self._header.names), header.separator * len(new), header.is_sound)
        file.append(measurement_rows(batch, self._frame, self._terrain, self._header))

    def add_track(self, time_s: float, position_m: Sequence[float] | Floats, phase: str) -> None:
        x_m, y_m, z_m = position_m
        self._flight += phase == Phase.TAKEOFF.value and self._phase in _DOWN
        self._phase = phase
        (agl,) = _agl_cells(np.array([position_m]), self._terrain)
        self._files[TRACK].append(f"{time_s:.3f},{x_m:.3f},{y_m:.3f},{z_m:.3f},{phase},{self._flight}{agl}\n")

    def add_progress(self, status: FlightStatus, std_db: float) -> None:
        self._files[PROGRESS].append(
            f"{status.time_s:.3f},{status.phase.value},{status.distance_m:.2f},{status.survey_s:.2f},"
            f"{number_cell(status.battery_pct, 1)},{number_cell(std_db, 3)},{text_cell(status.end_reason)}\n"
        )

    def add_rejected(self, batch: Measurements, reason: str) -> None:
        for time_s, channel, rss_db in zip(batch.time_s, batch.channel, batch.rss_db, strict=True):
            self._files[REJECTED].append(
                f"{time_s:.3f},{text_cell(channel)},{number_cell(rss_db, 3)},{text_cell(reason)}\n"
            )

    def sync(self) -> None:
        for file in self._files.values():
            file.sync()

    def close(self) -> None:
        for file in self._files.values():
            file.close()


def _agl_cells(points_m: Floats, terrain: Terrain | None) -> list[str]:
    """Each with its separator, so that there is no cell without terrain."""
    if terrain is None:
        return [""] * len(points_m)
    return [f",{number_cell(agl_m, 3)}" for agl_m in terrain.above_ground(points_m)[:, 2].tolist()]


def _number_flights(folder: Path) -> None:
    """Add the column to a track that was written without it. Damaged lines stay as they are."""
    path = folder / TRACK
    if not path.exists():
        return
    with path.open("rb") as file:
        if (header := file.readline().rstrip(b"\r\n")) != HEADERS[TRACK].encode():
            return
        lines = [header, *file]
    table = JournalFile(path)
    for line, flight in zip([1, *table.lines], [FLIGHT, *_flights(table)], strict=True):
        lines[line - 1] = lines[line - 1].rstrip(b"\r\n") + f",{flight}\n".encode()
    write_atomically(path, b"".join(lines))


def _flights(table: JournalFile) -> Ints:
    if table.has(FLIGHT):
        return table.numbers(FLIGHT).astype(int)
    phase = np.array(table.texts["phase"], dtype=str)
    return np.cumsum(np.append(True, (phase[1:] == Phase.TAKEOFF.value) & np.isin(phase[:-1], _DOWN)))[: len(phase)]


def flights_flown(folder: Path) -> int:
    """How many batteries have left a track, the one in the air included."""
    return read_track(folder).flights


def current_flight(folder: Path) -> int:
    """The number of the battery that the run was begun or resumed for."""
    return int(read_run_info(folder).get(FLIGHT, 1)) if (folder / RUN).exists() else 1


def _new_header(terrain: Terrain | None, optional: Sequence[str] = ()) -> JournalHeader:
    return JournalHeader((*HEADERS[MEASUREMENTS].split(","), *[AGL] * (terrain is not None), *optional))


def _stored_header(folder: Path, terrain: Terrain | None) -> JournalHeader:
    usual = _new_header(terrain)
    with (folder / MEASUREMENTS).open("rb") as file:
        stored = JournalHeader.read(file, MEASUREMENTS)
    return stored if stored.is_sound else replace(stored, names=usual.names + stored.names[len(usual.names) :])


def _known_columns(batch: Measurements) -> list[str]:
    return [name for name, values in batch.columns.items() if COLUMNS[name].known(values).any()]


def measurement_rows(
    batch: Measurements, frame: LocalFrame | None, terrain: Terrain | None = None, header: JournalHeader | None = None
) -> str:
    """Under `header`, or else under that of a new file. A column that the batch lacks stays empty."""
    header, (x_m, y_m, z_m) = header or _new_header(terrain, _known_columns(batch)), batch.position_m.T
    numbers = {"time_s": batch.time_s, "x_m": x_m, "y_m": y_m, "z_m": z_m, "rss_db": batch.rss_db}
    if terrain is not None:
        numbers[AGL] = terrain.above_ground(batch.position_m)[:, 2]
    cells: dict[str, CellColumn] = {name: (values, 3) for name, values in numbers.items()}
    if frame is not None:
        cells["lat"], cells["lon"] = ((degrees, 8) for degrees in frame.to_geo(x_m, y_m))
    cells["channel"] = batch.channel, None
    for name, values in batch.columns.items():
        kind = COLUMNS[name]
        cells[name] = values, kind.decimals if isinstance(kind, NumberColumn) else None
    empty = np.full(len(batch), np.nan), 1
    return csv_lines([cells.get(name, empty) for name in header.names], header.separator)


def write_measurements(
    folder: Path, batch: Measurements, frame: LocalFrame | None, terrain: Terrain | None = None
) -> None:
    """measurements.csv in one piece, for results made from logs."""
    header = _new_header(terrain, _known_columns(batch))
    with replacing(folder / MEASUREMENTS) as path, path.open("w", encoding="utf-8") as file:
        file.write(",".join(header.names) + "\n")
        for start in range(0, len(batch), 10_000):
            file.write(measurement_rows(batch[start : start + 10_000], frame, terrain, header))


def read_measurements(folder: Path, note: Note = _WARN) -> Measurements:
    table = JournalFile(folder / MEASUREMENTS, note)
    channels = [cell_text(cell) for cell in table.texts["channel"]]
    rss_db, time_s = table.numbers("rss_db"), table.numbers("time_s")
    return Measurements.of(table.positions_m(), rss_db, time_s, channels, columns=table.optional_columns())


def read_track(folder: Path, note: Note = _WARN) -> Track:
    table = JournalFile(folder / TRACK, note)
    return Track(
        table.numbers("time_s"), table.positions_m(), np.array(table.texts["phase"], dtype=str), _flights(table)
    )


def read_history(folder: Path, note: Note = _WARN) -> list[Progress]:
    table = JournalFile(folder / PROGRESS, note)
    numbers = (table.numbers(name).tolist() for name in ("time_s", "distance_m", "survey_s", "battery_pct", "std_db"))
    return [Progress(*row) for row in zip(*numbers, table.texts["end_reason"], strict=True)]


def read_progress(folder: Path) -> Progress:
    """Where the survey stands, with `time_s` no earlier than any row on its clock. Zeros for a new run."""
    tables = (JournalFile(folder / name, _WARN) for name in (TRACK, MEASUREMENTS, REJECTED))
    track_s, *readings_s = (table.numbers("time_s") for table in tables)
    last = (read_history(folder) or [Progress(float(track_s[-1]) if len(track_s) else 0.0)])[-1]
    # Progress bears the bridge's own stamps. Any sensor may stamp a reading, and with any clock.
    times_s, clock_s = np.concatenate([track_s, *readings_s]), last.time_s
    for time_s in np.sort(times_s[times_s > clock_s]).tolist():
        if time_s - clock_s <= _SAME_CLOCK_S:
            clock_s = time_s
    return replace(last, time_s=clock_s)


class CatchUp:
    """Lets a restarted node read the journal and a replayed topic without counting a reading twice."""

    def __init__(self, journalled: Measurements) -> None:
        self._expected = Counter(_keys(journalled[-_OVERLAP:]))

    def unseen(self, batch: Measurements) -> Measurements:
        if not self._expected:
            return batch
        new = np.ones(len(batch), dtype=bool)
        for row, key in enumerate(_keys(batch)):
            if self._expected[key] > 0:
                self._expected[key] -= 1
                new[row] = False
        return batch[new]


def _keys(batch: Measurements) -> list[str]:
    """Rows as the journal rounds them."""
    columns = batch.time_s.tolist(), batch.channel.tolist(), batch.rss_db.tolist()
    return [f"{time_s:.3f} {channel} {rss_db:.3f}" for time_s, channel, rss_db in zip(*columns, strict=True)]
