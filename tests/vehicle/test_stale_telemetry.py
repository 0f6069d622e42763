"""One of PX4's messages stops or comes slowly, while the link itself is sound."""

import math

import pytest
from flight_rig import BuiltInAircraft, Rig

from spectrum_survey.core.flight import Phase
from spectrum_survey.simulation.drone.faults import Channel, Fault
from spectrum_survey.vehicle.mavlink.wire import CURRENT_MODE, mavlink
from spectrum_survey.vehicle.px4 import modes

HOLD_ON_LOSS = {"COM_OBL_RC_ACT": 5, "COM_LOW_BAT_ACT": 2}
LONG = {"distance_m": 5000}


def lost(name, at_s=20.0, duration_s=math.inf, kind="message_lost"):
    return Fault(kind, at_s, duration_s, getattr(mavlink, f"MAVLINK_MSG_ID_{name}"))


def test_without_the_charge_it_shows_none_and_comes_home(aircraft):
    rig = Rig(aircraft(), budget=LONG)
    rig.until_flown(30)
    rig.bridge.commands.set_rate(mavlink.MAVLINK_MSG_ID_SYS_STATUS, 0.001)  # as a station on this link might
    rig.wait(7)
    assert math.isnan(rig.status.battery_pct)
    rig.wait(6)
    assert rig.status.end_reason == "battery_lost" and not rig.bridge.order("pause")[0]
    assert rig.finish() == "battery_lost" and rig.is_home() and "no longer reports" in rig.said


@pytest.mark.parametrize(("duration_s", "reserve_pct"), [(8, 20), (math.inf, 0)])
def test_it_goes_on_if_the_charge_comes_back_or_is_not_needed(duration_s, reserve_pct):
    drone = BuiltInAircraft(faults=[lost("SYS_STATUS", 15, duration_s)])
    assert Rig(drone, safety={"battery_reserve_pct": reserve_pct}).finish() == "budget"


def test_a_silent_link_shows_no_charge():
    rig = Rig(BuiltInAircraft(), arm=False)
    rig.wait(10)
    assert rig.status.battery_pct == 100
    rig.aircraft.drone.downlink.carry = lambda packets, time_s: []
    rig.wait(7)
    assert math.isnan(rig.status.battery_pct)


@pytest.mark.parametrize(("name", "why"), [("SYS_STATUS", "battery's charge"), ("HOME_POSITION", "home position")])
def test_it_does_not_take_off_on_old_news(name, why):
    rig = Rig(BuiltInAircraft(faults=[lost(name, 20, kind="message_missing")]), arm=False)
    rig.wait(40)
    reply = rig.bridge.order("start")[1]
    rig.wait(20)
    assert why in reply and not rig.arm_requests()


def test_it_does_not_take_off_without_the_estimators_word():
    rig = Rig(BuiltInAircraft(faults=[lost("ESTIMATOR_STATUS", 0, kind="message_missing")]))
    rig.wait(70)
    assert not rig.arm_requests()


@pytest.mark.parametrize("name", ["GLOBAL_POSITION_INT", "GPS_RAW_INT", "ESTIMATOR_STATUS"])
def test_without_news_of_the_position_it_lands(name):
    rig = Rig(BuiltInAircraft(faults=[lost(name)]), budget=LONG)
    assert rig.finish() == "position_lost" and not rig.aircraft.armed


@pytest.mark.parametrize("name", ["EXTENDED_SYS_STATE", "HOME_POSITION", "ATTITUDE", "ODOMETRY", "CURRENT_MODE"])
def test_a_survey_can_do_without_the_rest(name):
    fault = Fault("message_lost", 0, size=CURRENT_MODE) if name == "CURRENT_MODE" else lost(name, 0)
    rig = Rig(BuiltInAircraft(faults=[fault]), budget={"distance_m": 60})
    rig.until_flown(30)
    assert rig.status.airborne
    assert rig.finish() == "budget" and rig.is_home() and not rig.aircraft.armed


def test_without_the_landed_state_a_pilot_can_still_break_off_the_landing():
    rig = Rig(BuiltInAircraft(faults=[lost("EXTENDED_SYS_STATE", 0)]), budget={"distance_m": 20}, altitude_m=15)
    rig.until(lambda: rig.aircraft.mode == modes.LAND)
    sent = len(rig.sent)
    rig.wait(8)
    rig.aircraft.select(modes.HOLD)
    rig.wait(3)
    assert rig.status.phase is Phase.PILOT and not rig.arm_requests(since=sent)
    assert rig.bridge.order("resume") == (False, "PX4 does not say whether the aircraft is in the air")


@pytest.mark.parametrize("version", [(1, 14), (1, 18)])
def test_without_heartbeats_it_leaves_the_aircraft_to_px4(version):
    rig = Rig(BuiltInAircraft(HOLD_ON_LOSS, faults=[lost("HEARTBEAT")], version=version), budget=LONG)
    rig.until(lambda: rig.aircraft.time_s > rig.aircraft.autopilot.first_armed_s + 27)
    sent = len(rig.sent)
    assert rig.aircraft.mode == modes.HOLD
    assert rig.finish() == "link_lost" and not rig.commands(since=sent)


