"""Whole flights. Each test that takes `aircraft` flies the built-in drone and, with `-m px4`, real PX4."""

import numpy as np
import pytest
from flight_rig import SETPOINT, BuiltInAircraft, Rig

from spectrum_survey.core.flight import Phase
from spectrum_survey.simulation.drone.faults import Channel, Fault
from spectrum_survey.vehicle.mavlink.wire import mavlink
from spectrum_survey.vehicle.px4 import modes

HOLD_ON_LOSS = {"COM_OBL_RC_ACT": 5, "COM_LOW_BAT_ACT": 2}
SHORT, LONG = {"distance_m": 90}, {"distance_m": 5000}


def test_a_survey_flies_from_take_off_to_landing(aircraft):
    rig = Rig(aircraft(), budget={"distance_m": 300})
    assert rig.finish() == "budget"
    assert rig.status.distance_m == pytest.approx(300, abs=0.1)
    assert rig.is_home() and not rig.aircraft.armed
    phases = [phase for _, _, phase in rig.track]
    assert list(dict.fromkeys(phases))[:4] == [Phase.TAKEOFF, Phase.SURVEY, Phase.RETURN, Phase.LAND]
    assert np.abs(rig.positions_m(Phase.SURVEY, Phase.RETURN)[:, 2] - 8).max() < 1.5
    assert rig.worst_off_path_m() < rig.aircraft.tracking_m
    assert np.sqrt(np.mean(rig.off_path_m() ** 2)) < rig.aircraft.tracking_m / 3
    assert 300 / 5 < rig.status.survey_s < 1.35 * 300 / 5
    assert rig.survey.placed > 150 and rig.survey.rejected <= 2 and rig.survey.worst_misplacement_m < 1.5
    assert len({setpoint.yaw for setpoint in rig.messages(SETPOINT) if not setpoint.type_mask & 1 << 10}) == 1
    assert not rig.messages(mavlink.MAVLINK_MSG_ID_PARAM_SET)
    sent = [each.text for each in rig.messages(mavlink.MAVLINK_MSG_ID_STATUSTEXT)]
    assert any(" of 300 m, battery" in text for text in getattr(rig.aircraft, "texts", sent))  # as a station gets them


def test_layers_are_flown_from_a_take_off_outside_the_area(aircraft):
    area = {"polygon_m": [[42, 20], [70, 20], [70, 45], [42, 45]]}
    rig = Rig(aircraft(), area=area, altitude_m=[6, 12], planner="lawnmower", budget={"distance_m": 220})
    assert rig.finish() in ("budget", "complete")
    heights_m = rig.positions_m(Phase.SURVEY)[:, 2]
    assert np.mean(np.abs(heights_m - 6) < 1) > 0.2 and np.mean(np.abs(heights_m - 12) < 1) > 0.2
    assert rig.is_home() and rig.zone_gap_m() > 1.5


def test_the_operator_starts_pauses_resumes_and_returns(aircraft):
    rig = Rig(aircraft(), arm=False, budget=LONG)
    rig.until(lambda: "waiting for the operator's start" in rig.said)
    rig.wait(10)
    assert not rig.aircraft.armed and not rig.arm_requests() and not rig.messages(SETPOINT)
    rig.order("start")
    rig.until_flown(30)
    rig.order("pause")
    rig.wait(8)
    paused, place_m = rig.status, rig.position_m
    rig.wait(10)
    assert rig.status.phase is Phase.PAUSED and np.linalg.norm(rig.position_m - place_m) < rig.aircraft.hover_m
    assert (rig.status.distance_m, rig.status.survey_s) == (paused.distance_m, paused.survey_s)
    rig.order("resume")
    rig.until_flown(90)
    rig.order("return")
    assert rig.finish() == "operator" and rig.is_home()


def test_the_operator_lands_it_where_it_is(aircraft):
    rig = Rig(aircraft(), budget=LONG)
    rig.until_flown(40)
    place_m = rig.position_m
    rig.order("land")
    assert rig.finish() == "operator" and not rig.aircraft.armed
    assert np.linalg.norm(rig.position_m[:2] - place_m[:2]) < 12 < np.linalg.norm(rig.position_m[:2])


