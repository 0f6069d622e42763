"""The model of geo/flight_cost.py for planners: costs and ranges in metres of level flight with the usual corners."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo import paths, profile
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.flight_cost import ROUNDING_PCT, FlightCost, Landing, Tours
from spectrum_survey.geo.terrain import Terrain

VERTICAL_MPS = Landing.fast_mps
SIMULATED_LEGS = 5  # of a tour, and so the maps that are made for it
DETOUR = 1.4  # the usual length of the way round a building, over the straight line
_SPARE = 0.01  # of a battery: less than this is not worth a detour


@dataclass(frozen=True, eq=False)
class Battery:
    """Paths are flattened: their heights are above the ground."""

    airspace: Airspace
    altitudes_m: tuple[float, ...]
    speed_mps: float
    endurance_s: float
    reserve_pct: float
    terrain: Terrain | None = None
    _ways_home_m: dict[tuple[float, ...], Floats] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def cost(self) -> FlightCost:
        return FlightCost(self.speed_mps)

    @cached_property
    def tours(self) -> Tours:
        return Tours(self.cost, self.airspace, self.altitudes_m, self.terrain)

    @property
    def metres_per_pct(self) -> float:
        return self.tours.speed_mps * self.endurance_s / 100

    @property
    def climb_s(self) -> float:
        """What the take-off costs."""
        return self.tours.takeoff_s

    @cached_property
    def full_m(self) -> float:
        """The range of a full battery after the take-off."""
        return self.range_m(100 * (1 - self.climb_s / self.endurance_s))

    @property
    def usual_m(self) -> float:
        """What a full battery ends up flying."""
        return max(self.tours.spare_m(self._left_s(100) - self.climb_s) - self.spare_m, self.full_m)

    @property
    def spare_m(self) -> float:
        return _SPARE * self.full_m

    @cached_property
    def transit_m(self) -> tuple[float, float]:
        """The costs of the way from above the take-off point into the area, and of the way back."""
        way_m = paths.at_height(self.airspace.transit_m, self.altitudes_m[0])
        return self.cost_m(way_m), self.cost_m(way_m[::-1])

    @cached_property
    def round_trip_m(self) -> float:
        """What it needs to fly into the area and back."""
        way_m = paths.at_height(self.airspace.transit_m, self.altitudes_m[0])
        return self.needed_m(way_m, alone=True) + self.needed_m(way_m[::-1], alone=True)

    @cached_property
    def furthest_m(self) -> float:
        """About the cost of the longest way home."""
        airspace = self.airspace
        corners_m, entry_m = shapely.get_coordinates(airspace.flyable.convex_hull), airspace.transit_m[-1]
        corners_m = corners_m[:: 1 + len(corners_m) // 16]
        detours = np.where(airspace.sees(entry_m, corners_m), 1.0, DETOUR)
        costs_m = self.legs_m(corners_m, np.broadcast_to(entry_m, corners_m.shape), 64)
        return self.transit_m[1] + float((costs_m * detours).max())

    def range_m(self, charge_pct: float) -> float:
        """What is left for the survey and the way home, with the reserve, the landing and the margins set aside."""
        return self.tours.range_m(self._left_s(charge_pct))

    def _left_s(self, charge_pct: float) -> float:
        return (charge_pct - ROUNDING_PCT - self.reserve_pct) * self.endurance_s / 100

    def flown_m(self, path_m: Floats) -> Floats:
        return profile.drape(path_m, self.terrain, self.airspace.clearance_m)

    def spent_m(self, flown_m: Floats) -> tuple[Floats, Floats]:
        """The time, in metres at survey speed, and the cost up to each point of a flown path, corners aside."""
        if self.terrain is None:
            return (paths.along_m(flown_m),) * 2
        # cost = speed * (time + CLIMB_COST * height gained)
        time_s = profile.times_s(flown_m, self.speed_mps)
        climbed_m = np.append(0.0, np.cumsum(np.maximum(np.diff(flown_m[:, 2]), 0.0)))
        return self.speed_mps * time_s, self.speed_mps * (time_s + profile.CLIMB_COST_S_PER_M * climbed_m)

    def cost_m(self, path_m: Floats) -> float:
        """With the usual corners, for shaping a tour."""
        return float(self.spent_m(self.flown_m(path_m))[1][-1])

    def needed_m(self, path_m: Floats, alone: bool = False) -> float:
        """With its own corners, for deciding whether it fits. A path flown `alone` starts and ends at rest."""
        return self.tours.speed_mps * self.cost.path_s(self.flown_m(path_m), alone, alone)

    def return_m(self, point_m: Floats) -> float:
        """What the way home needs."""
        return self.needed_m(self.way_home_m(point_m), alone=True)

    def legs_m(self, starts_m: Floats, ends_m: Floats, samples: int) -> Floats:
        """Quickly and roughly, the costs of straight (N, 2) legs: the mean of both directions."""
        flat_m = np.linalg.norm(ends_m - starts_m, axis=1)
        if self.terrain is None:
            return flat_m
        points_m = np.linspace(starts_m, ends_m, samples + 1)
        floor_m = profile.floor_m(points_m.reshape(-1, 2), self.terrain, self.airspace.clearance_m)
        ground_m = floor_m.reshape(samples + 1, -1)
        rise_m = np.nan_to_num(np.abs(np.diff(ground_m, axis=0)))  # unknown ground lies only where no path goes
        slant_m = np.hypot(flat_m / samples, rise_m)
        up_m, down_m = (
            np.maximum(slant_m, rise_m * self.speed_mps / limit_mps)
            for limit_mps in (profile.CLIMB_MPS, profile.DESCENT_MPS)
        )
        return (up_m + down_m + rise_m * self.speed_mps * profile.CLIMB_COST_S_PER_M).sum(axis=0) / 2

    def way_home_m(self, point_m: Floats) -> Floats:
        """The (N, 3) route to above the take-off point. The last is kept, as the next leg starts where this ends."""
        if (key := tuple(np.round(point_m, 6))) not in self._ways_home_m:
            self._ways_home_m.clear()
            self._ways_home_m[key] = self.airspace.way_home_m(point_m)
        return self._ways_home_m[key]

    def limits(self, position_m: Floats, cost_m: float, range_m: float) -> bool:
        """Whether a path that costs so much might end too far away to come home."""
        away_m = self.steepness * math.dist(position_m[:2], self.airspace.home_m)
        return cost_m + min(self.furthest_m, away_m + cost_m) > range_m

    @cached_property
    def steepness(self) -> float:
        """The usual cost of a metre over this ground."""
        if self.terrain is None:
            return 1.0
        ends_m = self._places_m
        return float(self.legs_m(ends_m[:-1], ends_m[1:], 64).sum()) / max(paths.length_m(ends_m), 1e-9)

    @cached_property
    def slopes(self) -> Floats:
        """The cost of a metre, with a row for each of six directions and a column for each of some places."""
        if self.terrain is None:
            return np.ones((1, 1))
        half_m, places_m = max(math.sqrt(self.airspace.flyable.area) / 8, 1.0), self._places_m
        steps_m = [half_m * np.array([math.cos(rad), math.sin(rad)]) for rad in np.arange(6) * math.pi / 6]
        return np.array([self.legs_m(places_m - step_m, places_m + step_m, 16) for step_m in steps_m]) / (2 * half_m)

    @cached_property
    def _places_m(self) -> Floats:
        low_m, high_m = np.reshape(self.airspace.flyable.bounds, (2, 2))
        return self.airspace.nearest_each(np.random.default_rng(0).uniform(low_m, high_m, (64, 2)))
