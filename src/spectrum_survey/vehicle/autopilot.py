"""All that the flight asks of an autopilot. `bundle` gathers one autopilot's side of it."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple, Protocol

from spectrum_survey.vehicle.clock import SurveyClock, Time
from spectrum_survey.vehicle.flight.drag import DragEstimate
from spectrum_survey.vehicle.flight.position import PositionTrust, Vector


class Control(Enum):
    OURS = auto()  # it follows our setpoints
    LANDING = auto()  # by itself, straight down
    OTHER = auto()


class BatteryReport(NamedTuple):
    percent: float = math.nan
    voltage_v: float = math.nan
    current_a: float = math.nan


class HomeRecord(NamedTuple):
    """The autopilot's home as last reported, and the sum of its corrections."""

    lat: float
    lon: float
    north_m: float
    east_m: float
    altitude_m: float
    set_s: float  # since boot, when it was first seen in this place
    drift_m: float


class Vehicle(Protocol):
    """What the autopilot reports."""

    name: str
    our_mode_name: str
    clock: SurveyClock
    position: PositionTrust
    drag: DragEstimate
    armed: bool
    in_failsafe: bool
    battery_read: Time
    mode_wall_s: float  # when each was last heard
    heartbeat_wall_s: float

    @property
    def alive_wall_s(self) -> float: ...
    @property
    def control(self) -> Control: ...
    @property
    def mode_name(self) -> str: ...
    @property
    def battery(self) -> BatteryReport: ...
    @property
    def height_drift_m(self) -> float:
        """By how much the autopilot's altitudes have risen since take-off. `position` is already rid of it."""

    @property
    def knows_landed_state(self) -> bool: ...
    @property
    def on_ground(self) -> bool: ...
    @property
    def airborne(self) -> bool: ...
    def failing_checks(self) -> list[str]: ...


class Controls(Protocol):
    """Any command may be lost, so callers repeat it until the vehicle's state shows it."""

    def setpoint(
        self, place: Vector | None, velocity_mps: Vector, acceleration_mps2: Vector, yaw_rad: float
    ) -> None: ...
    def hand_control(self, control: Control) -> None: ...
    def set_armed(self, armed: bool) -> None: ...
    def take_off(self, vehicle: Vehicle, height_m: float, now: Time) -> bool:
        """Lift the armed aircraft, to `height_m` at most, and tell whether setpoints can fly it from here.

        It is called at each step until they can, and none is sent meanwhile.
        """

    def report_checks(self) -> None: ...
    def report_heartbeat(self) -> None: ...
