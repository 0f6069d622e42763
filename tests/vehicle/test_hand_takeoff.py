"""`safety: {takeoff: pilot}`: the survey starts when the pilot, airborne, selects Offboard."""

import numpy as np
from flight_rig import COMMAND, SETPOINT, BuiltInAircraft, Rig

from px4_sitl import HOME
from spectrum_survey.core.flight import Phase
from spectrum_survey.simulation.drone.autopilot import Target
from spectrum_survey.vehicle.mavlink.wire import mavlink
from spectrum_survey.vehicle.px4 import modes

KEYS = {"safety": {"takeoff": "pilot"}, "planner": "lawnmower", "budget": {"distance_m": 15}}
RETURNS = {"RTL_TYPE": 2, "COM_OBL_RC_ACT": 3}


def ready(aircraft, **keys):
    rig = Rig(aircraft, arm=True, **KEYS | keys)
    rig.until(lambda: "ready; waiting for the pilot" in rig.said)
    return rig


def hover(rig):
    rig.aircraft.take_off_by_hand()
    rig.until(lambda: rig.bridge.vehicle.airborne and rig.bridge.vehicle.height_m > 2)
    rig.aircraft.hover()


def modes_asked_for(rig):
    asked = [each for each in rig.messages(COMMAND) if each.command == mavlink.MAV_CMD_DO_SET_MODE]
    return {modes.join(each.param2, each.param3) for each in asked}


def test_the_survey_starts_when_the_pilot_selects_offboard(aircraft):
    rig = ready(aircraft(parameters=RETURNS))
    rig.wait(2)
    assert not rig.bridge.order("start")[0] and not rig.messages(SETPOINT)
    assert rig.status.start == "pilot" and "ok: battery" in rig.status.checks
    hover(rig)
    rig.until(lambda: "select Offboard to start" in rig.said)
    rig.wait(2)
    assert rig.status.phase is Phase.PILOT and not rig.bridge.order("resume")[0] and "geofence uploaded" in rig.said
    rig.aircraft.select(modes.OFFBOARD)
    rig.until_phase(Phase.SURVEY)
    assert abs(rig.position_m[2] - 8) < rig.aircraft.hover_m and rig.status.start == ""
    assert rig.finish() == "budget" and rig.is_home()
    assert not rig.arm_requests() and modes_asked_for(rig) == {modes.LAND}


def test_home_is_where_it_took_off_and_not_where_it_was_checked_or_handed_over():
    rig = ready(BuiltInAircraft(), origin={"lat": HOME[0], "lon": HOME[1]})
    rig.aircraft.put_at(50, 2, 0)
    rig.wait(3)
    hover(rig)
    rig.until(lambda: rig.survey)
    assert np.allclose(rig.survey.site.home_m, (50, 2), atol=0.1)
    assert abs(rig.bridge.memory.home.altitude_m - rig.aircraft.drone.ground_m) < 0.1


def test_px4_is_given_no_offboard_mode_to_select_while_a_check_fails():
    rig = ready(BuiltInAircraft())
    hover(rig)
    rig.until(lambda: "select Offboard to start" in rig.said)
    rig.silent = {"recorder"}
    rig.wait(7)
    rig.aircraft.try_to_select(modes.OFFBOARD)
    assert rig.aircraft.mode == modes.POSITION and rig.status.waiting_for == "recorder is silent"


def test_an_aircraft_that_something_else_flies_in_offboard_is_left_alone():
    rig = ready(BuiltInAircraft())
    autopilot = rig.aircraft.autopilot
    autopilot.set_target(Target((0.0, 0.0, 5.0)), None)
    assert autopilot.set_mode(modes.OFFBOARD) and autopilot.arm()
    rig.run(lambda: autopilot.set_target(Target((0.0, 0.0, 5.0)), None), 8)
    assert rig.status.phase is Phase.PILOT and "already in Offboard" in rig.said and not rig.messages(SETPOINT)


def test_a_bridge_that_starts_in_the_air_knows_no_home_and_starts_nothing():
    rig = ready(BuiltInAircraft())
    rig.bridge = None
    rig.aircraft.take_off_by_hand()
    rig.wait(3)
    rig.start_bridge(arm=True)
    rig.wait(12)
    assert "the take-off was not seen" in rig.said and rig.survey is None and not rig.messages(SETPOINT)


def test_a_pilot_who_disarms_again_leaves_no_mission_and_can_try_again():
    rig = ready(BuiltInAircraft(RETURNS))
    assert rig.aircraft.autopilot.arm()
    rig.until(lambda: rig.aircraft.drone.mission.items)
    assert rig.aircraft.autopilot.disarm()
    rig.wait(3)
    assert rig.status.phase is Phase.WAITING and not rig.aircraft.drone.mission.items
    hover(rig)
    rig.until(lambda: "select Offboard to start" in rig.said)


def test_the_built_in_pilot_hands_over():
    Rig(BuiltInAircraft(by_hand=True), **KEYS).until_phase(Phase.SURVEY)
