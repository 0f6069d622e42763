"""A fixed pattern as a QGroundControl plan, which the autopilot flies with no companion computer."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from shapely.geometry.polygon import orient

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo import paths
from spectrum_survey.geo.flight_cost import FlightCost
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.mission import Mission, Site
from spectrum_survey.mission.factories import budget_of
from spectrum_survey.planning.routes import merged
from spectrum_survey.planning.stop import MAX_FLIGHTS, Budget
from spectrum_survey.simulation.forecast import DryRun
from spectrum_survey.vehicle.mavlink.wire import mavlink
from spectrum_survey.vehicle.px4 import fence
from spectrum_survey.vehicle.px4.firmware import OLDEST
from spectrum_survey.vehicle.px4.way_home.heights import STAIR_M, Heights

MAX_ITEMS = 10_000
USUAL_MAX_ITEMS = 500  # what PX4 stores unless the board raises it
# PX4's own radius is 2 m or more, by which it would cut the corners of a zone's clearance.
ACCEPTANCE_M = 0.5
_HOLD_S = 0.1  # makes PX4 stop at each waypoint: 1.18 flies straight on for ever if it passes one too widely
_STOP_S = 2.0  # that PX4 takes to settle on a waypoint
_USED_SHARE = 0.95  # of the charge above the reserve
# Of the altitude. Readings are taken up to two stairs too high, but each stair costs a stop.
_STAIR_SHARE, _LEAST_STAIR_M = 0.15, 4.0
_ATTEMPTS = 12
_RELATIVE = 1  # QGroundControl's altitude mode
_HEADING_DEG = 0.0  # held throughout, so that the airframe's shadow on the antenna stays the same


@dataclass(frozen=True)
class FlightPlan:
    document: dict[str, Any]
    survey_m: float
    total_m: float  # with the way home
    warnings: list[str]
    duration_s: float = math.nan


def flight_plan(mission: Mission, site: Site, frame: LocalFrame) -> FlightPlan:
    """That of the first battery."""
    first, *later = flight_plans(mission, site, frame)
    return replace(first, warnings=first.warnings + [f"this is the first of {len(later) + 1} batteries"] * bool(later))


def flight_plans(mission: Mission, site: Site, frame: LocalFrame) -> list[FlightPlan]:
    """One for each battery. Return mode would fly straight across the zones, so each spells its way home out."""
    return [_plan(mission, site, frame, *flight) for flight in _flights(mission, site)]


def _plan(
    mission: Mission, site: Site, frame: LocalFrame, path_m: Floats, survey_m: float, duration_s: float
) -> FlightPlan:
    items, warnings = _items(path_m, frame, mission.speed_mps), site.warnings()
    if site.terrain is not None:
        warnings.append("the plan follows the ground, but PX4's Return does not; set RTL_RETURN_ALT above the hills")
    if len(items) > USUAL_MAX_ITEMS:
        warnings.append(f"the plan has {len(items):,} items, and some PX4 boards store only {USUAL_MAX_ITEMS}")
    if mission.budget.battery_pct is not None or mission.budget.target_std_db is not None:
        warnings.append("a plan cannot stop at battery_pct or target_std_db; it is flown to its end")
    polygons = []
    if mission.safety.geofence != "none":
        margin_m = mission.safety.geofence_margin_m
        # A plan may go to any release, and its fence is then the user's own.
        corners, left_out = fence.build(site.airspace, frame, margin_m, OLDEST.fence_points, as_ours=False)
        polygons = [_fence_polygon(inside, shape, frame) for inside, shape in fence.shapes(corners, frame)]
        if left_out:
            warnings.append(f"{left_out} no-fly zones do not fit in PX4's geofence; the route still avoids them")
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "Spectrum Survey",
        "mission": {
            "version": 2,
            "firmwareType": mavlink.MAV_AUTOPILOT_PX4,
            "vehicleType": mavlink.MAV_TYPE_QUADROTOR,
            "globalPlanAltitudeMode": _RELATIVE,
            "cruiseSpeed": mission.speed_mps,
            "hoverSpeed": mission.speed_mps,
            "plannedHomePosition": [*_lat_lon(path_m[0], frame), 0],
            "items": items,
        },
        "geoFence": {"version": 2, "polygons": polygons, "circles": []},
        "rallyPoints": {"version": 2, "points": []},
    }
    return FlightPlan(document, survey_m, paths.length_m(path_m), warnings, duration_s)


class _PatternRun(DryRun):
    whole_plans = False

    def _map(self) -> NoReturn:
        cause = f"'{self.mission.planner.name}' steers by what it measures, so it has no fixed pattern"
        raise InputError(f"{cause}; choose one, such as --planner lawnmower", self.mission.source, "planner.name")

    def _std_db(self) -> float:
        return math.nan


def _flights(mission: Mission, site: Site) -> list[tuple[Floats, float, float]]:
    """Each battery's waypoints, the metres of its survey, and its duration."""
    budget = mission.budget.model_copy(update={"battery_pct": None, "target_std_db": None})
    if budget == Budget() != mission.budget and mission.planner.keys.get("spacing_m"):
        budget = Budget(flights=MAX_FLIGHTS)  # the pattern ends by itself
    mission = mission.model_copy(update={"budget": budget})
    mission = mission.model_copy(update={"budget": budget_of(mission, site)})
    usable_s = _USED_SHARE * mission.endurance_s * (1 - mission.safety.battery_reserve_pct / 100)
    # No companion watches the battery, so the flights are shortened until the stops and the stairs fit in it too.
    for _ in range(_ATTEMPTS):
        run, flights = _PatternRun(mission, site), []
        for flight in run.flights():
            path_m = _waypoints_m(flight.route_m, site)
            if len(path_m) > MAX_ITEMS:
                cause = f"the pattern needs more than {MAX_ITEMS:,} waypoints; shorten the budget or widen the spacing"
                raise InputError(cause, mission.source, "budget")
            flights.append((path_m, flight.distance_m, _duration_s(path_m, mission.speed_mps)))
            if flights[-1][2] > usable_s:
                used_s = min(mission.endurance_s, flight.duration_s / (1 - mission.safety.battery_reserve_pct / 100))
                mission = mission.model_copy(update={"endurance_s": used_s * min(usable_s / flights[-1][2], 0.99)})
                break
        else:
            if not run.budget.is_complete(run.status.end_reason, run.flight, math.nan):
                raise InputError(f"the pattern needs more than {MAX_FLIGHTS} batteries", mission.source, "budget")
            return flights
    raise InputError("no plan was found that one battery can fly with its stops", mission.source, "endurance_s")


