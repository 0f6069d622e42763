"""Explains the PX4 parameters that conflict with a mission."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import shapely

from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.flight_cost import Landing
from spectrum_survey.geo.profile import DESCENT_MPS
from spectrum_survey.vehicle.config import FlightConfig
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.px4.firmware import NEWEST, Failsafe, Firmware
from spectrum_survey.vehicle.px4.way_home.stored_mission import RETURN_BY_MISSION

PARAMETERS = tuple(NEWEST.parameters)
_DRIFTING_MODES = (1, 2)  # of COM_OBL_RC_ACT: Altitude and Stabilized
_LIMIT_SHARE = 0.8  # the rest lets PX4's controller catch up
_ADVICE = "set RTL_TYPE to 2 and COM_OBL_RC_ACT to 3 (Return), and PX4 itself comes home"


def explain(
    values: Mapping[str, float],
    config: FlightConfig,
    airspace: Airspace,
    flight_s: float,
    firmware: Firmware = NEWEST,
    way_home: bool = False,
    ceiling_m: float | None = None,
) -> list[Finding]:
    """`way_home` says that a way round the zones will be kept on the vehicle, for PX4's Return to follow.

    `ceiling_m` is how far above home the flight may go, where terrain makes that differ from its highest layer.
    """
    found = [
        *_actions(values, firmware),
        *(_stored_return(values) if way_home else _straight_return(values, airspace, firmware)),
        *_control(values, config),
        *_limits(values, config, airspace, flight_s, max(config.altitudes_m) if ceiling_m is None else ceiling_m),
    ]
    missing = [name for name in firmware.parameters if name not in values]
    if missing:
        found.append(Finding("warning", f"could not read {', '.join(missing)}; check them in QGroundControl"))
    if all(finding.level == "ok" for finding in found):
        found.insert(0, Finding("ok", "PX4's failsafe parameters suit the mission"))
    return found


def within_limits(config: FlightConfig, values: Mapping[str, float]) -> FlightConfig:
    """With the climb and descent slowed to what PX4 allows in Offboard mode, and the descent to how it lands."""
    up_mps, down_mps = (_LIMIT_SHARE * values.get(name, math.inf) for name in ("MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN"))
    # The landing's cost is reckoned from the descent. On a slope, the landing begins above the layer.
    for height_m in (min(config.altitudes_m), max(config.altitudes_m), 2 * max(config.altitudes_m)):
        down_mps = min(down_mps, DESCENT_MPS * (Landing().descent_s(height_m) / Landing.of(values).descent_s(height_m)))
    climb_mps, descent_mps = min(config.climb_mps, max(up_mps, 0.1)), min(config.descent_mps, max(down_mps, 0.1))
    return replace(config, climb_mps=climb_mps, descent_mps=descent_mps)


def _actions(values: Mapping[str, float], firmware: Firmware) -> Iterator[Finding]:
    for failsafe in firmware.failsafes.values():
        if failsafe.parameter is None or failsafe.parameter not in values:
            continue
        action, setting = failsafe.action(values), f"{failsafe.parameter} is {values[failsafe.parameter]:g}"
        if action == "stop":
            yield Finding("warning", f"{setting}: PX4 stops the motors if {failsafe.cause}")
        elif action is None:
            yield Finding(
                "warning",
                f"{setting}, which has no known meaning in PX4 {firmware.name}: "
                f"see in QGroundControl what PX4 does if {failsafe.cause}",
            )
    alone = firmware.action_without_pilot(values)
    if alone not in ("hold", "manual", "none"):
        return
    setting = f"COM_OBL_RC_ACT is {values['COM_OBL_RC_ACT']:g}"
    if alone == "manual" and values["COM_OBL_RC_ACT"] in _DRIFTING_MODES:
        yield Finding(
            "warning",
            f"{setting}: if this computer fails with no RC, PX4 {firmware.name} stays in a mode that holds no "
            "position, and the aircraft drifts away",
        )
    elif firmware.failsafes["battery"].action(values) == "none":
        yield Finding(
            "warning",
            f"{setting} and COM_LOW_BAT_ACT only warns: if this computer fails and no pilot steps in, "
            "the aircraft hovers until it falls; set COM_LOW_BAT_ACT to 2 (Land)",
        )


def _has_detours(airspace: Airspace) -> bool:
    return not airspace.zones.is_empty or airspace.area.convex_hull.area > 1.01 * airspace.area.area


def _why(failsafe: Failsafe, values: Mapping[str, float], firmware: Firmware) -> str:
    settings = [f"{name} is {values[name]:g}" for name in (failsafe.limit, failsafe.parameter) if name is not None]
    return f"({', '.join(settings) or f'PX4 {firmware.name} has no switch for this'})"


def _straight_return(values: Mapping[str, float], airspace: Airspace, firmware: Firmware) -> Iterator[Finding]:
    if not _has_detours(airspace):
        return
    causes = []
    for name, failsafe in firmware.failsafes.items():
        if failsafe.action(values) == "return":
            causes.append(f"{failsafe.cause} {_why(failsafe, values, firmware)}")
        elif name == "setpoints" and firmware.action_without_pilot(values) == "return":
            causes.append(f"{failsafe.cause} with no RC {_why(failsafe, values, firmware)}")
    over, around = "over no-fly zones", "round the zones"
    if airspace.zones.is_empty:
        over, around = "outside the area", "inside the area"
    kind = values.get("RTL_TYPE")
    if firmware.missing_mission:
        around += f" (set RTL_TYPE back for other flights: {firmware.missing_mission})"
    if causes:
        height = f" at {values['RTL_RETURN_ALT']:g} m or more (RTL_RETURN_ALT)" if "RTL_RETURN_ALT" in values else ""
        stored = f" or by what is stored on the vehicle (RTL_TYPE is {kind:g})," if kind else ""
        remedy = "no way home is kept on this flight, so" if kind == RETURN_BY_MISSION else f"{_ADVICE} {around}; or"
        yield Finding(
            "warning",
            f"PX4's Return flies straight home{height},{stored} {over} too, if {' or '.join(causes)}; "
            f"{remedy} choose other actions where that is not acceptable",
        )
    elif kind not in (None, RETURN_BY_MISSION):
        yield Finding("ok", f"in case this computer fails: {_ADVICE} {around}")


def _stored_return(values: Mapping[str, float]) -> Iterator[Finding]:
    """NAV_ACC_RAD does not matter, since the stored waypoints carry an acceptance radius of their own."""
    if values.get("COM_OBL_RC_ACT", 3) != 3:
        yield Finding(
            "ok", "set COM_OBL_RC_ACT to 3 (Return), and PX4 flies the stored way home if this computer fails"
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
    if values.get("MAN_OVERRIDE_SPD", 0) < 0:
        yield Finding(
            "warning",
            f"MAN_OVERRIDE_SPD is {values['MAN_OVERRIDE_SPD']:g}: moving the sticks does not interrupt the survey, "
            "only the mode switch does; set it to 1",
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
    values: Mapping[str, float], config: FlightConfig, airspace: Airspace, flight_s: float, ceiling_m: float
) -> Iterator[Finding]:
    reach_m = float(np.linalg.norm(shapely.get_coordinates(airspace.top.flyable) - airspace.home_m, axis=1).max())
    fenced = values.get("GF_ACTION") not in (0, 1)
    for name, needed_m in (("GF_MAX_HOR_DIST", reach_m), ("GF_MAX_VER_DIST", ceiling_m)):
        if 0 < values.get(name, 0) <= needed_m:
            text = f"{name} is {values[name]:g} m, but the survey goes to {needed_m:.0f} m"
            yield Finding("error" if fenced else "warning", text)
    if values.get("MPC_XY_VEL_MAX", math.inf) < config.speed_mps:
        yield Finding("error", f"MPC_XY_VEL_MAX is {values['MPC_XY_VEL_MAX']:g} m/s, less than speed_mps; lower that")
    if (slowed := within_limits(config, values)) != config:
        rates = f"climbs at {slowed.climb_mps:.1f} m/s and descends at {slowed.descent_mps:.1f} m/s"
        yield Finding("ok", f"to suit MPC_Z_VEL_MAX_UP, MPC_Z_VEL_MAX_DN and how PX4 lands, the survey {rates}")
    if 0 < values.get("COM_FLT_TIME_MAX", 0) < min(flight_s, config.endurance_s):
        yield Finding("warning", f"COM_FLT_TIME_MAX is {values['COM_FLT_TIME_MAX']:g} s: PX4 will cut the survey short")
    critical_pct = 100 * values.get("BAT_CRIT_THR", 0)
    if values.get("COM_LOW_BAT_ACT") and critical_pct >= config.safety.battery_reserve_pct:
        yield Finding(
            "warning",
            f"BAT_CRIT_THR is {critical_pct:.0f}%, not below safety.battery_reserve_pct: PX4's battery failsafe would "
            "act before the survey is home",
        )