@pytest.mark.parametrize("phase", [Phase.TAKEOFF, Phase.SURVEY])
def test_a_signal_in_the_air_brings_it_home(aircraft, phase):
    rig = Rig(aircraft(), budget=LONG)
    rig.until(lambda: rig.status.airborne if phase is Phase.TAKEOFF else rig.status.distance_m > 70)
    rig.bridge.leave()
    assert rig.finish() == "operator" and rig.is_home() and not rig.aircraft.armed


def test_a_change_of_mode_stops_every_command_until_the_operator_resumes(aircraft):
    rig = Rig(aircraft())
    rig.until_flown(30)
    rig.aircraft.select(modes.HOLD)
    switched_s = rig.status.time_s
    rig.until_phase(Phase.PILOT)
    assert rig.status.time_s - switched_s < 1.0
    sent, placed = len(rig.sent), rig.survey.placed
    rig.wait(20)
    assert not rig.bridge.order("return")[0] and not rig.bridge.order("land")[0]
    rig.wait(2)
    assert not rig.commands(since=sent) and rig.aircraft.mode == modes.HOLD
    assert rig.survey.placed > placed + 30
    rig.order("resume")
    assert rig.finish() == "budget" and rig.is_home()


def test_a_pilots_landing_ends_the_survey(aircraft):
    rig = Rig(aircraft())
    rig.until_flown(30)
    rig.aircraft.select(modes.LAND)
    rig.until_phase(Phase.PILOT)
    sent = len(rig.sent)
    assert rig.finish() == "pilot" and not rig.commands(since=sent) and not rig.aircraft.armed


def test_the_pilot_can_break_off_the_landing(aircraft):
    rig = Rig(aircraft(), budget={"distance_m": 20})
    rig.until(lambda: rig.aircraft.mode == modes.LAND)
    rig.wait(2)
    rig.aircraft.select(modes.HOLD)
    rig.until_phase(Phase.PILOT)
    sent = len(rig.sent)
    rig.wait(10)
    assert not rig.commands(since=sent) and rig.aircraft.mode == modes.HOLD
    rig.order("resume")
    assert rig.finish() == "budget" and not rig.aircraft.armed


def test_it_is_home_with_the_battery_reserve_left(aircraft):
    rig = Rig(aircraft(battery_s=200), budget=LONG)
    rig.until_phase(Phase.RETURN)
    assert not rig.bridge.order("pause")[0]
    assert rig.finish() == "battery" and rig.is_home()
    assert 20 <= rig.aircraft.battery_pct < 45


@pytest.mark.px4
def test_stock_sitls_battery_which_drops_to_half_and_stays_lets_a_survey_finish(px4):
    rig = Rig(px4(battery_s=60, parameters={"SIM_BAT_MIN_PCT": 50}), budget={"distance_m": 250})
    assert rig.finish() == "budget" and rig.aircraft.battery_pct < 55


def test_a_battery_that_suddenly_drains_faster_is_noticed():
    rig = Rig(BuiltInAircraft(faults=[Fault("battery", 100, size=10)]), budget=LONG)
    assert rig.finish() == "battery" and rig.is_home() and rig.aircraft.battery_pct >= 20


def test_it_holds_for_a_silent_node_and_goes_on_when_that_is_back(aircraft):
    rig = Rig(aircraft(), safety={"node_timeout_s": 1})
    rig.until_flown(30)
    rig.silent.add("estimator")
    rig.until_phase(Phase.HOLD)
    rig.wait(7)
    place_m = rig.position_m
    rig.wait(5)
    assert np.linalg.norm(rig.position_m - place_m) < rig.aircraft.hover_m and "estimator is silent" in rig.said
    rig.silent.clear()
    assert rig.finish() == "budget"


@pytest.mark.parametrize(("node", "end_reason"), [("planner", "node_lost"), ("rss_sensor", "sensor_lost")])
def test_it_returns_when_a_node_stays_broken(aircraft, node, end_reason):
    rig = Rig(aircraft(), budget=LONG, safety={"hold_s": 3})
    rig.until_flown(70)
    rig.failing[node] = "broken"
    rig.until_phase(Phase.HOLD)
    assert rig.finish() == end_reason and rig.is_home()


