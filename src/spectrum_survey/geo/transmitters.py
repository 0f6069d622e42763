"""Transmitters whose places are known, from a mission's list or from a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError, model_validator

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.options import Options
from spectrum_survey.geo.frame import LocalFrame

MAX_TRANSMITTERS = 10_000
MAX_BYTES = 10_000_000
MAX_DISTANCE_M = 300_000.0
_NAMES = {
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "lng", "long"),
    "x_m": ("x_m",),
    "y_m": ("y_m",),
    "channel": ("channel",),
    "height_m": ("height_m", "height_ft"),
    "frequency_hz": ("frequency_hz", "frequency_khz", "frequency_mhz", "frequency_ghz"),
    "azimuth_deg": ("azimuth_deg",),
    "keep_out_m": ("keep_out_m", "keep_out_ft"),
}
_FACTORS = {"ft": 0.3048, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


@dataclass(frozen=True)
class Transmitter:
    x_m: float
    y_m: float
    channel: str | None = None  # None: every channel
    height_m: float | None = None  # above its ground
    frequency_hz: float | None = None
    azimuth_deg: float | None = None  # clockwise from north
    keep_out_m: float | None = None  # the radius that is flown round; None is the default

    def serves(self, channel: str) -> bool:
        return self.channel is None or self.channel.casefold() == channel.casefold()


class TransmitterKeys(Options):
    lat: float | None = Field(None, ge=-90, le=90)
    lon: float | None = Field(None, ge=-180, le=360)
    x_m: float | None = None
    y_m: float | None = None
    channel: str | None = None
    height_m: float | None = Field(None, ge=0, le=10_000)
    frequency_hz: float | None = Field(None, gt=0)
    azimuth_deg: float | None = Field(None, ge=-360, le=360)
    keep_out_m: float | None = Field(None, ge=0, le=10_000)

    @model_validator(mode="after")
    def _has_a_place(self) -> TransmitterKeys:
        if None in (self.lat, self.lon) and None in (self.x_m, self.y_m):
            raise ValueError("a transmitter needs lat and lon, or x_m and y_m")
        return self


def place_transmitters(given: Path | Sequence[TransmitterKeys], frame: LocalFrame | None) -> tuple[Transmitter, ...]:
    """Degrees count before metres, where the frame can place them."""
    file = given if isinstance(given, Path) else None
    rows = _read(given) if isinstance(given, Path) else [(f"transmitters[{at}]", row) for at, row in enumerate(given)]
    placed = []
    for place, row in rows:
        if frame is not None and row.lat is not None and row.lon is not None:
            x_m, y_m = frame.to_local(row.lat, row.lon)
        elif row.x_m is not None and row.y_m is not None:
            x_m, y_m = row.x_m, row.y_m
        else:
            cause = "is in latitude and longitude while the site is in metres; give x_m and y_m, or an 'origin'"
            raise InputError(cause, file, place)
        if not (distance_m := math.hypot(x_m, y_m)) <= MAX_DISTANCE_M:
            cause = f"lies {distance_m / 1000:,.0f} km from the site; are latitude and longitude swapped?"
            raise InputError(cause, file, place)
        placed.append(Transmitter(x_m, y_m, **row.model_dump(exclude={"lat", "lon", "x_m", "y_m"})))
    return tuple(placed)


def _read(path: Path) -> list[tuple[str, TransmitterKeys]]:
    from spectrum_survey.files.table import read_table
    from spectrum_survey.files.text import check_file

    check_file(path, MAX_BYTES)
    table = read_table(path, [name for names in _NAMES.values() for name in names], last_line="keep")
    table.require_whole()
    if not 0 < len(table) <= MAX_TRANSMITTERS:
        raise InputError(f"has {len(table):,} transmitters; expected from 1 to {MAX_TRANSMITTERS:,}", path)
    columns: dict[str, list[Any]] = {}
    for key, names in _NAMES.items():
        column = next(filter(None, map(table.find, names)), None)
        if column is not None and key == "channel":
            columns[key] = [text or None for text in table.texts(column)]
        elif column is not None:
            values = table.numbers(column, blanks=True) * _FACTORS.get(column.unit, 1.0)
            columns[key] = [None if math.isnan(value) else value for value in values.tolist()]
    if not ({"lat", "lon"} <= columns.keys() or {"x_m", "y_m"} <= columns.keys()):
        raise InputError(f"needs the columns lat and lon, or x_m and y_m; its columns are {table.listing()}", path)
    rows = []
    for row, line in enumerate(table.lines):
        try:
            rows.append((f"line {line}", TransmitterKeys(**{key: cells[row] for key, cells in columns.items()})))
        except ValidationError as errors:
            error = errors.errors()[0]
            cause = error["msg"].removeprefix("Value error, ")
            raise InputError(
                cause[0].lower() + cause[1:], path, ", ".join([f"line {line}", *map(str, error["loc"])])
            ) from None
    return rows
