"""Flies one scenario, and judges it on the drone's true state."""

from __future__ import annotations

import math
import random
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import Phase
from spectrum_survey.geo.routing.approach import as_shape
from spectrum_survey.mission import lay_site
from spectrum_survey.simulation.drone.drone import Drone
from spectrum_survey.simulation.drone.faults import Channel
from spectrum_survey.simulation.forecast import forecast
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey_lab.bench.campaign.actors import Companion, MissionResult, Operator, Witness
from spectrum_survey_lab.bench.campaign.hills import laid, with_hills
from spectrum_survey_lab.bench.campaign.scenarios import Scenario, draw, name_of
from spectrum_survey_lab.bench.campaign.solids import ground_m, is_beside_a_zone
from spectrum_survey_lab.rehearsal import BuiltIn, Rehearsal

MAX_MISPLACEMENT_M = 1.0
MAX_OUTSIDE_M = 2.0  # after an upset, the margin of the geofence instead
HANDED_OVER_S = 30.0  # how long an aircraft that hovers for the pilot is watched
LIMIT_S = 1200.0
REFUSAL_S = 60.0  # how long an aircraft that must not take off is watched
HILLY_SHARE = 0.3
# A forecast may miss by this share of what was flown, or by so many seconds of flight, as a tour lasts two minutes.
FORECAST_SHARE, FORECAST_S = 0.15, 10.0
_HARMLESS = {"strangers", "bad_link", "first_gps_lost", "bad_path"}


def fly(scenario: Scenario) -> MissionResult:
    began_s = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        result = _fly(laid(scenario, Path(folder)))
    result.cpu_s = time.process_time() - began_s
    return result


def _fly(scenario: Scenario) -> MissionResult:
    setup, mission = scenario.setup, scenario.mission
    flaws = (0.2, 0.1, 0.3) if scenario.bad_link else ()
    drone = Drone(*scenario.place, setup, *(Channel(2 * scenario.seed + way, *flaws) for way in (0, 1)))
    run, autopilot = Rehearsal(mission, BuiltIn(drone), arm=scenario.arms), drone.autopilot
    faults = list(map(name_of, setup.faults))
    if scenario.bad_link:
        faults.append("bad_link")
    if setup.battery_pct < 99:
        faults.append("low_battery")
    stores_way_home = autopilot.parameters["RTL_TYPE"] == 2
    result = MissionResult(scenario.seed, autopilot.firmware.name, mission.planner.name, stores_way_home, faults)
    result.is_hilly, run.plans_battery = setup.terrain is not None, scenario.plans_battery
    must_stay, forecast_m = is_beside_a_zone(mission), math.nan
    if scenario.plans_battery and not must_stay:
        try:
            forecast_m = forecast(mission, lay_site(mission)).flights[0].distance_m
        except InputError as error:
            if error.place != "endurance_s":
                raise
            result.end = "out of the battery's reach"
            return result
    companion, witness = Companion(scenario, run, autopilot), Witness(run, autopilot, result)
    operator = Operator(scenario, run, autopilot, companion, result)

    def over() -> bool:
        companion.step()
        operator.step()
        witness.step()
        if must_stay and (witness.armings or autopilot.time_s > REFUSAL_S):
            return True
        if not autopilot.armed:
            return run.status.phase is Phase.LANDED or operator.left_alone_s > HANDED_OVER_S
        return witness.is_beyond_help or (operator.left_alone_s > HANDED_OVER_S and autopilot.mode != modes.RETURN)

    ended = run.run(over, LIMIT_S)
    has_flown = autopilot.first_armed_s < math.inf
    if must_stay:
        result.end, result.flight_s = "stood beside a zone", run.wall_s
        result.broken = ["took off beside a zone"] if has_flown else []
        return result
    if not witness.is_on_a_roof:
        operator.finish()
    if not autopilot.armed and autopilot.airframe.on_ground:
        result.end = "landed" if has_flown else "stayed on the ground"
    elif witness.is_on_a_roof:
        result.end = "came down on a roof, unsteered"
    elif autopilot.armed and autopilot.mode != modes.OFFBOARD:
        result.end = "handed to the pilot or PX4"
    result.end_reason, result.flight_s = run.status.end_reason, run.wall_s
    result.was_upset, result.takeovers = companion.upset_s > 0, companion.pilot.done
    result.distance_m = run.status.distance_m
    if witness.at_end is not None:
        result.is_complete = mission.budget.is_complete(result.end_reason, 1, witness.at_end[0].battery_pct)
    if witness.places_m:
        measure(result, run, witness)
    was_ended = any(accepted and name in ("return", "land") for name, accepted in result.orders)
    is_sound = not was_ended and set(faults) <= _HARMLESS and not scenario.takeovers
    safety = mission.safety
    if scenario.plans_battery and is_sound and has_flown:
        result.spare_pct = autopilot.battery_pct - safety.battery_reserve_pct
        result.forecast_m = math.nan if scenario.bad_link else forecast_m  # which slows it, as no forecast can know
    leeway_m = max(FORECAST_SHARE * result.distance_m, FORECAST_S * mission.speed_mps)
    is_flown_whole = result.distance_m >= (1 - FORECAST_SHARE) * forecast_m  # never, unless it is a tour
    rules = {
        "never took off": not has_flown and not was_ended,
        "armed again": witness.armings > 1 + operator.restarts,
        "took off after a cancel": "ignored" in result.cancels,
        "refused a cancel": "refused" in result.cancels,
        "neither landed nor handed over": not (ended and result.end),
        "entered a zone": result.zone_gap_m <= 0,
        "entered a mast's keep-out": result.mast_gap_m <= 0,
        "touched the ground": result.touched_ground,
        "left the area": result.outside_m > (safety.geofence_margin_m if result.was_upset else MAX_OUTSIDE_M),
        "used up the battery": result.battery_pct <= (0 if result.was_upset else safety.battery_reserve_pct),
        "neglected an order": bool(result.neglected),
        "returned elsewhere": "landed elsewhere" in result.returns,
        "misplaced a reading": result.misplacement_m > MAX_MISPLACEMENT_M,
        "flew a bad path": companion.flew_a_bad_path,
        "did not finish, with no fault": is_sound and not result.is_complete,
        "complete after a fault": result.is_complete
        and not (is_sound or is_flown_whole or _had_run_out(scenario, witness)),
        "landed below the reserve": result.spare_pct < 0,
        "missed the forecast": abs(result.forecast_m - result.distance_m) > leeway_m,
    }
    result.broken = [rule for rule, is_broken in rules.items() if is_broken]
    return result


