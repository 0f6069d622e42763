"""Flies one scenario, and judges it on the drone's true state."""

from __future__ import annotations

import math
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely

from spectrum_survey.bench.campaign.actors import Companion, Operator, Result, Witness
from spectrum_survey.bench.campaign.hills import among_hills
from spectrum_survey.bench.campaign.scenarios import Scenario, draw, name_of
from spectrum_survey.core.flight import Phase
from spectrum_survey.geo.routing.approach import as_shape
from spectrum_survey.simulation.drone.drone import Drone
from spectrum_survey.simulation.drone.faults import Channel
from spectrum_survey.simulation.drone.rehearsal import BuiltIn, Rehearsal
from spectrum_survey.vehicle.px4 import modes

MAX_MISPLACEMENT_M = 1.0
MAX_OUTSIDE_M = 2.0  # after an upset, the margin of the geofence instead
HANDED_OVER_S = 30.0  # how long an aircraft that hovers for the pilot is watched
LIMIT_S = 1200.0


def fly(scenario: Scenario) -> Result:
    began_s, setup, mission = time.process_time(), scenario.setup, scenario.mission
    flaws = (0.2, 0.1, 0.3) if scenario.bad_link else ()
    drone = Drone(*scenario.place, setup, *(Channel(2 * scenario.seed + way, *flaws) for way in (0, 1)))
    run, autopilot = Rehearsal(mission, BuiltIn(drone), arm=scenario.arms), drone.autopilot
    faults = [
        *map(name_of, setup.faults),
        *["bad_link"] * scenario.bad_link,
        *["low_battery"] * (setup.battery_pct < 99),
    ]
    stores_way_home = autopilot.parameters["RTL_TYPE"] == 2
    result = Result(scenario.seed, autopilot.firmware.name, mission.planner.name, stores_way_home, faults)
    companion, witness = Companion(scenario, run, autopilot), Witness(run, autopilot, result)
    operator = Operator(scenario, run, autopilot, companion, result)

    def over() -> bool:
        companion.step()
        operator.step()
        witness.step()
        if not autopilot.armed:
            return run.status.phase is Phase.LANDED or operator.left_alone_s > HANDED_OVER_S
        return witness.is_beyond_help or (operator.left_alone_s > HANDED_OVER_S and autopilot.mode != modes.RETURN)

    ended = run.run(over, LIMIT_S)
    operator.finish()
    has_flown = autopilot.first_armed_s < math.inf
    if not autopilot.armed and autopilot.airframe.on_ground:
        result.end = "landed" if has_flown else "stayed on the ground"
    elif autopilot.armed and autopilot.mode != modes.OFFBOARD:
        result.end = "handed to the pilot or PX4"
    result.end_reason, result.flight_s = run.status.end_reason, run.wall_s
    result.was_upset = companion.upset_s > 0
    if witness.places_m:
        measure(result, run, witness)
    was_ended = any(accepted and name in ("return", "land") for name, accepted in result.orders)
    is_sound = not was_ended and set(faults) <= {"strangers", "bad_link", "first_gps_lost", "bad_path"}
    safety = mission.safety
    rules = {
        "never took off": not has_flown and not was_ended,
        "armed again": witness.armings > 1,
        "neither landed nor handed over": not (ended and result.end),
        "entered a zone": result.zone_gap_m <= 0,
        "touched the ground": result.touched_ground,
        "left the area": result.outside_m > (safety.geofence_margin_m if result.was_upset else MAX_OUTSIDE_M),
        "used up the battery": result.battery_pct <= (0 if result.was_upset else safety.battery_reserve_pct),
        "neglected an order": bool(result.neglected),
        "returned elsewhere": "landed elsewhere" in result.returns,
        "misplaced a reading": result.misplacement_m > MAX_MISPLACEMENT_M,
        "flew a bad path": companion.flew_a_bad_path,
        "did not finish, with no fault": is_sound and result.end_reason not in ("budget", "complete"),
    }
    result.broken = [rule for rule, is_broken in rules.items() if is_broken]
    result.cpu_s = time.process_time() - began_s
    return result


def measure(result: Result, run: Rehearsal, witness: Witness) -> None:
    survey, places_m = run.survey, np.array(witness.places_m)
    assert survey is not None  # it has flown
    airspace = survey.site.airspace
    result.readings, result.misplacement_m = survey.placed, survey.worst_misplacement_m
    result.zone_gap_m = airspace.zones.distance(as_shape(places_m))
    # An aircraft that someone else left outside counts from when it is back.
    is_back = False
    outside_m = shapely.distance(airspace.area | as_shape(airspace.transit_m), shapely.points(places_m))
    for gap_m, is_steered in zip(outside_m.tolist(), witness.steered, strict=True):
        is_back = is_steered and (is_back or gap_m < 0.5)
        result.outside_m = max(result.outside_m, gap_m * is_back)
    surveying_m = [place_m[:2] for _, place_m, phase in run.track if phase is Phase.SURVEY]
    if run.legs_m and surveying_m and set(result.faults) <= {"strangers", "bad_link"} and not result.was_upset:
        planned = as_shape(np.vstack([airspace.transit_m, *(leg_m[:, :2] for leg_m in run.legs_m)]))
        result.off_path_m = shapely.distance(planned, shapely.points(surveying_m)).max()


def fly_seed(seed: int, hills: bool = False) -> Result:
    try:
        with tempfile.TemporaryDirectory() as folder:
            return fly(among_hills(draw(seed), Path(folder)) if hills else draw(seed))
    except Exception as error:  # a crash is a finding, and must not take the other missions' with it
        return Result(seed, "", "", False, [], broken=[f"crashed: {error!r}"])