def test_px4_acts_when_the_bridge_dies_and_a_new_bridge_leaves_it_alone(aircraft):
    rig = Rig(aircraft(parameters=HOLD_ON_LOSS))
    rig.until_flown(40)
    before, rig.bridge = rig.status, None
    rig.until(lambda: rig.aircraft.mode == modes.HOLD)
    sent = len(rig.sent)
    rig.start_bridge(arm=True)
    rig.wait(20)
    assert rig.status.phase is Phase.PILOT and not rig.commands(since=sent) and rig.aircraft.mode == modes.HOLD
    assert rig.status.time_s > before.time_s + 15 and rig.status.distance_m == before.distance_m
    rig.order("resume")
    assert rig.finish() == "budget" and rig.is_home() and not rig.arm_requests(since=sent)


def test_a_bridge_restarted_after_px4s_return_does_not_arm_again(aircraft):
    rig = Rig(aircraft(parameters={"COM_OBL_RC_ACT": 3}), no_fly=[])
    rig.until_flown(20)
    rig.bridge = None
    rig.until(lambda: rig.aircraft.mode == modes.RETURN)
    rig.until(lambda: not rig.aircraft.armed)
    sent = len(rig.sent)
    rig.start_bridge(arm=True)
    assert rig.finish() == "node_lost" and rig.is_home() and not rig.commands(since=sent)


def test_a_brief_loss_of_gps_is_waited_out(aircraft):
    rig = Rig(aircraft())
    rig.until_flown(30)
    rig.aircraft.inject("gps_lost")
    rig.until_phase(Phase.HOLD)
    rig.wait(1.5)
    rig.aircraft.inject("gps_lost", on=False)
    assert rig.finish() == "budget" and rig.survey.rejected >= 4 and rig.survey.worst_misplacement_m < 1.5


def test_without_gps_px4_lands_and_no_reading_is_placed(aircraft):
    rig = Rig(aircraft())
    rig.until_flown(30)
    rig.aircraft.inject("gps_lost")
    rig.until_phase(Phase.HOLD)
    placed = rig.survey.placed
    assert rig.finish() == "position_lost" and not rig.aircraft.armed
    assert rig.survey.placed == placed and rig.survey.worst_misplacement_m < 1.5


@pytest.mark.parametrize("kind", ["gps_jump", "estimator_reset", "height_reset"])
@pytest.mark.parametrize(("duration_s", "end_reason"), [(0.3, "budget"), (12, "budget"), (999, "position_lost")])
def test_a_jump_neither_drags_the_aircraft_nor_misplaces_a_reading(kind, duration_s, end_reason):
    rig = Rig(BuiltInAircraft(faults=[Fault(kind, 20, duration_s, 20)]), safety={"geofence": "none"}, budget=SHORT)
    assert rig.finish() == end_reason and not rig.aircraft.armed
    assert rig.survey.worst_misplacement_m < 0.2 and rig.zone_gap_m() > 2
    assert np.abs(rig.positions_m(Phase.HOLD)[:, 2] - 8).max() < 1


@pytest.mark.px4
def test_no_reading_is_misplaced_when_px4s_gps_jumps(px4):
    rig = Rig(px4(parameters={"COM_OBL_RC_ACT": 4}), no_fly=[], safety={"geofence": "none"}, budget=LONG)
    rig.until_flown(30)
    rig.order("pause")
    rig.wait(8)
    for name in ("EKF2_GPS_POS_X", "SENS_GPS0_OFFX"):  # before 1.18, and since
        rig.aircraft.set(name, 12.0)  # the antenna's supposed place, which moves every fix
    rig.until_phase(Phase.HOLD)
    assert rig.finish() == "position_lost" and rig.survey.worst_misplacement_m < 2


@pytest.mark.parametrize("unseen", ["outage", "restart"])
def test_a_reset_that_nobody_saw_needs_the_operators_word(unseen):
    rig = Rig(BuiltInAircraft(parameters=HOLD_ON_LOSS), no_fly=[], budget=SHORT)
    rig.until_flown(20)
    if unseen == "restart":
        rig.bridge = None
    rig.aircraft.inject("outage")
    rig.wait(4)
    rig.aircraft.inject("estimator_reset")
    rig.wait(4)
    rig.aircraft.inject("outage", on=False)
    if unseen == "restart":
        rig.start_bridge(arm=False)
    rig.wait(15)
    assert rig.survey.worst_misplacement_m < 0.2
    assert rig.bridge.order("resume")[1].startswith("the estimator was reset while the link was down; if the")
    rig.order("resume")
    assert rig.finish() == "budget"


