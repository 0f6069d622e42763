"""How far the battery still reaches, in step with the rule that turns the aircraft back."""

from __future__ import annotations

import math
from concurrent.futures import Future

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.flight_cost import ACCELERATION_MPS2, NOTICE_S, ROUNDING_PCT, SAFETY_FACTOR, Tours
from spectrum_survey.geo.profile import CLIMB_COST_S_PER_M, level_equivalent_m
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.vehicle.autopilot import Vehicle
from spectrum_survey.vehicle.clock import Time
from spectrum_survey.vehicle.config import FlightConfig
from spectrum_survey.vehicle.flight.battery import BatteryGauge
from spectrum_survey.vehicle.flight.guidance import Guidance
from spectrum_survey.vehicle.flight.position import Vector

_FIRST_WEIGHT_S, _MEMORY_S = 120.0, 600.0
_GUST_S = 8.0  # over which a head wind has to hold the aircraft back to count
_LEAST_SHARE = 0.2
_ROUTE_S, _MAX_AGE_S = 3.0, 30.0
_CLOSE_S = 20.0  # to turning back, from when the way home is found afresh at every look


class Reach:
    def __init__(self, config: FlightConfig, airspace: Airspace, terrain: Terrain | None = None) -> None:
        self._speed_mps, self._tours = config.speed_mps, Tours(config.cost, airspace, config.altitudes_m, terrain)
        self._made_good_s, self._spent_s = self._tours.pace * _FIRST_WEIGHT_S, _FIRST_WEIGHT_S
        self._last: tuple[float, Vector] | None = None
        self._share = self._worst_share = 1.0  # of the survey's speed that the aircraft could keep up with

    @property
    def slowness(self) -> float:
        """How much longer than usual the way home may take: it could all be against the worst wind met so far."""
        return 1 / max(self._worst_share, _LEAST_SHARE)

    def take(self, time_s: float, setpoint_m: Vector | None, home_s: float, share: float = 1.0) -> None:
        """About once a second, with the setpoint only while it has a survey's route to follow.

        `share` is that of the speed to which the setpoint is held by an aircraft that trails it.
        """
        self._tours.longest_s = max(self._tours.longest_s, home_s)
        last, self._last = self._last, None if setpoint_m is None else (time_s, setpoint_m)
        if last is not None and setpoint_m is not None:
            keep = math.exp((last[0] - time_s) / _MEMORY_S)
            level_s = level_equivalent_m(np.array([last[1], setpoint_m]), self._speed_mps) / self._speed_mps
            self._made_good_s = keep * self._made_good_s + level_s
            self._spent_s = keep * self._spent_s + time_s - last[0]
            self._share = share + (self._share - share) * math.exp((last[0] - time_s) / _GUST_S)
            self._worst_share = min(1 - keep * (1 - self._worst_share), self._share)

    def range_m(self, left_s: float) -> float:
        """The longest level tour that ends above home and that the battery's `left_s` to the reserve does not cut."""
        if math.isnan(left_s):
            return math.nan
        return self._tours.range_m(left_s, self.slowness) * min(
            self._made_good_s / self._spent_s / self._tours.pace, 1.0
        )


class BatteryWatch:
    """Its clock runs faster in a climb, so that the drain which it measures is that of level flight."""

    def __init__(self, config: FlightConfig, vehicle: Vehicle, guidance: Guidance) -> None:
        self._endurance_s, self._cost, self._vehicle, self._guidance = (
            config.endurance_s,
            config.cost,
            vehicle,
            guidance,
        )
        self._gauge = BatteryGauge(config.safety.battery_reserve_pct)
        self._reach = Reach(config, guidance.airspace, guidance.terrain)
        self._asked: tuple[float, Vector, Future[Floats]] | None = None  # when, and from where
        self._found: tuple[float, float, float] | None = None  # when it was asked for, its cost, and its last height
        self._is_close = False

    def must_leave(self, now: Time, may_leave: bool, is_surveying: bool) -> bool:
        """Call once a second while armed."""
        gauge, guidance, effort_s = self._gauge, self._guidance, self._effort_s(now)
        gauge.take(self._effort_s(self._vehicle.battery_read), self._vehicle.battery.percent)
        if may_leave:
            self._find_way_home(now.survey_s)
        found_s, way_s, height_m = self._found or (now.survey_s, 0.0, 0.0)
        share = 1.0 if guidance.on_point else guidance.follower.allowed_share
        self._reach.take(effort_s, guidance.setpoint_m if is_surveying else None, way_s, share)
        if not may_leave:
            return False
        # It has to brake, and may have flown further away since the route was found.
        braking_s = math.hypot(*self._vehicle.position.velocity_mps) / ACCELERATION_MPS2
        delay_s = braking_s + NOTICE_S + min(now.survey_s - found_s, _MAX_AGE_S)
        home_s = (self._cost.set_aside_s(way_s * self._reach.slowness, height_m) + delay_s) / SAFETY_FACTOR
        self._is_close = gauge.must_leave(effort_s, home_s + _CLOSE_S)
        return gauge.must_leave(effort_s, home_s)

    def range_m(self, now: Time) -> float:
        return self._reach.range_m(self._gauge.left_s(self._effort_s(now), self._endurance_s))

    def _find_way_home(self, time_s: float) -> None:
        guidance = self._guidance
        self._take_way_home()
        if self._asked is None and (self._found is None or self._is_close or time_s - self._found[0] >= _ROUTE_S):
            start_m = guidance.setpoint_m if guidance.adrift else guidance.position_m
            self._asked = time_s, start_m, guidance.routing.home(start_m)
            self._take_way_home()

    def _take_way_home(self) -> None:
        if self._asked is None or not self._asked[2].done():
            return
        (asked_s, start_m, route), self._asked = self._asked, None
        if route.exception() is None:
            flown_m = np.vstack([start_m, route.result()])
            self._found = asked_s, self._cost.path_s(flown_m), float(flown_m[-1, 2])
        else:  # it would land here, and PX4 descends slowly wherever it is lower than home
            self._found = asked_s, 0.0, 2 * float(self._guidance.flattened(np.array([start_m]))[0, 2])

    def _effort_s(self, time: Time) -> float:
        return time.survey_s + CLIMB_COST_S_PER_M * self._guidance.climbed_m


def full_range_m(config: FlightConfig, airspace: Airspace, terrain: Terrain | None = None) -> float:
    """The range that a flight on a full battery reports once it has climbed, going by `endurance_s`."""
    tours = Tours(config.cost, airspace, config.altitudes_m, terrain)
    usable_pct = 100 - ROUNDING_PCT - config.safety.battery_reserve_pct
    return tours.range_m(config.endurance_s * usable_pct / 100 - tours.takeoff_s)
