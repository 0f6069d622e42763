"""The contract of a radio driver."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from pydantic import Field

from spectrum_survey.core import options
from spectrum_survey.core.columns import check_columns


class SensorOptions(options.Options):
    """The keys that every sensor has."""

    offset_db: float = 0.0  # calibration, added to every level, and to no other column
    latency_s: float = Field(0.0, ge=0, le=10)  # how old a reading is when the radio reports it
    floor_db: float | None = None  # after the offset: "no signal" is recorded as this level, and so is anything lower
    silent_s: float = Field(5.0, gt=0)  # without a valid reading for this long, the radio counts as lost
    frozen_s: float | None = Field(30.0, gt=0)  # likewise with one unchanging value while the aircraft moves
    stuck_drop_db: float | None = Field(20.0, gt=0)  # likewise after falling this far at once and staying flat


@dataclass(frozen=True)
class Sample:
    channel: str
    rss_db: float  # -inf: the radio listened and heard no signal. NaN: it answered with nonsense.
    age_s: float = 0.0  # on top of `latency_s`, where the radio says how old the value is
    flag: str = ""  # why the level is doubtful, such as "clipped"; it is reported, and still mapped
    time_s: float | None = None  # on the survey's clock, where `follow` has told the driver; it replaces the age
    columns: Mapping[str, float | str | None] = field(default_factory=dict, hash=False)  # such as {"sinr_db": 12.5}

    def __post_init__(self) -> None:
        check_columns(self.columns)
        object.__setattr__(self, "columns", dict(self.columns))  # a driver may fill the same dict for its next sample


class SensorError(Exception):
    """The radio is gone or not answering. It is closed and opened again until it is back."""


class Sensor(ABC):
    """The constructor touches no hardware."""

    Options: ClassVar[type[SensorOptions]] = SensorOptions  # its keys in the mission file
    alive_s = -math.inf  # the monotonic time at which the radio last answered, though with nothing to record
    is_simulated: ClassVar[bool] = False  # its readings say nothing about the real world
    needs_positions: ClassVar[bool] = False  # it is told where it is, and may be quiet while it stands still
    bridge_port: int | None = None  # the local UDP port to which the bridge should pass the link's RADIO_STATUS

    def __init__(self, options: Any) -> None:
        self.options = options

    def open(self) -> None:  # noqa: B027
        """Connect, or raise SensorError."""

    @abstractmethod
    def read(self) -> list[Sample]:
        """Wait for the next samples. Return none after about a second without any; raise SensorError if unplugged."""

    def close(self) -> None:  # noqa: B027
        """Release the radio. Safe to call at any time, and twice."""

    def without_bridge(self, link: str) -> Sensor:
        """The driver to use while no bridge runs and the vehicle's link is free. Raises ValueError if there is none."""
        return self

    def place(self, site: Any, seed: int) -> None:  # noqa: B027
        """With `needs_positions`: the mission's `Site` before `open`, and again once take-off has fixed its frame."""

    def follow(self, time_s: float, position_m: tuple[float, float, float]) -> None:  # noqa: B027
        """With `needs_positions`: each position of the survey. It must not wait; `read` runs in another thread."""

    def stand_at(self, position_m: tuple[float, float, float]) -> None:  # noqa: B027
        """With `needs_positions`, on the bench: no position will follow, so keep reading at this one."""