@pytest.mark.parametrize("fault", [lost("HEARTBEAT", 0, 15), Fault("downlink_outage", 0, 15)], ids=lambda f: f.kind)
def test_an_arming_that_it_never_saw_is_not_repeated(fault):
    rig = Rig(BuiltInAircraft(HOLD_ON_LOSS, faults=[fault], version=(1, 14)))
    rig.until(lambda: rig.aircraft.armed)
    rig.until(lambda: not rig.aircraft.armed)
    assert not rig.run(lambda: rig.aircraft.armed, 30) and rig.status.phase is Phase.LANDED


def test_a_heartbeat_that_is_late_is_asked_for():
    class LosesTheRegularOnes(Channel):
        def carry(self, packets, time_s):
            is_regular = time_s > 40 and round(time_s * 20) % 20 in (0, 1)
            return [] if is_regular else packets

    rig = Rig(BuiltInAircraft(HOLD_ON_LOSS, channels=(None, LosesTheRegularOnes()), version=(1, 14)))
    assert rig.finish() == "budget" and "silent" not in rig.said


def test_without_the_count_of_resets_a_gap_in_the_positions_needs_the_operators_word():
    faults = [lost("ODOMETRY", 10), lost("GLOBAL_POSITION_INT", 20, 6), Fault("estimator_reset", 23, size=15)]
    rig = Rig(BuiltInAircraft(faults=faults), no_fly=[], safety={"geofence": "none"}, budget=LONG)
    rig.until_phase(Phase.HOLD)
    rig.wait(14)
    assert rig.survey.worst_misplacement_m < 0.2
    assert "does not say whether the estimator was reset" in rig.bridge.order("resume")[1]
    rig.order("resume")
    rig.until_phase(Phase.SURVEY)


def test_a_restarted_bridge_knows_that_it_misses_the_count_of_resets():
    faults = [lost("ODOMETRY", 0), Fault("estimator_reset", 23, size=15)]
    rig = Rig(BuiltInAircraft(HOLD_ON_LOSS, faults=faults), no_fly=[], budget=LONG)
    rig.until_flown(10)
    rig.bridge = None
    rig.wait(20)
    rig.start_bridge(arm=False)
    rig.wait(15)
    assert rig.survey.worst_misplacement_m < 0.2 and "resume again" in rig.bridge.order("resume")[1]


def test_the_second_gps_receiver_carries_the_survey():
    rig = Rig(BuiltInAircraft(faults=[Fault("first_gps_lost", 20)]))
    assert rig.finish() == "budget" and rig.is_home() and "holding" not in rig.said


@pytest.mark.parametrize("second", [Fault("gps_lost", 25), lost("GPS2_RAW", 25)], ids=["no fix", "silent"])
def test_it_stops_when_the_second_receiver_fails_too(second):
    rig = Rig(BuiltInAircraft(faults=[Fault("first_gps_lost", 15), second]), budget=LONG)
    rig.until_phase(Phase.HOLD)
    assert 25 < rig.aircraft.time_s - rig.aircraft.autopilot.first_armed_s < 28.5
    assert rig.finish() == "position_lost"


@pytest.mark.parametrize(
    ("minor", "first_fix", "trusted"), [(14, 1, False), (14, 0, True), (15, 1, True), (15, 0, True)]
)
def test_px4_1_14_stays_on_a_first_receiver_that_is_alive_without_a_fix(minor, first_fix, trusted):
    rig = Rig(BuiltInAircraft(), arm=False)
    rig.wait(10)
    px4, vehicle = mavlink.MAVLink(None, 1, 1), rig.bridge.vehicle
    for message in (
        px4.autopilot_version_encode(0, 1 << 24 | minor << 16, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0),
        px4.gps2_raw_encode(0, 3, *[0] * 10),
        px4.gps_raw_int_encode(0, first_fix, *[0] * 8),
    ):
        vehicle.receive(message.pack(px4), rig.wall_s)
    assert (vehicle.position.doubt(rig.bridge.now.survey_s) is None) == trusted


@pytest.mark.parametrize("slowed", [9, 15])
def test_a_passive_survey_keeps_its_positions_when_px4_slows_every_stream(slowed):
    rig = Rig(BuiltInAircraft(faults=[Fault("slow_streams", size=slowed)]), arm=False, passive=True)
    rig.until_phase(Phase.PILOT)
    rig.wait(90)
    assert rig.survey.placed > 0.95 * rig.survey.readings > 150 and rig.survey.rejected <= 2 and not rig.commands()


@pytest.mark.px4
def test_a_passive_survey_keeps_its_positions_at_57600_baud(px4):
    vehicle = px4()
    vehicle.px4.limit_link(5760 // 2)
    rig = Rig(vehicle, arm=False, passive=True)
    rig.until_phase(Phase.PILOT)
    rig.wait(90)
    assert rig.survey.rejected < 0.03 * rig.survey.placed and not rig.commands()
