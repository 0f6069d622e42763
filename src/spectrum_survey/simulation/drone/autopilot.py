"""PX4's arming, modes and failsafes, as far as a survey can meet them."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from shapely.geometry import Point
from shapely.geometry.base import BaseGeometry

from spectrum_survey.geo.flight_cost import Landing
from spectrum_survey.geo.profile import CLIMB_COST_S_PER_M
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.simulation.drone.airframe import STILL, Airframe
from spectrum_survey.simulation.drone.faults import Fault
from spectrum_survey.simulation.drone.waypoints import Waypoints
from spectrum_survey.vehicle.flight.position import Vector
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey.vehicle.px4.firmware import NEWEST, Firmware, Version, firmware_of
from spectrum_survey.vehicle.px4.way_home.stored_mission import RETURN_BY_MISSION

# The battery's action as PX4 SITL has it, and sticks that override Offboard mode.
_NOT_STOCK = {"COM_LOW_BAT_ACT": 3, "COM_RC_OVERRIDE": 3}


def _parameters(firmware: Firmware, changed: dict[str, float]) -> dict[str, float]:
    """As in PX4, a parameter keeps its type, and setting one that the release lacks does nothing."""
    return {name: type(stock)((_NOT_STOCK | changed).get(name, stock)) for name, stock in firmware.parameters.items()}


DEFAULT_PARAMETERS = _parameters(NEWEST, {})
_READY_S = 4.0
_DEAD_RECKONING_S = 5.0
_DRIFT_MPS2 = 0.05
_BRAKING_MPS2 = 3.0
_CRUISE_MPS = 5.0
_CRASH_MPS = 2.0  # over the ground, on touching it
_RETURN_TIME_FACTOR, _RETURN_MARGIN_S = 1.1, 100.0  # RTL_TIME_FACTOR and RTL_TIME_MARGIN
_TERMINATION = modes.join(10, 0)
# By the action's name, from the mildest to the most drastic.
_MODES = {
    "manual": modes.POSITION,
    "hold": modes.HOLD,
    "return": modes.RETURN,
    "land": modes.LAND,
    "stop": _TERMINATION,
}
_SEVERITY = tuple(_MODES.values())


@dataclass(frozen=True)
class Target:
    position_m: Vector | None
    velocity_mps: Vector = STILL
    acceleration_mps2: Vector = STILL


@dataclass
class Setup:
    parameters: dict[str, float] = field(default_factory=dict)  # those that differ from the defaults
    faults: list[Fault] = field(default_factory=list)
    wind_mps: tuple[float, float] = (0.0, 0.0)
    drag_per_s: float = 0.15  # PX4 SITL's airframe has 1
    battery_s: float = 1500.0
    battery_pct: float = 100.0
    seed: int = 0
    version: Version = NEWEST.version  # an unknown one behaves as the nearest release
    terrain: Terrain | None = None  # in metres from where the drone stands; without it the ground is flat
    by_hand: bool = False  # a pilot takes off and selects Offboard, each when the bridge says that it is ready


class Autopilot:
    def __init__(self, setup: Setup) -> None:
        self.version, self.firmware = setup.version, firmware_of(setup.version)
        self.parameters = _parameters(self.firmware, setup.parameters)
        # Asked on entering Return, with the estimated position. The last point is where to land; none means straight.
        self.way_home: Callable[[Vector], list[Vector]] = lambda estimate_m: []
        self.acceptance_m = 0.0  # of those points; as in PX4, zero leaves it to NAV_ACC_RAD
        self.airframe = Airframe(setup.wind_mps, setup.drag_per_s, random.Random(setup.seed), setup.terrain)
        self.throttle_mps = 0.0  # the climb that the pilot asks for in Position mode
        self.sticks_mps = (0.0, 0.0)  # and the speed over the ground, east and north
        self.is_landing = False
        self.faults = list(setup.faults)
        self.active: dict[str, Fault] = {}
        self.time_s = 0.0
        self.battery_pct = setup.battery_pct
        self.fence: list[tuple[bool, BaseGeometry]] = []
        self.first_armed_s = math.inf
        self.boots = 0
        self._battery_s, self._wind_mps = setup.battery_s, math.hypot(*setup.wind_mps)
        self._bearing_rad = random.Random(setup.seed).uniform(0, math.tau)  # of its nose, and of a wrong position
        self._boot()

    def _boot(self) -> None:
        self.boots += 1
        self.boot_s, self.resets = 0.0, 0
        self.armed = False
        self.mode = self.intended_mode = self._mode_after_disarming = modes.HOLD
        self.yaw_rad = self._bearing_rad
        self.home_m: Vector = STILL
        self._target, self._target_s = Target(None), -math.inf
        self._no_gps_s = self._grounded_s = self._glitch_s = self._followed_jump_m = 0.0
        self._has_flown = False
        self._latched: int | None = None
        self._route: Waypoints | None = None
        self._airborne_s = 0.0
        self._cruise_mps: Vector = STILL
        self._anchor_m = (0.0, 0.0)  # the setpoint of the automatic modes, which follows every reset

    @property
    def has_gps(self) -> bool:
        return self.boot_s >= _READY_S / 2 and "gps_lost" not in self.active

    @property
    def has_position(self) -> bool:
        return self.boot_s >= _READY_S and self._no_gps_s < _DEAD_RECKONING_S

    @property
    def has_glitch(self) -> bool:
        return self._glitch_s > 0

    @property
    def drift_m(self) -> float:
        return _DRIFT_MPS2 * self._no_gps_s**2 / 2

    @property
    def estimate_m(self) -> Vector:
        x_m, y_m, z_m = self.airframe.position_m
        off_m = self.drift_m + self._followed_jump_m + self._amount("estimator_reset")
        east_m, north_m = off_m * math.sin(self._bearing_rad), off_m * math.cos(self._bearing_rad)
        return x_m + east_m, y_m + north_m, z_m + self._amount("height_reset")

    @property
    def has_crashed(self) -> bool:
        return self.airframe.impact_mps > _CRASH_MPS

    @property
    def landed(self) -> bool:
        return self.airframe.on_ground and (self._grounded_s > 1 or not self._has_flown or not self.armed)

    def objections(self) -> list[str]:
        """The checks that fail for Offboard mode, by PX4's names for them."""
        failing = {
            "check_mag_not_calibrated": "refuse_arm" in self.active,
            "check_modes_local_pos": not self.has_position,
            "check_modes_offboard_signal": not self._has_setpoints or "refuse_offboard" in self.active,
            "check_battery_critical": self.battery_pct < 100 * self.parameters["BAT_CRIT_THR"],
        }
        return [name for name, fails in failing.items() if fails]

    def arm(self) -> bool:
        ignored = set() if self.mode == modes.OFFBOARD else {"check_modes_offboard_signal"}
        if not self.armed and not set(self.objections()) - ignored and self.mode not in (modes.LAND, modes.RETURN):
            self.armed, self._has_flown, self._grounded_s, self.home_m = True, False, 0.0, self.estimate_m
            self._airborne_s = 0.0
            self.first_armed_s = min(self.first_armed_s, self.time_s)
        return self.armed

    def disarm(self) -> bool:
        if self.landed:
            self.armed, self._latched = False, None
            self.mode = self.intended_mode = self._mode_after_disarming
        return not self.armed

    def set_mode(self, mode: int) -> bool:
        if mode not in (modes.OFFBOARD, modes.ALTITUDE, modes.MANUAL, *_SEVERITY) or _TERMINATION in (mode, self.mode):
            return False
        if mode == modes.OFFBOARD and ("refuse_offboard" in self.active or (self.armed and not self._has_setpoints)):
            return False
        self.intended_mode, self._latched = mode, None
        if mode not in (modes.LAND, modes.RETURN):
            self._mode_after_disarming = mode
        self._choose_mode()
        return True

    def set_target(self, target: Target, yaw_rad: float | None) -> None:
        if self.parameters["MAV_FWDEXTSP"]:
            self._target, self._target_s = target, self.time_s
            if yaw_rad is not None and self.mode == modes.OFFBOARD:
                self.yaw_rad = yaw_rad

    @property
    def setpoint_age_s(self) -> float:
        return self.time_s - self._target_s

    def step(self, step_s: float) -> None:
        self.time_s += step_s
        self.boot_s += step_s
        before_m = self.estimate_m
        self._inject_faults()
        self._estimate(step_s, before_m)
        self.armed &= not self.has_crashed
        if not self.armed:
            if not self.airframe.on_ground:
                self.airframe.fall(step_s)
            return
        effort = 1 + CLIMB_COST_S_PER_M * max(self.airframe.velocity_mps[2], 0.0)
        self.battery_pct = max(self.battery_pct - effort * self._drain_pct_per_s * step_s, 0.0)
        self._choose_mode()
        if self.battery_pct == 0 or self.mode == _TERMINATION:
            self.airframe.fall(step_s)
        else:
            self._fly(step_s)
        self._has_flown |= self.airframe.height_m > 0.2
        self._airborne_s += step_s * self._has_flown
        self._grounded_s = self._grounded_s + step_s if self.airframe.on_ground else 0.0
        wait_s = self.parameters["COM_DISARM_LAND" if self._has_flown else "COM_DISARM_PRFLT"]
        if 0 < wait_s < self._grounded_s - self._has_flown:
            self.disarm()

    @property
    def _has_setpoints(self) -> bool:
        return self.setpoint_age_s < self.parameters["COM_OF_LOSS_T"]

    @property
    def _drain_pct_per_s(self) -> float:
        return 100 * (self._amount("battery") if "battery" in self.active else 1.0) / self._battery_s

    def _amount(self, kind: str) -> float:
        return self.active[kind].amount if kind in self.active else 0.0

    def _inject_faults(self) -> None:
        before, flown_s = self.active, self.time_s - self.first_armed_s
        self.active = {fault.kind: fault for fault in self.faults if fault.is_active(self.time_s, flown_s)}
        for kind in self.active.keys() - before.keys():
            if kind == "reboot":
                self._boot()
            elif kind in ("pilot", "return"):
                self.set_mode(modes.POSITION if kind == "pilot" else modes.RETURN)
        if "pilot" in before and "pilot" not in self.active and self.intended_mode == modes.POSITION:
            self.set_mode(modes.LAND)

    def _estimate(self, step_s: float, before_m: Vector) -> None:
        self._no_gps_s = self._no_gps_s + step_s if "gps_lost" in self.active else 0.0
        self._glitch_s = self._glitch_s + step_s if self._amount("gps_jump") != self._followed_jump_m else 0.0
        if self._glitch_s > _DEAD_RECKONING_S:
            self._followed_jump_m = self._amount("gps_jump")
        # PX4 moves the setpoint that it holds along with a reset, but not those that arrive later.
        was_reset = math.dist(before_m, self.estimate_m) > 0.1
        self.resets += was_reset
        if was_reset and self._target.position_m is not None:
            x_m, y_m, z_m = (
                p + b - a for p, a, b in zip(self._target.position_m, before_m, self.estimate_m, strict=True)
            )
            self._target = replace(self._target, position_m=(x_m, y_m, z_m))

    def _choose_mode(self) -> None:
        """The worst failsafe wins. As in PX4, that for lost setpoints ends by itself when they come back."""
        actions = [self._latched]
        if self.armed:
            if not self.has_position:
                actions.append(modes.LAND)
            if self.intended_mode == modes.OFFBOARD and not self._has_setpoints:
                actions.append(_MODES.get(self.firmware.action_without_pilot(self.parameters) or "none"))  # no RC
            self._latched = _worst([self._latched, *map(self._action, self._failures())])
        action = _worst([*actions, self._latched])
        mode = self.intended_mode if action is None or self.intended_mode == modes.LAND else action
        if mode != self.mode and self.mode != _TERMINATION:
            east_mps, north_mps, _ = self.airframe.velocity_mps
            self.mode, self._cruise_mps = mode, (east_mps, north_mps, 0.0)
            self._anchor_m = (self.airframe.position_m[0], self.airframe.position_m[1])
            points_m = self.way_home(self.estimate_m) if mode == modes.RETURN else []
            acceptance_m = self.acceptance_m or self.parameters["NAV_ACC_RAD"]
            manner = acceptance_m, self.parameters["MPC_XY_CRUISE"], self.firmware.climbs_apart
            self._route = Waypoints(self.estimate_m, points_m, *manner) if points_m else None

    def _failures(self) -> list[str]:
        """The failsafes whose cause is present, by their names in the firmware table."""
        parameters = self.parameters
        present = {
            "battery": self.battery_pct < 100 * parameters["BAT_CRIT_THR"],
            "time_left": self.battery_pct <= self._drain_pct_per_s * self._return_s(),
            "fence": self._has_crossed_fence(),
            "flight_time": self._airborne_s > parameters["COM_FLT_TIME_MAX"],
            "wind": self.airframe.height_m > 5 and self._wind_mps > parameters["COM_WIND_MAX"],
        }
        return [name for name, fails in present.items() if fails]

    def _action(self, failsafe: str) -> int | None:
        is_empty = self.battery_pct < 100 * self.parameters["BAT_EMERGEN_THR"]
        if failsafe == "battery" and is_empty and self.parameters["COM_LOW_BAT_ACT"] == 3:
            return modes.LAND
        return _MODES.get(self.firmware.failsafes[failsafe].action(self.parameters) or "none")

    def _return_s(self) -> float:
        """PX4's cautious estimate of the time to fly straight home and land."""
        estimate_m = self.estimate_m
        flight_s = math.dist(estimate_m[:2], self.home_m[:2]) / _CRUISE_MPS + abs(estimate_m[2] - self.home_m[2]) / 0.7
        return _RETURN_TIME_FACTOR * flight_s + _RETURN_MARGIN_S

    def _has_crossed_fence(self) -> bool:
        if not self.fence or self.intended_mode != modes.OFFBOARD or round(self.time_s * 20) % 4:
            return False
        place = Point(self.estimate_m[:2])
        return not all(includes == shape.intersects(place) for includes, shape in self.fence)

    def _fly(self, step_s: float) -> None:
        x_m, y_m, z_m = self.estimate_m
        self.airframe.max_climb_mps = self.parameters["MPC_Z_VEL_MAX_UP"]
        self.airframe.max_descent_mps, self.is_landing = self.parameters["MPC_Z_VEL_MAX_DN"], False
        if self.mode == modes.OFFBOARD:
            goal_m = self._target.position_m
            error_m = STILL if goal_m is None else (goal_m[0] - x_m, goal_m[1] - y_m, goal_m[2] - z_m)
            self.airframe.fly(step_s, error_m, self._target.velocity_mps, self._target.acceleration_mps2)
            return
        east_mps, north_mps, up_mps = (*self.sticks_mps, self.throttle_mps) if self.mode == modes.POSITION else STILL
        east_m, north_m, height_m = self.home_m[0] - x_m, self.home_m[1] - y_m, z_m - self.home_m[2]
        away_m = math.hypot(east_m, north_m)
        unrouted = self.firmware.without_mission if self.parameters["RTL_TYPE"] == RETURN_BY_MISSION else "return"
        returns = self.mode == modes.RETURN and unrouted == "return"
        lands = self.mode == modes.LAND or (returns and away_m < 1) or (self.mode, unrouted) == (modes.RETURN, "land")
        if self.mode == modes.RETURN and self._route is not None:
            east_mps, north_mps, up_mps = self._route.velocity_mps((x_m, y_m, z_m))
            lands = self._route.landing
        elif returns and away_m > 3 and height_m < self.parameters["RTL_RETURN_ALT"] - 0.5:
            up_mps = 2.5
        elif returns:
            share = min(_CRUISE_MPS / max(away_m, 1e-9), 0.4)
            east_mps, north_mps = east_m * share, north_m * share
        if lands:  # with no range finder, PX4 slows by its height above home
            up_mps, self.is_landing = -float(Landing.of(self.parameters).speed_mps(self.airframe.position_m[2])), True
        change = (east_mps - self._cruise_mps[0], north_mps - self._cruise_mps[1])
        share = min(1.0, _BRAKING_MPS2 * step_s / max(math.hypot(*change), 1e-9))
        self._cruise_mps = (self._cruise_mps[0] + share * change[0], self._cruise_mps[1] + share * change[1], up_mps)
        error_m = (
            self._anchor_m[0] - self.airframe.position_m[0],
            self._anchor_m[1] - self.airframe.position_m[1],
            0.0,
        )
        self._anchor_m = (
            self._anchor_m[0] + self._cruise_mps[0] * step_s,
            self._anchor_m[1] + self._cruise_mps[1] * step_s,
        )
        self.airframe.fly(
            step_s, error_m, self._cruise_mps, (share * change[0] / step_s, share * change[1] / step_s, 0.0)
        )


def _worst(actions: list[int | None]) -> int | None:
    return max((action for action in actions if action is not None), key=_SEVERITY.index, default=None)
