"""How far the battery still reaches, in step with the rule that turns the aircraft back."""

from __future__ import annotations

import contextlib
import math

import numpy as np
import shapely

from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.profile import CLIMB_COST_S_PER_M, UnknownGroundError, drape, floor_m, level_equivalent_m
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.vehicle.autopilot import Vehicle
from spectrum_survey.vehicle.clock import Time
from spectrum_survey.vehicle.config import FlightConfig
from spectrum_survey.vehicle.flight.battery import KINKS_FACTOR, SAFETY_FACTOR, BatteryGauge, way_home_s
from spectrum_survey.vehicle.flight.guidance import Guidance
from spectrum_survey.vehicle.flight.position import Vector

_ESTIMATE_AGE_S = 8.0  # that the turn-back rule adds to its way home, at most
# The pace is the share of the survey's speed that is made good, after corners, a head wind and waits.
_FIRST_PACE, _FIRST_WEIGHT_S, _MEMORY_S = 0.9, 120.0, 600.0
_EDGE_PLACES = 32


def _longest_way_m(config: FlightConfig, airspace: Airspace, terrain: Terrain | None) -> float:
    """Of the straight ways home from the edge of the area, as a level distance. Detours are learnt in flight."""
    edge = airspace.flyable.convex_hull.exterior
    longest_m = float(np.linalg.norm(shapely.get_coordinates(edge) - airspace.home_m, axis=1).max())
    if terrain is None:
        return longest_m
    places = shapely.line_interpolate_point(edge, np.arange(_EDGE_PLACES) / _EDGE_PLACES, normalized=True)
    for place_m in shapely.get_coordinates(places):
        with contextlib.suppress(UnknownGroundError):
            flown_m = drape(np.array([[*place_m, 0.0], [*airspace.home_m, 0.0]]), terrain, airspace.clearance_m)
            level_m = level_equivalent_m(flown_m, config.speed_mps, config.climb_mps, config.descent_mps)
            longest_m = max(longest_m, level_m)
    return longest_m


class Reach:
    def __init__(self, config: FlightConfig, airspace: Airspace, terrain: Terrain | None = None) -> None:
        self._speed_mps, home_m = config.speed_mps, airspace.home_m[None]
        height_m = max(config.altitudes_m) + float(floor_m(home_m, terrain, airspace.clearance_m)[0])
        self._landing_s = way_home_s(home_m[[0, 0]], height_m, config.speed_mps) + _ESTIMATE_AGE_S
        self._best_pace = 1.0 if terrain is None else 1 / KINKS_FACTOR  # which the rule counts on for the way home
        self._longest_s = _longest_way_m(config, airspace, terrain) / config.speed_mps / self._best_pace
        self._made_good_s, self._spent_s = _FIRST_PACE * _FIRST_WEIGHT_S, _FIRST_WEIGHT_S
        self._last: tuple[float, Vector] | None = None

    def take(self, time_s: float, setpoint_m: Vector | None, home_s: float) -> None:
        """About once a second, with the setpoint only while it has a survey's route to follow."""
        self._longest_s = max(self._longest_s, home_s - self._landing_s)
        last, self._last = self._last, None if setpoint_m is None else (time_s, setpoint_m)
        if last is not None and setpoint_m is not None:
            keep = math.exp((last[0] - time_s) / _MEMORY_S)
            level_s = level_equivalent_m(np.array([last[1], setpoint_m]), self._speed_mps) / self._speed_mps
            self._made_good_s = keep * self._made_good_s + level_s
            self._spent_s = keep * self._spent_s + time_s - last[0]

    def range_m(self, left_s: float) -> float:
        """The longest level tour that ends above home and that the battery's `left_s` to the reserve does not cut."""
        if math.isnan(left_s):
            return math.nan
        # The rule wants left - flown >= f * (home + landing) all along, where home <= min(longest, tour - flown).
        spare_s = left_s - SAFETY_FACTOR * self._landing_s
        tour_s = max(spare_s - (SAFETY_FACTOR - 1) * self._longest_s, spare_s / SAFETY_FACTOR, 0.0)
        return tour_s * self._speed_mps * min(self._made_good_s / self._spent_s, self._best_pace)


class BatteryWatch:
    """Its clock runs faster in a climb, so that the drain which it measures is that of level flight."""

    def __init__(self, config: FlightConfig, vehicle: Vehicle, guidance: Guidance) -> None:
        self._endurance_s, self._vehicle, self._guidance = config.endurance_s, vehicle, guidance
        self._gauge = BatteryGauge(config.safety.battery_reserve_pct)
        self._reach = Reach(config, guidance.airspace, guidance.terrain)

    def must_leave(self, now: Time, may_leave: bool, is_surveying: bool) -> bool:
        """Call once a second while armed."""
        self._gauge.take(self._effort_s(self._vehicle.battery_read), self._vehicle.battery.percent)
        home_s = self._guidance.way_home_s(now) if may_leave else 0.0
        self._reach.take(self._effort_s(now), self._guidance.setpoint_m if is_surveying else None, home_s)
        return may_leave and self._gauge.must_leave(self._effort_s(now), home_s)

    def range_m(self, now: Time) -> float:
        return self._reach.range_m(self._gauge.left_s(self._effort_s(now), self._endurance_s))

    def _effort_s(self, time: Time) -> float:
        return time.survey_s + CLIMB_COST_S_PER_M * self._guidance.climbed_m


def full_range_m(config: FlightConfig, airspace: Airspace, terrain: Terrain | None = None) -> float:
    """The range that a flight on a full battery reports once it has climbed, going by `endurance_s`."""
    height_m = config.altitudes_m[0] + float(floor_m(airspace.home_m[None], terrain, airspace.clearance_m)[0])
    climb_s = level_equivalent_m(np.array([[0.0, 0.0, 0.0], [0.0, 0.0, height_m]]), config.speed_mps) / config.speed_mps
    left_s = config.endurance_s * (99 - config.safety.battery_reserve_pct) / 100 - climb_s - 5.0
    return Reach(config, airspace, terrain).range_m(left_s)
