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

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import FlightStatus
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.runs.append_file import AppendFile
from spectrum_survey.runs.cells import cell_text, degree_cells, number_cell, text_cell
from spectrum_survey.runs.folder import replacing
from spectrum_survey.runs.journal_file import HEADERS, MEASUREMENTS, PROGRESS, REJECTED, TRACK, JournalFile, Note

_WARN: Note = logging.getLogger(__name__).warning  # a node's standard error is its log
_SAME_CLOCK_S = 60.0  # progress is noted every second, so rows on the survey's clock follow each other closely
_OVERLAP = 200_000  # more rows than a topic's history holds


@dataclass(frozen=True)
class Track:
    time_s: Floats
    position_m: Floats  # (N, 3)
    phase: NDArray[np.str_]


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

    def __init__(self, folder: Path, frame: LocalFrame | None) -> None:
        self._frame = frame
        self._files = {name: AppendFile(folder / name, header) for name, header in HEADERS.items()}

    @property
    def error(self) -> OSError | None:
        return next((file.error for file in self._files.values() if file.error), None)

    def add_measurements(self, batch: Measurements) -> None:
        self._files[MEASUREMENTS].append(measurement_rows(batch, self._frame))

    def add_track(self, time_s: float, position_m: Sequence[float] | Floats, phase: str) -> None:
        x_m, y_m, z_m = position_m
        self._files[TRACK].append(f"{time_s:.3f},{x_m:.3f},{y_m:.3f},{z_m:.3f},{phase}\n")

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


def measurement_rows(batch: Measurements, frame: LocalFrame | None) -> str:
    places = degree_cells(batch.position_m, frame)
    channels = {name: text_cell(name) for name in set(batch.channel.tolist())}
    columns = (column.tolist() for column in (batch.time_s, *batch.position_m.T, batch.channel, batch.rss_db))
    return "".join(
        f"{number_cell(time_s, 3)},{place},{x:.3f},{y:.3f},{z:.3f},{channels[channel]},{rss_db:.3f}\n"
        for place, time_s, x, y, z, channel, rss_db in zip(places, *columns, strict=True)
    )


def write_measurements(folder: Path, batch: Measurements, frame: LocalFrame | None) -> None:
    """measurements.csv in one piece, for results made from logs."""
    with replacing(folder / MEASUREMENTS) as path, path.open("w", encoding="utf-8") as file:
        file.write(HEADERS[MEASUREMENTS] + "\n")
        for start in range(0, len(batch), 50_000):
            file.write(measurement_rows(batch[start : start + 50_000], frame))


def read_measurements(folder: Path, note: Note = _WARN) -> Measurements:
    table = JournalFile(folder / MEASUREMENTS, note)
    channels = [cell_text(cell) for cell in table.texts["channel"]]
    return Measurements.of(table.positions_m(), table.numbers("rss_db"), table.numbers("time_s"), channels)


def read_track(folder: Path, note: Note = _WARN) -> Track:
    table = JournalFile(folder / TRACK, note)
    return Track(table.numbers("time_s"), table.positions_m(), np.array(table.texts["phase"], dtype=str))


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
