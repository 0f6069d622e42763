"""The one model of what flying costs a battery. The bridge, the planners, the forecasts and the plans all ask it.

Paths are (N, 3), as they are flown. A cost is in seconds of level flight, which a climb uses up faster than the clock.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo import profile
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import along_m
from spectrum_survey.geo.terrain import Terrain

ACCELERATION_MPS2 = 2.0
WINDOW_S = 1.0  # over which the setpoint is smoothed
SAFETY_FACTOR = 1.25  # on the way home, which a head wind lengthens
ROUNDING_PCT = 1.0  # the autopilot reports whole percents, rounded up
NOTICE_S = 2.0  # by which the way home can grow between two looks at the battery
_TURN_MPS = 2.0  # the most that the velocity changes within one window at a corner
_LANDING_FACTOR = 1.1
_EXTRA_SHARE = 0.25  # of the way home, up to the landing's time: a quarter of a short way is little against a gust
_SPOOL_UP_S, _TOUCHDOWN_S = 5.0, 6.0  # from arming to the steady climb, and from the ground to disarming
_CORNERS_PER_SIDE = 3.0  # right angles, in a tour as long as the area is wide
_EDGE_PLACES = 32


@dataclass(frozen=True)
class Landing:
    """PX4's Land mode. The defaults are its own."""

    fast_mps: float = 1.5  # the lower of MPC_Z_V_AUTO_DN and MPC_Z_VEL_MAX_DN
    slow_mps: float = 0.7  # MPC_LAND_SPEED
    fast_above_m: float = 10.0  # MPC_LAND_ALT1
    slow_below_m: float = 5.0  # MPC_LAND_ALT2

    @classmethod
    def of(cls, parameters: Mapping[str, float]) -> Landing:
        return cls(
            min(parameters.get(name, cls.fast_mps) for name in ("MPC_Z_V_AUTO_DN", "MPC_Z_VEL_MAX_DN")),
            parameters.get("MPC_LAND_SPEED", cls.slow_mps),
            parameters.get("MPC_LAND_ALT1", cls.fast_above_m),
            parameters.get("MPC_LAND_ALT2", cls.slow_below_m),
        )

    def speed_mps(self, height_m: Floats | float) -> Floats:
        heights_m = self.slow_below_m, max(self.fast_above_m, self.slow_below_m)
        return np.clip(np.interp(height_m, heights_m, (self.slow_mps, self.fast_mps)), 0.05, max(self.fast_mps, 0.05))

    def descent_s(self, height_m: float) -> float:
        return float(np.mean(height_m / self.speed_mps(height_m * (np.arange(200) + 0.5) / 200)))


@dataclass(frozen=True)
class FlightCost:
    speed_mps: float
    climb_mps: float = profile.CLIMB_MPS
    descent_mps: float = profile.DESCENT_MPS  # an aircraft with a lower one lands more slowly in proportion

    def limits_mps(self, points_m: Floats) -> tuple[Floats, Floats]:
        """The top speed on each leg, and at each point. No leg may be empty."""
        along = along_m(points_m)
        headings = np.diff(points_m, axis=0) / np.diff(along)[:, None]
        vertical_mps = np.where(headings[:, 2] > 0, self.climb_mps, self.descent_mps)
        leg_mps = np.minimum(self.speed_mps, vertical_mps / np.maximum(np.abs(headings[:, 2]), 1e-9))
        corner_mps = np.minimum(np.append(leg_mps, np.inf), np.insert(leg_mps, 0, np.inf))
        # Corners within one window add up, unless the point is slow enough to take them in separate windows.
        for lag in range(1, len(headings)):
            between_m = along[lag:-1] - along[1:-lag]
            if between_m.min() > self.speed_mps * WINDOW_S:
                break
            turn = np.maximum(np.linalg.norm(headings[lag:] - headings[:-lag], axis=1), 1e-9)
            allowed_mps = np.maximum(_TURN_MPS / turn, between_m / WINDOW_S)
            corner_mps[1:-lag] = np.minimum(corner_mps[1:-lag], allowed_mps)
            corner_mps[lag:-1] = np.minimum(corner_mps[lag:-1], allowed_mps)
        return leg_mps, corner_mps

    def times_s(self, flown_m: Floats, from_rest: bool = True, to_rest: bool = True) -> Floats:
        """The time at each point, slowing for slopes and corners as the bridge's setpoint does."""
        is_new = np.append(True, np.linalg.norm(np.diff(flown_m, axis=0), axis=1) > 1e-6)
        if is_new.sum() < 2:
            return np.zeros(len(flown_m))
        along, (leg_mps, at_mps) = along_m(flown_m[is_new]), self.limits_mps(flown_m[is_new])
        at_mps[[0, -1]] *= not from_rest, not to_rest
        at_mps = braking_mps(braking_mps(at_mps, along)[::-1], -along[::-1])[::-1]
        return np.append(0.0, np.cumsum(_legs_s(np.diff(along), leg_mps, at_mps)))[np.cumsum(is_new) - 1]

    def path_s(self, flown_m: Floats, from_rest: bool = True, to_rest: bool = True) -> float:
        return float(self.times_s(flown_m, from_rest, to_rest)[-1] + climbs_s(flown_m)[-1])

    def takeoff_s(self, height_m: float) -> float:
        """By the clock, from arming."""
        return _SPOOL_UP_S + height_m / self.climb_mps

    def takeoff_cost_s(self, height_m: float) -> float:
        return self.takeoff_s(height_m) + profile.CLIMB_COST_S_PER_M * height_m

    def landing_s(self, height_m: float) -> float:
        """Until disarming."""
        return Landing().descent_s(max(height_m, 0.0)) * max(profile.DESCENT_MPS / self.descent_mps, 1.0) + _TOUCHDOWN_S

    def way_home_s(self, flown_m: Floats, height_m: float) -> float:
        """To fly this route from rest, and land from this height."""
        return self.path_s(flown_m) + self.landing_s(height_m)

    def set_aside_s(self, way_s: float, height_m: float) -> float:
        """With its margins, what must be left above the reserve for a way home that costs so much, and the landing."""
        landing_s = self.landing_s(height_m)
        return way_s + _margin_s(way_s, landing_s) + _LANDING_FACTOR * landing_s


