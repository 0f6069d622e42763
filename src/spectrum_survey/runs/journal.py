"""The append-only record of a survey: what was measured, where the aircraft was, and how far along it is."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import FlightStatus
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.runs.append_file import AppendFile
from spectrum_survey.runs.cells import cell_text, number_cell, text_cell

MEASUREMENTS, TRACK, PROGRESS, REJECTED = "measurements.csv", "track.csv", "progress.csv", "rejected.csv"
_HEADERS = {
    MEASUREMENTS: "time_s,lat,lon,x_m,y_m,z_m,channel,rss_db",
    TRACK: "time_s,x_m,y_m,z_m,phase",
    PROGRESS: "time_s,phase,distance_m,survey_s,battery_pct,std_db,end_reason",
    REJECTED: "time_s,channel,rss_db,reason",
}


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
        self._files = {name: AppendFile(folder / name, header) for name, header in _HEADERS.items()}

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
    x_m, y_m, z_m = batch.position_m.T
    places = [f"{lat:.8f},{lon:.8f}" for lat, lon in zip(*frame.to_geo(x_m, y_m), strict=True)] if frame else None
    channels = {name: text_cell(name) for name in set(batch.channel.tolist())}
    columns = (column.tolist() for column in (batch.time_s, x_m, y_m, z_m, batch.channel, batch.rss_db))
    return "".join(
        f"{number_cell(time_s, 3)},{place},{x:.3f},{y:.3f},{z:.3f},{channels[channel]},{rss_db:.3f}\n"
        for place, time_s, x, y, z, channel, rss_db in zip(places or [","] * len(batch), *columns, strict=True)
    )


def write_measurements(folder: Path, batch: Measurements, frame: LocalFrame | None) -> None:
    """measurements.csv in one piece, for results made from logs."""
    with (folder / MEASUREMENTS).open("w", encoding="utf-8") as file:
        file.write(_HEADERS[MEASUREMENTS] + "\n")
        for start in range(0, len(batch), 50_000):
            file.write(measurement_rows(batch[start : start + 50_000], frame))


def read_measurements(folder: Path) -> Measurements:
    table = _Table(folder / MEASUREMENTS)
    channels = [cell_text(cell) for cell in table.text("channel")]
    return Measurements.of(table.positions_m(), table.numbers("rss_db"), table.numbers("time_s"), channels)


def read_track(folder: Path) -> Track:
    table = _Table(folder / TRACK)
    return Track(table.numbers("time_s"), table.positions_m(), np.array(table.text("phase"), dtype=str))


def read_history(folder: Path) -> list[Progress]:
    table = _Table(folder / PROGRESS)
    numbers = (table.numbers(name).tolist() for name in ("time_s", "distance_m", "survey_s", "battery_pct", "std_db"))
    return [Progress(*row) for row in zip(*numbers, table.text("end_reason"), strict=True)]


def read_progress(folder: Path) -> Progress:
    """Where the survey stands, with `time_s` no earlier than any row of the journal. Zeros for a new run."""
    last = (read_history(folder) or [Progress()])[-1]
    times_s = [np.nanmax(_Table(folder / name).numbers("time_s"), initial=last.time_s) for name in _HEADERS]
    return Progress(float(max(times_s)), last.distance_m, last.survey_s, last.battery_pct, last.std_db, last.end_reason)


class _Table:
    """A journal file up to its last whole row. A file that is not there yet has no rows."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._header = _HEADERS[path.name].split(",")
        data = path.read_bytes() if path.exists() else b""
        try:
            rows = list(csv.reader(io.StringIO(data[: data.rfind(b"\n") + 1].decode("utf-8-sig"), newline="")))
        except (UnicodeDecodeError, csv.Error) as error:
            raise InputError(f"is damaged: {error}", path) from None
        if rows and rows[0] != self._header:
            raise InputError(f"expected the header {_HEADERS[path.name]}", path, "line 1")
        self._lines = [line for line, row in enumerate(rows[1:], start=2) if row]
        self._rows = [row for row in rows[1:] if row]
        for line, row in zip(self._lines, self._rows, strict=True):
            if len(row) != len(self._header):
                raise InputError(f"has {len(row)} values, not {len(self._header)}", path, f"line {line}")

    def text(self, name: str) -> list[str]:
        column = self._header.index(name)
        return [row[column] for row in self._rows]

    def numbers(self, name: str) -> Floats:
        values = np.empty(len(self._rows))
        for index, cell in enumerate(self.text(name)):
            try:
                values[index] = float(cell) if cell else math.nan
            except ValueError:
                raise InputError(
                    f"{name} is {cell!r}, not a number", self._path, f"line {self._lines[index]}"
                ) from None
        return values

    def positions_m(self) -> Floats:
        return np.column_stack([self.numbers(name) for name in ("x_m", "y_m", "z_m")])
