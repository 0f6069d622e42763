"""Explains the PX4 parameters that conflict with a mission."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np
import shapely

from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.vehicle.config import FlightConfig
from spectrum_survey.vehicle.finding import Finding

# For each failsafe: what sets it off, the values that mean Return, and those that stop the motors.
_ACTIONS = {
    "COM_OBL_RC_ACT": ("this computer or its link fails", {3}, {6, 7}),
    "NAV_RCL_ACT": ("the RC link is lost", {2}, {5, 6}),
    "NAV_DLL_ACT": ("the ground station is lost", {2}, {5, 6}),
    "COM_LOW_BAT_ACT": ("the battery is critical", {1, 3}, set()),
    "GF_ACTION": ("the geofence is crossed", {3}, {4}),
}
PARAMETERS = (
    *_ACTIONS,
    "BAT_CRIT_THR",
    "COM_FLT_TIME_MAX",
    "COM_OF_LOSS_T",
    "COM_RC_OVERRIDE",
    "GF_MAX_HOR_DIST",
    "GF_MAX_VER_DIST",
    "GF_PREDICT",
    "MAV_FWDEXTSP",
    "MPC_XY_VEL_MAX",
    "RTL_RETURN_ALT",
)
_MANUAL_MODES = (0, 1, 2)  # of COM_OBL_RC_ACT; without RC these fall through to NAV_RCL_ACT
_HOLD = 5


def explain(values: Mapping[str, float], config: FlightConfig, airspace: Airspace, flight_s: float) -> list[Finding]:
    found = [*_actions(values, airspace), *_control(values, config), *_limits(values, config, airspace, flight_s)]
    missing = [name for name in PARAMETERS if name not in values]
    if missing:
        found.append(Finding("warning", f"could not read {', '.join(missing)}; check them in QGroundControl"))
    return found or [Finding("ok", "PX4's failsafe parameters suit the mission")]


def _actions(values: Mapping[str, float], airspace: Airspace) -> Iterator[Finding]:
    returns = []
    for name, (cause, returning, falling) in _ACTIONS.items():
        value = values.get(name)
        if value in falling:
            yield Finding("warning", f"{name} is {value:g}: PX4 stops the motors if {cause}")
        falls_through = name == "COM_OBL_RC_ACT" and value in _MANUAL_MODES and values.get("NAV_RCL_ACT") == 2
        if value in returning or falls_through:
            returns.append(f"{cause}{' with no RC' if falls_through else ''} ({name} is {value:g})")
    concave = airspace.area.convex_hull.area > 1.01 * airspace.area.area
    if returns and (concave or not airspace.zones.is_empty):
        height = f" at {values['RTL_RETURN_ALT']:g} m or more (RTL_RETURN_ALT)" if "RTL_RETURN_ALT" in values else ""
        over = "outside the area" if airspace.zones.is_empty else "over no-fly zones"
        yield Finding(
            "warning",
            f"PX4's Return flies straight home{height}, {over} too, if {' or '.join(returns)}; "
            "choose Hold or Land where that is not acceptable",
        )
    if values.get("COM_OBL_RC_ACT") == _HOLD and values.get("COM_LOW_BAT_ACT") == 0:
        yield Finding(
            "warning",
            "COM_OBL_RC_ACT is Hold and COM_LOW_BAT_ACT only warns: if this computer fails and no pilot steps in, "
            "the aircraft hovers until it falls; set COM_LOW_BAT_ACT to 2 (Land)",
        )


def _control(values: Mapping[str, float], config: FlightConfig) -> Iterator[Finding]:
    if values.get("MAV_FWDEXTSP") == 0:
        yield Finding("error", "MAV_FWDEXTSP is 0, so PX4 ignores Offboard setpoints; set it to 1")
    if not int(values.get("COM_RC_OVERRIDE", 2)) & 2:
        yield Finding(
            "warning",
            f"COM_RC_OVERRIDE is {values['COM_RC_OVERRIDE']:g}: moving the sticks does not interrupt the survey, "
            "only the mode switch does; set it to 3",
        )
    if values.get("COM_OF_LOSS_T", 0) > 3:
        yield Finding(
            "warning",
            f"COM_OF_LOSS_T is {values['COM_OF_LOSS_T']:g} s: PX4 waits that long before it notices that this computer "
            "has failed; set it to 1 (a sped-up simulation raises it on purpose)",
        )
    if config.safety.geofence != "none" and values.get("GF_ACTION") in (0, 1):
        yield Finding("warning", f"GF_ACTION is {values['GF_ACTION']:g}: PX4 flies through its geofence; set it to 2")
    if config.safety.geofence != "none" and values.get("GF_PREDICT") == 1:
        yield Finding("warning", "GF_PREDICT is 1: PX4 may end the survey on a leg that only points at the geofence")


def _limits(
    values: Mapping[str, float], config: FlightConfig, airspace: Airspace, flight_s: float
) -> Iterator[Finding]:
    reach_m = float(np.linalg.norm(shapely.get_coordinates(airspace.flyable) - airspace.home_m, axis=1).max())
    fenced = values.get("GF_ACTION") not in (0, 1)
    for name, needed_m in (("GF_MAX_HOR_DIST", reach_m), ("GF_MAX_VER_DIST", max(config.altitudes_m))):
        if 0 < values.get(name, 0) <= needed_m:
            text = f"{name} is {values[name]:g} m, but the survey goes to {needed_m:.0f} m"
            yield Finding("error" if fenced else "warning", text)
    if values.get("MPC_XY_VEL_MAX", math.inf) < config.speed_mps:
        yield Finding("error", f"MPC_XY_VEL_MAX is {values['MPC_XY_VEL_MAX']:g} m/s, less than speed_mps; lower that")
    if 0 < values.get("COM_FLT_TIME_MAX", 0) < flight_s:
        yield Finding("warning", f"COM_FLT_TIME_MAX is {values['COM_FLT_TIME_MAX']:g} s: PX4 will cut the survey short")
    critical_pct = 100 * values.get("BAT_CRIT_THR", 0)
    if values.get("COM_LOW_BAT_ACT") and critical_pct >= config.safety.battery_reserve_pct:
        yield Finding(
            "warning",
            f"BAT_CRIT_THR is {critical_pct:.0f}%, not below safety.battery_reserve_pct: PX4's battery failsafe would "
            "act before the survey is home",
        )
