"""How to read and map logs. Each field is a command-line flag and a Python keyword, and is declared only here."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic.dataclasses import dataclass

from spectrum_survey.core.errors import InputError, suggest

ROLES = ("time", "lat", "lon", "x", "y", "height", "position")  # the last is one cell with both, or a bag's topic
READ_WITH = ("altitude_m", "terrain", "floor_db")  # the options of a map that also bear on reading its logs
_CONFIG = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)
_Kind = TypeVar("_Kind", bound="Flags")


def _flag(default: Any, metavar: str, text: str, **limits: Any) -> Any:
    return Field(default, title=metavar, description=text, **limits)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _pairs(given: Any) -> list[Any]:
    pairs = _listed(given.items() if isinstance(given, Mapping) else given)
    for text in pairs:
        if isinstance(text, str) and "=" not in text:
            raise ValueError(f"expected NAME=VALUE, not '{text}'")
    return [re.split(r"\s*=", each.lstrip(), maxsplit=1) if isinstance(each, str) else each for each in pairs]


def _roles(given: Any) -> dict[str, str]:
    columns = {str(role).lower(): name for role, name in _pairs(given)}
    for role in columns.keys() - ROLES:
        raise ValueError(f"unknown role '{role}'; {suggest(role, ROLES)}")
    return columns


def _bands(given: Any) -> list[Any]:
    bands = _listed(given)
    if bands and not isinstance(bands[0], Iterable):  # one (low, high)
        return [bands]
    return list(dict.fromkeys(_band_mhz(each) if isinstance(each, str) else tuple(_listed(each)) for each in bands))


def _band_mhz(text: str) -> tuple[float, float]:
    match = re.fullmatch(r"(\d+\.?\d*)[-:](\d+\.?\d*)", text.strip())
    if match is None or float(match[1]) >= float(match[2]):
        raise ValueError(f"expected a band such as 868-868.6, not '{text}'")
    return float(match[1]), float(match[2])


def require_positive(value: float | None, flag: str) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"expected a number above zero, not {value:g}", place=flag)
    return value


_ABOVE_ZERO = AfterValidator(lambda value, info: require_positive(value, f"--{info.field_name}".replace("_", "-")))
_REPEATED = BeforeValidator(_listed)
_Positive = Annotated[float, _ABOVE_ZERO]
_Bounded = Annotated[float, Field(gt=-100_000, lt=100_000)]
_Names = Annotated[tuple[str, ...], _REPEATED]
_Columns = Annotated[Mapping[str, str], BeforeValidator(_roles)]
_Pairs = Annotated[tuple[tuple[str, str], ...], BeforeValidator(_pairs)]
_Bands = Annotated[tuple[tuple[float, float], ...], BeforeValidator(_bands)]
_DateOrder = Annotated[Literal["dmy", "mdy"], BeforeValidator(lambda given: str(given).lower())]
_Heights = Annotated[
    Literal["sea", "takeoff", "ground"], BeforeValidator(lambda given: str(given).lower().replace("-", ""))
]


@contextmanager
def naming_the_flag() -> Iterator[None]:
    try:
        yield
    except ValidationError as errors:
        error = errors.errors()[0]
        cause, flag = error["msg"].removeprefix("Value error, "), f"--{error['loc'][0]}".replace("_", "-")
        raise InputError(cause[0].lower() + cause[1:], place=flag) from None


class Flags:
    @model_validator(mode="wrap")
    @classmethod
    def _explained(cls, given: Any, check: Any) -> Any:
        with naming_the_flag():
            return check(given)

    @classmethod
    def names(cls: Any) -> list[str]:
        return [each.name for each in fields(cls)]

    @classmethod
    def among(cls: type[_Kind], given: Mapping[str, Any]) -> _Kind:
        """From those of the keywords that are its own. None stands for the default."""
        return cls(**{name: given[name] for name in cls.names() if given.get(name) is not None})


@dataclass(frozen=True, config=_CONFIG)
class LogOptions(Flags):
    """For what the files themselves do not say."""

    signal: _Names = _flag((), "COLUMN", "The signal's column or topic; repeat for several.")
    column: _Columns = _flag({}, "ROLE=NAME", "Names lat, lon, x, y, height, time or position.")
    split: str | None = _flag(None, "BY", "file, cell, ap, ssid, gateway, sender, a column, none...")
    neighbours: bool = _flag(False, "", "With --split cell, read neighbours too.")
    where: _Pairs = _flag((), "COLUMN=VALUE", "Read only such rows; may be repeated.")
    only: _Names = _flag((), "CHANNEL", "Keep only this channel; may be repeated.")
    band_mhz: _Bands = _flag((), "LOW-HIGH", "A band of a sweep log; may be repeated.")
    max_channels: Annotated[int, _ABOVE_ZERO] = _flag(32, "N", "Keep those with the most readings.")
    time_offset_s: float | None = _flag(None, "X", "Added to the times of the readings.", gt=-1e10, lt=1e10)
    timezone: str | None = _flag(None, "ZONE", "Of times without one: Europe/Oslo, +02:00. Default UTC.")
    date_order: _DateOrder | None = _flag(None, "dmy|mdy", "For dates such as 01/02/2026.")
    max_gap_s: _Positive | None = _flag(None, "X", "The longest gap in a track to bridge.")
    max_fix_error_m: _Positive = _flag(100.0, "X", "Skip rows whose accuracy is worse.")
    vehicle: int | None = _flag(None, "ID", "The MAVLink system, in a .tlog of several.")
    encoding: str | None = _flag(None, "NAME", "Of text that is not Unicode, such as cp1251.")
    sheet: str | None = _flag(None, "NAME", "Of a workbook, or the layer of a GeoPackage.")
    no_signal: _Names = _flag((), "VALUE", "A level, a word or 'blank' that means nothing was heard.")
    heights: _Heights | None = _flag(None, "sea|takeoff|ground", "What the logs' heights are above.")


@dataclass(frozen=True, config=_CONFIG)
class Companions(Flags):
    """What is read beside the logs."""

    mission: Any = _flag(None, "FILE", "Gives the frame, area, zones, threshold and estimator.")
    track: Annotated[tuple[Path, ...], _REPEATED] = _flag((), "FILE", "Take positions from this track, by time.")


@dataclass(frozen=True, config=_CONFIG)
class MapOptions(Flags):
    """What is not given comes from the mission, or else from the log."""

    estimator: str | None = _flag(None, "NAME", "Default: the mission's, or auto.")
    cell_m: float | None = _flag(None, "X", "Default: about 100 cells a side.", ge=0.01, le=100_000)
    altitude_m: Annotated[tuple[_Bounded, ...], _REPEATED] = _flag(
        (), "X", "A layer, or each log's height; may be repeated."
    )
    threshold_db: _Bounded | None = _flag(None, "X", "Adds the service map.")
    floor_db: _Bounded | None = _flag(None, "X", "Readings this low mean no signal.")
    reach_m: _Positive | None = _flag(None, "X", "Cells further from a reading are unknown.")
    slot_s: _Positive | None = _flag(None, "X", "With time_variant: seconds per map.")
    at: Any = _flag(None, "POINTS.csv", "Also predict at these points.")
    transmitters: Any = _flag(None, "FILE", "A table of known transmitters: lat, lon and perhaps channel.")
    terrain: Path | None = _flag(None, "FILE", "An elevation model; heights are then above the ground.")
    basemap: Path | None = _flag(None, "FILE", "A GeoTIFF or MBTiles file to draw under the map.")

    def __post_init__(self) -> None:
        from spectrum_survey.estimation import ESTIMATORS  # which --help need not wait for

        if self.estimator is not None:
            ESTIMATORS.get(self.estimator)