def test_the_operator_can_accept_a_position_that_has_jumped():
    rig = Rig(BuiltInAircraft(faults=[Fault("estimator_reset", 20, size=4)]), no_fly=[])
    rig.until_phase(Phase.HOLD)
    rig.wait(5)
    assert "resume again" in rig.bridge.order("resume")[1]
    rig.order("resume")
    assert rig.finish() == "budget"


def test_a_reboot_before_the_start_is_survived(aircraft):
    rig = Rig(aircraft(), arm=False, budget={"distance_m": 30})
    rig.until(lambda: "waiting for the operator's start" in rig.said)
    rig.wait(10)
    if isinstance(rig.aircraft, BuiltInAircraft):
        rig.aircraft.autopilot.first_armed_s = 0.0  # from which the drone times its faults
    rig.aircraft.inject("reboot")
    rig.until(lambda: "rebooted" in rig.said)
    rig.order("start")
    assert rig.finish() == "budget"
    stamps_s = [fix.time_s for fix in rig.fixes if fix.time_s > rig.track[0][0]]
    assert np.median(np.diff(stamps_s)) == pytest.approx(0.1, abs=0.02)


def test_a_reboot_in_flight_ends_the_survey_with_a_gap_in_the_fixes(aircraft):
    rig = Rig(aircraft())
    rig.until_flown(30)
    fixes, sent = len(rig.fixes), len(rig.sent)
    rig.aircraft.inject("reboot")
    assert rig.finish() == "autopilot_reboot" and not rig.arm_requests(since=sent)
    assert not rig.fixes[-1].trusted and not any(fix.trusted for fix in rig.fixes[fixes + 5 :])


def test_it_completes_over_a_lossy_slow_link(aircraft):
    channels = [Channel(seed, loss=0.2, duplicates=0.1, delay_s=0.3) for seed in (1, 2)]
    rig = Rig(aircraft(channels=channels))
    assert rig.finish() == "budget" and rig.is_home() and "geofence uploaded and read back" in rig.said
    assert rig.worst_off_path_m() < 2.5 and rig.survey.worst_misplacement_m < 1.5


@pytest.mark.parametrize("seed", range(3))
def test_reordered_packets_are_not_taken_for_a_pilot_or_a_reboot(seed):
    channels = [Channel(2 * seed + way, loss=0.1, duplicates=0.5, jitter_s=0.4) for way in (0, 1)]
    rig = Rig(BuiltInAircraft(channels=channels))
    assert rig.finish() == "budget" and "took over" not in rig.said and "reboot" not in rig.said


def test_a_short_outage_is_flown_through(aircraft):
    rig = Rig(aircraft())
    rig.until_flown(30)
    rig.aircraft.inject("outage")
    rig.wait(0.6)
    rig.aircraft.inject("outage", on=False)
    assert rig.finish() == "budget" and "took over" not in rig.said


@pytest.mark.parametrize("kind", ["outage", "downlink_outage", "uplink_outage"])
def test_px4s_failsafe_stands_when_the_link_comes_back(aircraft, kind):
    rig = Rig(aircraft(parameters=HOLD_ON_LOSS))
    rig.until_flown(30)
    rig.aircraft.inject(kind)
    rig.until(lambda: rig.aircraft.mode == modes.HOLD)
    rig.wait_wall(1.0)
    rig.aircraft.inject(kind, on=False)
    sent = len(rig.sent)
    rig.wait(15)
    assert rig.status.phase is Phase.PILOT and rig.aircraft.mode == modes.HOLD and not rig.commands(since=sent)
    rig.order("resume")
    assert rig.finish() == "budget"


def test_a_link_lost_for_good_ends_the_survey(aircraft):
    rig = Rig(aircraft(parameters={"COM_OBL_RC_ACT": 4}), safety={"link_timeout_s": 3})
    rig.until_flown(30)
    rig.aircraft.inject("outage")
    assert rig.finish() == "link_lost"
    rig.until(lambda: not rig.aircraft.armed)
    assert abs(rig.position_m[2]) < 1.5 and rig.zone_gap_m() > 0