def _had_run_out(scenario: Scenario, witness: Witness) -> bool:
    """Whether, when the survey ended, its pattern, its distance or its battery truly had."""
    assert witness.at_end is not None
    (status, charge_pct, place_m), mission, setup = witness.at_end, scenario.mission, scenario.setup
    if status.end_reason == "complete" or status.distance_m >= 0.9 * (mission.budget.distance_m or math.inf):
        return True
    drain = max((fault.amount for fault in setup.faults if fault.kind == "battery"), default=1.0)
    left_s = (charge_pct - mission.safety.battery_reserve_pct) / 100 * setup.battery_s / drain
    # A generous way home: twice the straight line, with its rise and the landing at PX4's slowest descent.
    below_m = float(ground_m(setup.terrain, np.array([place_m]))[0])
    vertical_m = abs(below_m) + max(place_m[2] - below_m, *mission.altitude_m)
    return left_s < 2 * math.hypot(*place_m[:2]) / mission.speed_mps + 1.5 * vertical_m / 0.7 + 20


def measure(result: MissionResult, run: Rehearsal, witness: Witness) -> None:
    survey, places_m = run.survey, np.array(witness.places_m)
    assert survey is not None  # it has flown
    airspace = survey.site.airspace
    result.readings, result.misplacement_m = survey.placed, survey.worst_misplacement_m
    track_m = np.column_stack([places_m, witness.heights_m])
    result.zone_gap_m, result.mast_gap_m = (
        min((float(each.gaps_m(track_m).min()) for each in witness.solids if each.is_mast == masts), default=math.inf)
        for masts in (False, True)
    )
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


def scenario_of(seed: int, hills: bool | None = None) -> Scenario:
    """With `hills` None, the seed decides that too."""
    is_hilly = random.Random(f"ground {seed}").random() < HILLY_SHARE if hills is None else hills
    return with_hills(draw(seed)) if is_hilly else draw(seed)


def fly_guarded(scenario: Scenario) -> MissionResult:
    try:
        return fly(scenario)
    except Exception as error:  # a crash is a finding, and must not take the other missions' with it
        return MissionResult(scenario.seed, "", "", False, [], broken=[f"crashed: {error!r}"])


def fly_seed(seed: int, hills: bool | None = False) -> MissionResult:
    return fly_guarded(scenario_of(seed, hills))