class Tours:
    """How long a tour over a site may be. Lengths are in metres of level flight, with the usual corners."""

    def __init__(
        self, cost: FlightCost, airspace: Airspace, altitudes_m: Sequence[float], terrain: Terrain | None
    ) -> None:
        floor_m = float(profile.floor_m(airspace.home_m[None], terrain, airspace.clearance_m)[0])
        self.takeoff_s = cost.takeoff_cost_s(altitudes_m[0] + floor_m)
        self.longest_s = _longest_way_s(cost, airspace, terrain)  # of the ways home
        # The planner must be heading home before the bridge would turn back, so it allows for the notice twice.
        braking_s = cost.speed_mps / ACCELERATION_MPS2
        self._ending_s = cost.set_aside_s(0.0, max(altitudes_m) + floor_m) + braking_s + 2 * NOTICE_S
        self._landing_s = cost.landing_s(max(altitudes_m) + floor_m)
        lane_m = max(math.sqrt(airspace.flyable.area), airspace.flyable.convex_hull.length / 4, 1.0)
        corner_m = np.array([[0.0, 0, 0], [lane_m, 0, 0], [lane_m, lane_m, 0]])
        lost_m = cost.speed_mps * cost.path_s(corner_m, False, False) - 2 * lane_m
        # The share of the survey's speed that is usually made good.
        self.pace = 1 / (1 + _CORNERS_PER_SIDE * lost_m / lane_m)
        self.speed_mps = self.pace * cost.speed_mps

    def spare_m(self, left_s: float) -> float:
        """What could be flown with no margin for the way home. A tour gets that margin back as it nears home."""
        return max(self.speed_mps * (left_s - self._ending_s), 0.0)

    def range_m(self, left_s: float, slowness: float = 1.0) -> float:
        """The longest tour that ends above home, and that the rule for turning back does not cut.

        The rule takes the way home to last `slowness` times as long as usual.
        """
        # It wants flown + home + margin(home) <= spare all along, where home <= min(longest, tour - flown).
        spare_s, knee_s = self.spare_m(left_s) / self.speed_mps, self._landing_s / _EXTRA_SHARE / slowness
        homes_s = np.array([0.0, min(knee_s, self.longest_s), self.longest_s])
        needed_s = [slowness * home_s + _margin_s(slowness * home_s, self._landing_s) for home_s in homes_s]
        return self.speed_mps * float(np.interp(spare_s, needed_s, homes_s) + max(spare_s - needed_s[-1], 0.0))


def _margin_s(way_s: float, landing_s: float) -> float:
    return (SAFETY_FACTOR - 1) * way_s + min(_EXTRA_SHARE * way_s, landing_s)


def climbs_s(flown_m: Floats) -> Floats:
    """What the climbs up to each point cost on top of their time. A descent gives nothing back."""
    return profile.CLIMB_COST_S_PER_M * np.append(0.0, np.cumsum(np.maximum(np.diff(flown_m[:, 2]), 0.0)))


def braking_mps(at_mps: Floats, along: Floats) -> Floats:
    """The speeds at these distances, lowered so that braking meets every later one."""
    # v_i^2 <= v_j^2 + 2 a (s_j - s_i) for every later point j.
    energy = at_mps**2 + 2 * ACCELERATION_MPS2 * along
    return np.sqrt(np.maximum(np.minimum.accumulate(energy[::-1])[::-1] - 2 * ACCELERATION_MPS2 * along, 0.0))


def _legs_s(lengths_m: Floats, leg_mps: Floats, at_mps: Floats) -> Floats:
    # t = L / v + ((v - v0)^2 + (v - v1)^2) / (2 a v), where the peak is v^2 = (v0^2 + v1^2) / 2 + a L at most.
    in_mps, out_mps = at_mps[:-1], at_mps[1:]
    peak_mps = np.minimum(leg_mps, np.sqrt((in_mps**2 + out_mps**2) / 2 + ACCELERATION_MPS2 * lengths_m))
    return (lengths_m + ((peak_mps - in_mps) ** 2 + (peak_mps - out_mps) ** 2) / (2 * ACCELERATION_MPS2)) / peak_mps


def _longest_way_s(cost: FlightCost, airspace: Airspace, terrain: Terrain | None) -> float:
    """Of the straight ways home from the edge of the area. Detours are learnt in flight."""
    edge = airspace.flyable.convex_hull.exterior
    furthest_m = float(np.linalg.norm(shapely.get_coordinates(edge) - airspace.home_m, axis=1).max())
    longest_s = cost.path_s(np.array([[furthest_m, 0.0, 0.0], [0.0, 0.0, 0.0]]))
    if terrain is None:
        return longest_s
    places = shapely.line_interpolate_point(edge, np.arange(_EDGE_PLACES) / _EDGE_PLACES, normalized=True)
    for place_m in shapely.get_coordinates(places):
        with contextlib.suppress(profile.UnknownGroundError):
            way_m = np.array([[*place_m, 0.0], [*airspace.home_m, 0.0]])
            longest_s = max(longest_s, cost.path_s(profile.drape(way_m, terrain, airspace.clearance_m)))
    return longest_s