def test_a_bridge_that_stood_still_does_not_act_on_old_news():
    rig = Rig(BuiltInAircraft(parameters=HOLD_ON_LOSS))
    rig.until_flown(30)
    backlog = [chunk for _ in range(100) for chunk in rig.aircraft.exchange([])[0]]
    sent, rig._outgoing = len(rig.sent), []
    for chunk in backlog[:15]:  # a full socket drops the newest
        rig.bridge.vehicle.receive(chunk, rig.aircraft.time_s)
    rig.wait(5)
    assert rig.status.phase is Phase.PILOT and rig.aircraft.mode == modes.HOLD and not rig.commands(since=sent)


def test_heartbeats_of_others_are_ignored():
    rig = Rig(BuiltInAircraft(faults=[Fault("strangers")]))
    assert rig.finish() == "budget" and "took over" not in rig.said
    assert {message.target_system for message in rig.commands()} == {1}


def test_px4s_reason_for_not_arming_is_shown(aircraft):
    rig = Rig(aircraft())
    rig.aircraft.inject("refuse_arm")
    assert rig.finish() == "refused" and not rig.aircraft.armed
    reason = "the compass needs calibration" if isinstance(rig.aircraft, BuiltInAircraft) else "(COM_ARMABLE)"
    assert rig.status.message.startswith("PX4 refused to arm: ") and rig.status.message.endswith(reason)


def test_px4s_reason_for_refusing_the_mode_is_shown(aircraft):
    rig = Rig(aircraft())
    rig.until_flown(10)
    rig.aircraft.select(modes.HOLD)
    rig.until_phase(Phase.PILOT)
    if isinstance(rig.aircraft, BuiltInAircraft):
        rig.aircraft.inject("refuse_offboard")
    else:
        rig.aircraft.set("MAV_FWDEXTSP", 0)
    rig.wait(10)
    rig.order("resume")
    rig.until(lambda: "refused" in rig.said)
    assert rig.status.phase is Phase.PILOT and "PX4 refused Offboard mode: no Offboard setpoints arrive" in rig.said


def test_the_geofence_stops_an_aircraft_that_the_bridge_would_fly_into_a_zone(aircraft, monkeypatch):
    rig = Rig(aircraft(parameters=HOLD_ON_LOSS), budget=LONG)
    rig.silent.add("planner")
    rig.bridge.hear_node("planner", None, "", float("inf"))
    rig.until_phase(Phase.SURVEY)
    monkeypatch.setattr("spectrum_survey.geo.airspace.Airspace.violation", lambda *_: None)
    assert rig.bridge.offer_path(np.array([rig.status.route_end_m, [60, 60, 8]]), rig.status.time_s)
    rig.until_phase(Phase.PILOT)
    rig.wait(10)
    assert rig.aircraft.mode == modes.HOLD and 8 < rig.position_m[0] < 24 and "a PX4 failsafe took over" in rig.said


def test_a_passive_bridge_sends_no_command_and_records_the_pilots_flight():
    flyer = Rig(BuiltInAircraft(), budget={"distance_m": 60})
    heard = []

    class Tap:
        speedup, truth = 1, flyer.aircraft.truth

        def exchange(self, packets):
            flyer.step()
            return heard.pop(), flyer.wall_s

    exchange = flyer.aircraft.exchange
    flyer.aircraft.exchange = lambda packets: (heard.append((reply := exchange(packets))[0]), reply)[1]
    rig = Rig(Tap(), arm=False, passive=True)
    rig.until_phase(Phase.PILOT)
    assert not rig.bridge.order("start")[0]
    assert rig.finish() == "complete" and rig.status.distance_m > 100 and rig.survey.worst_misplacement_m < 0.2
    assert len(rig.sent) == len(rig.messages(mavlink.MAVLINK_MSG_ID_HEARTBEAT)) <= 2


def test_a_passive_bridge_keeps_up_its_heartbeat_for_a_telemetry_radio():
    rig = Rig(BuiltInAircraft(), arm=False, passive=True)
    rig.bridge.wakes_radio = True
    rig.wait(20)
    assert len(rig.sent) == len(rig.messages(mavlink.MAVLINK_MSG_ID_HEARTBEAT)) >= 19
