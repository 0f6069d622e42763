"""A fixed pattern as a QGroundControl plan, which the autopilot flies with no companion computer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from shapely.geometry.polygon import orient

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo import paths
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.mission import Mission, Site
from spectrum_survey.mission.factories import budget_m_of, make_planner
from spectrum_survey.planning.base import SurveyState
from spectrum_survey.planning.legs import final_heading_rad, next_leg
from spectrum_survey.planning.stop import SPENT_M, Budget
from spectrum_survey.vehicle.mavlink.wire import mavlink
from spectrum_survey.vehicle.px4 import fence
from spectrum_survey.vehicle.px4.firmware import OLDEST

MAX_ITEMS = 10_000
USUAL_MAX_ITEMS = 500  # what PX4 stores unless the board raises it
# PX4's own radius is 2 m or more, by which it would cut the corners of a zone's clearance.
ACCEPTANCE_M = 0.5
_HOLD_S = 0.1  # makes PX4 stop at each waypoint: 1.18 flies straight on for ever if it passes one too widely
_RELATIVE = 1  # QGroundControl's altitude mode
_HEADING_DEG = 0.0  # held throughout, so that the airframe's shadow on the antenna stays the same


@dataclass(frozen=True)
class FlightPlan:
    document: dict[str, Any]
    survey_m: float
    total_m: float  # with the way home
    warnings: list[str]


def flight_plan(mission: Mission, site: Site, frame: LocalFrame) -> FlightPlan:
    survey_m, warnings = _survey_path(mission, site), site.warnings()
    # Return mode would fly straight across the zones, so the way home is spelled out.
    home_m = paths.at_height(site.airspace.route_home(survey_m[-1]), survey_m[-1, 2])
    path_m = paths.without_repeats(np.vstack([survey_m, home_m]))
    items = _items(path_m, frame, mission.speed_mps)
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
    return FlightPlan(document, paths.length_m(survey_m), paths.length_m(path_m), warnings)


def _survey_path(mission: Mission, site: Site) -> Floats:
    """What `fly` would survey, from above the take-off point."""

    def no_map() -> NoReturn:
        cause = f"'{mission.planner.name}' steers by what it measures, so it has no fixed pattern"
        raise InputError(f"{cause}; choose one, such as --planner lawnmower", mission.source, "planner.name")

    if math.isinf(budget_m_of(mission, site)) and not mission.planner.keys.get("spacing_m"):
        mission = mission.model_copy(update={"budget": Budget()})  # the default length, or it would never end
    planner, budget_m = make_planner(mission, site), budget_m_of(mission, site)
    path_m, flown_m = np.array([[*site.home_m, site.altitudes_m[0]]]), 0.0
    while budget_m - flown_m > SPENT_M:
        state = SurveyState(path_m[-1], flown_m, budget_m - flown_m, no_map, heading_rad=final_heading_rad(path_m[-9:]))
        if (leg := next_leg(planner, state)) is None:
            break
        path_m, flown_m = np.vstack([path_m, leg.path_m[1:]]), flown_m + paths.length_m(leg.path_m)
        if len(path_m) > MAX_ITEMS:
            cause = f"the pattern needs more than {MAX_ITEMS:,} waypoints; shorten the budget or widen the spacing"
            raise InputError(cause, mission.source, "budget")
    return path_m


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