def _waypoints_m(route_m: Floats, site: Site) -> Floats:
    if site.terrain is None:
        return merged(route_m)
    # PX4 does not keep to the straight line between two heights, so the ground is followed in steps.
    heights = Heights(site.terrain, site.airspace.clearance_m, site.altitudes_m)
    stair_m = float(np.clip(_STAIR_SHARE * min(site.altitudes_m), _LEAST_STAIR_M, STAIR_M))
    return paths.without_repeats(heights.stairs(merged(route_m), stair_m))


def _duration_s(path_m: Floats, speed_mps: float) -> float:
    """With the take-off, a stop at each waypoint and the landing; a climb counts for what it costs the battery."""
    cost = FlightCost(speed_mps)
    hops_s = sum(cost.path_s(path_m[hop : hop + 2]) + _STOP_S for hop in range(len(path_m) - 1))
    return cost.takeoff_cost_s(float(path_m[0, 2])) + hops_s + cost.landing_s(float(path_m[-1, 2]))


def _items(path_m: Floats, frame: LocalFrame, speed_mps: float) -> list[dict[str, Any]]:
    def at(command: int, point_m: Floats, z_m: float, radius_m: float = 0, hold_s: float = 0) -> dict[str, Any]:
        params = [hold_s, radius_m, 0, _HEADING_DEG, *_lat_lon(point_m, frame), round(z_m, 2)]
        shown = {"AltitudeMode": _RELATIVE, "Altitude": params[-1], "AMSLAltAboveTerrain": None}
        return {"command": command, "frame": mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, "params": params, **shown}

    ground_speed = [1, speed_mps, -1, 0, 0, 0, 0]  # -1 leaves the throttle alone
    items = [
        at(mavlink.MAV_CMD_NAV_TAKEOFF, path_m[0], float(path_m[0, 2])),
        {"command": mavlink.MAV_CMD_DO_CHANGE_SPEED, "frame": mavlink.MAV_FRAME_MISSION, "params": ground_speed},
        *(at(mavlink.MAV_CMD_NAV_WAYPOINT, point_m, float(point_m[2]), ACCEPTANCE_M, _HOLD_S) for point_m in path_m),
        at(mavlink.MAV_CMD_NAV_LAND, path_m[-1], 0.0),
    ]
    return [{"type": "SimpleItem", "autoContinue": True, "doJumpId": n, **item} for n, item in enumerate(items, 1)]


def _fence_polygon(inclusion: bool, shape: Any, frame: LocalFrame) -> dict[str, Any]:
    corners_m = np.array(orient(shape, sign=-1).exterior.coords[:-1])  # clockwise, and not closed
    return {"version": 1, "inclusion": inclusion, "polygon": [_lat_lon(corner_m, frame) for corner_m in corners_m]}


def _lat_lon(point_m: Floats, frame: LocalFrame) -> list[float]:
    return [round(degrees, 8) for degrees in frame.to_geo(float(point_m[0]), float(point_m[1]))]
