"""The table of PX4's releases, the advice that reads it, and the built-in drone that plays each release."""

import json
import lzma
import math
import re
import struct

import pytest
import shapely
from flight_rig import MISSION

from px4_sitl import HOME, sitl_dir
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.simulation.drone import __main__ as program
from spectrum_survey.simulation.drone.autopilot import Autopilot, Setup, Target
from spectrum_survey.vehicle.config import FlightConfig
from spectrum_survey.vehicle.px4 import events, failsafes, modes
from spectrum_survey.vehicle.px4.firmware import NEWEST, OLDEST, RELEASES, firmware_of

AIRSPACE = lay_site(parse_mission(MISSION), HOME).airspace
OPEN_FIELD = Airspace(shapely.box(-5, -5, 70, 70))
NEVER_RETURN = {"COM_OBL_RC_ACT": 5, "COM_LOW_BAT_ACT": 2, "NAV_RCL_ACT": 1}
MINORS = [14, 15, 16, 17, 18]


def advice(minor, changed, airspace=AIRSPACE, way_home=False):
    """For a vehicle that is set up well but for `changed`."""
    firmware = RELEASES[1, minor]
    assert changed.keys() <= firmware.parameters.keys()
    suitable = NEVER_RETURN | {"COM_RC_OVERRIDE": 3, "COM_FLTT_LOW_ACT": 1} | changed
    values = {name: suitable.get(name, stock) for name, stock in firmware.parameters.items()}
    return failsafes.explain(values, FlightConfig(), airspace, 120.0, firmware, way_home)


def problems(*arguments, **keywords):
    return [finding for finding in advice(*arguments, **keywords) if finding.level != "ok"]


def test_an_unknown_version_is_taken_for_the_nearest_release():
    assert [firmware_of(each) for each in (None, (1, 19), (2, 0), (1, 13))] == [NEWEST, NEWEST, NEWEST, OLDEST]
    assert [firmware_of((1, minor)).version[1] for minor in MINORS] == MINORS


@pytest.mark.parametrize(
    ("minor", "changed", "level", "words"),
    [
        (18, {"COM_OBL_RC_ACT": 3}, "warning", "straight home at 30 m or more (RTL_RETURN_ALT), over no-fly zones"),
        (18, {"COM_OBL_RC_ACT": 7}, "warning", "stops the motors"),
        (18, {"COM_GNSSLOSS_ACT": 3}, "warning", "stops the motors if a GPS receiver fails"),
        (16, {"COM_ACT_FAIL_ACT": 4}, "warning", "stops the motors if a motor fails"),
        (18, {"COM_LOW_BAT_ACT": 0}, "warning", "hovers until it falls"),
        (18, {"COM_LOW_BAT_ACT": 0, "COM_OBL_RC_ACT": 0}, "warning", "hovers until it falls"),
        (16, {"COM_LOW_BAT_ACT": 0, "COM_OBL_RC_ACT": 0}, "warning", "hovers until it falls"),
        (16, {"COM_OBL_RC_ACT": 2}, "warning", "drifts away"),
        (18, {"COM_LOW_BAT_ACT": 5}, "warning", "COM_LOW_BAT_ACT is 5, which has no known meaning"),
        (17, {"NAV_RCL_ACT": 7}, "warning", "NAV_RCL_ACT is 7, which has no known meaning in PX4 1.17"),
        (17, {"COM_RC_OVERRIDE": 1}, "warning", "moving the sticks does not interrupt"),
        (18, {"MAN_OVERRIDE_SPD": -1.0}, "warning", "moving the sticks does not interrupt"),
        (18, {"COM_OF_LOSS_T": 10.0}, "warning", "COM_OF_LOSS_T is 10 s"),
        (18, {"GF_ACTION": 1}, "warning", "flies through its geofence"),
        (17, {"GF_PREDICT": 1}, "warning", "GF_PREDICT"),
        (18, {"BAT_CRIT_THR": 0.25}, "warning", "BAT_CRIT_THR is 25%"),
        (18, {"GF_MAX_HOR_DIST": 50.0}, "error", "goes to 98 m"),
        (18, {"GF_MAX_VER_DIST": 10.0}, "error", "goes to 15 m"),
        (18, {"MPC_XY_VEL_MAX": 3.0}, "error", "less than speed_mps"),
        (18, {"MAV_FWDEXTSP": 0}, "error", "ignores Offboard setpoints"),
    ],
)
def test_a_parameter_that_conflicts_with_the_mission_is_explained(minor, changed, level, words):
    (finding,) = problems(minor, changed)
    assert finding.level == level and words in finding.text
    assert not any("suit the mission" in each.text for each in advice(minor, changed))


def test_a_limit_on_the_flight_time_that_cuts_the_survey_is_explained():
    (finding,) = advice(18, {"COM_FLT_TIME_MAX": 60}, OPEN_FIELD)
    assert finding.level == "warning" and "cut the survey short" in finding.text


@pytest.mark.parametrize(
    ("minors", "changed"),
    [
        (MINORS, {"NAV_RCL_ACT": 2}),
        (MINORS, {"NAV_DLL_ACT": 2}),
        (MINORS, {"COM_LOW_BAT_ACT": 1}),
        (MINORS, {"COM_LOW_BAT_ACT": 3}),
        (MINORS, {"NAV_TRAFF_AVOID": 2}),
        (MINORS, {"GF_ACTION": 3}),
        (MINORS, {"COM_FLT_TIME_MAX": 900}),
        (MINORS, {"COM_ACT_FAIL_ACT": 3}),
        (MINORS, {"COM_POS_LOW_EPH": 4}),
        ([14, 15, 16, 17], {"COM_IMB_PROP_ACT": 1}),
        ([15, 16, 17, 18], {"COM_FLTT_LOW_ACT": 3}),
        ([14], {"COM_WIND_MAX": 9}),
        ([15, 16, 17, 18], {"COM_WIND_MAX": 9, "COM_WIND_MAX_ACT": 3}),
        ([18], {"COM_GNSSLOSS_ACT": 1}),
        ([18], {"COM_PARACHUTE": 2}),
        ([18], {"COM_ARM_ODID": 3}),
    ],
)
def test_every_failsafe_that_returns_over_the_zones_is_named(minors, changed):
    for minor in minors:
        (finding,) = problems(minor, changed)
        assert all(f"{name} is {value}" in finding.text for name, value in changed.items())
        assert "straight home" in finding.text and "RTL_TYPE to 2 and COM_OBL_RC_ACT to 3" in finding.text
        assert not problems(minor, changed, OPEN_FIELD)
        assert not problems(minor, changed | {"RTL_TYPE": 2}, way_home=True)


@pytest.mark.parametrize(
    "changed", [{"COM_WIND_MAX": 9}, {"COM_WIND_MAX_ACT": 3}, {"COM_POS_LOW_EPH": 4, "COM_POS_LOW_ACT": 2}]
)
def test_a_failsafe_that_is_off_or_does_not_return_is_not_named(changed):
    assert not problems(16, changed)


def test_the_oldest_release_always_returns_when_time_runs_out():
    (finding,) = advice(14, {})
    assert finding.level == "warning" and "PX4 1.14 has no switch" in finding.text


@pytest.mark.parametrize("minor", MINORS)
def test_position_mode_falls_through_to_return_only_from_1_17(minor):
    (finding,) = problems(minor, {"COM_OBL_RC_ACT": 0, "NAV_RCL_ACT": 2})
    assert ("fails with no RC (COM_OBL_RC_ACT is 0)" in finding.text) == (minor >= 17)


@pytest.mark.parametrize("minor", MINORS[1:])
def test_suitable_parameters_are_approved_and_the_stored_way_home_is_advised(minor):
    approval, hint = advice(minor, {})
    assert approval.level == hint.level == "ok" and "suit the mission" in approval.text
    assert "RTL_TYPE to 2 and COM_OBL_RC_ACT to 3" in hint.text
    assert advice(minor, {}, OPEN_FIELD) == [approval]


def test_the_stored_way_home_is_advised_in_a_concave_area():
    bent = Airspace(shapely.box(-5, -5, 70, 70) - shapely.box(20, 20, 70, 70))
    assert "comes home inside the area" in advice(18, {}, bent)[1].text


def test_a_return_along_somebody_elses_mission_is_not_approved():
    (finding,) = advice(18, {"RTL_TYPE": 2, "COM_OBL_RC_ACT": 3})
    assert finding.level == "warning" and "no way home is kept" in finding.text


def test_with_a_stored_way_home_return_is_best():
    best = {"RTL_TYPE": 2, "COM_OBL_RC_ACT": 3}
    (approval,) = advice(18, best, way_home=True)
    assert "suit the mission" in approval.text
    assert "COM_OBL_RC_ACT to 3" in advice(18, best | {"COM_OBL_RC_ACT": 5}, way_home=True)[1].text


def test_parameters_that_cannot_be_read_are_named_unless_the_release_lacks_them():
    (finding,) = failsafes.explain({}, FlightConfig(), AIRSPACE, 120.0)
    assert finding.level == "warning" and "COM_OBL_RC_ACT" in finding.text and "MAN_OVERRIDE_SPD" in finding.text
    assert "GF_PREDICT" not in finding.text and "COM_RC_OVERRIDE" not in finding.text


@pytest.mark.parametrize("name", ["check_modes_offboard_signal", "check_modes_offboard_signal_lost"])
def test_missing_setpoints_are_recognised_by_either_name(name):
    objections = events.Objections()
    objections.take_event(events.REPORT_START, 8, bytes(events.SUMMARY.size))
    objections.take_event(events.event_id(name), 3, struct.pack("<I", 1 << 14))
    assert objections.listed() == ["no Offboard setpoints arrive"] and not objections.listed(except_setpoints=True)


def fly(autopilot, span_s, goal_m=None):
    """With setpoints only if there is a goal. Gives the track."""
    track_m = []
    for _ in range(round(span_s / 0.05)):
        if goal_m is not None:
            autopilot.set_target(Target(goal_m), None)
        autopilot.step(0.05)
        track_m.append(tuple(autopilot.airframe.position_m))
    return track_m


def hovering(minor, parameters, **setup):
    autopilot, goal_m = Autopilot(Setup(parameters, version=(1, minor), **setup)), (60.0, 60.0, 8.0)
    fly(autopilot, 5, goal_m)
    assert autopilot.set_mode(modes.OFFBOARD) and autopilot.arm()
    fly(autopilot, 20, goal_m)
    return autopilot


@pytest.mark.parametrize("minor", MINORS)
def test_the_drone_has_exactly_the_parameters_of_its_release(minor):
    parameters = Autopilot(Setup({"GF_PREDICT": 1.0, "GF_ACTION": 3.0}, version=(1, minor))).parameters
    kinds = {name: type(value) for name, value in RELEASES[1, minor].parameters.items()}
    assert {name: type(value) for name, value in parameters.items()} == kinds and parameters["GF_ACTION"] == 3


@pytest.mark.parametrize("minor", MINORS)
def test_the_drone_without_setpoints_or_rc_returns_only_from_1_17(minor):
    autopilot = hovering(minor, {})
    fly(autopilot, 2)
    assert autopilot.mode == (modes.RETURN if minor >= 17 else modes.POSITION)


@pytest.mark.parametrize("minor", MINORS)
@pytest.mark.parametrize("choice", [{}, {"COM_FLTT_LOW_ACT": 1}, {"COM_FLTT_LOW_ACT": 3}])
def test_the_drone_returns_from_hold_when_time_runs_out_as_its_release_does(minor, choice):
    autopilot = hovering(minor, NEVER_RETURN | choice, battery_s=180.0)
    fly(autopilot, 2)
    assert autopilot.mode == modes.HOLD
    fly(autopilot, 40)
    returns = minor == 14 or choice.get("COM_FLTT_LOW_ACT", 3 if minor <= 16 else 0) == 3
    assert autopilot.mode == (modes.RETURN if returns else modes.HOLD)


@pytest.mark.parametrize(
    ("minor", "parameters", "mode"),
    [
        (14, {"COM_WIND_MAX": 3}, modes.RETURN),
        (15, {"COM_WIND_MAX": 3}, modes.OFFBOARD),
        (15, {"COM_WIND_MAX": 3, "COM_WIND_MAX_ACT": 2}, modes.HOLD),
        (15, {"COM_WIND_MAX": 5, "COM_WIND_MAX_ACT": 2}, modes.OFFBOARD),
        (18, {"COM_FLT_TIME_MAX": 15}, modes.RETURN),
        (18, {"COM_FLT_TIME_MAX": 25}, modes.OFFBOARD),
    ],
)
def test_the_drone_keeps_to_limits_of_wind_and_time(minor, parameters, mode):
    assert hovering(minor, parameters, wind_mps=(4.0, 0.0)).mode == mode


def test_the_drone_falls_when_its_failsafe_stops_the_motors():
    autopilot = hovering(18, {"COM_OBL_RC_ACT": 6})
    assert math.dist(fly(autopilot, 4)[-1], (60, 60, 0)) < 1 and autopilot.airframe.on_ground


@pytest.mark.parametrize(("minor", "own_m", "least_m", "most_m"), [(17, 0, 0.3, 2), (18, 0, 2, 10), (18, 0.8, 0, 0.8)])
def test_the_drones_return_follows_the_way_home_and_cuts_its_corners(minor, own_m, least_m, most_m):
    autopilot = hovering(minor, {"COM_OBL_RC_ACT": 3})
    autopilot.acceptance_m = own_m
    way_m, asked = [(60.0, 0.0, 14.0), (30.0, 0.0, 10.0), (30.0, 30.0, 10.0), (0.0, 5.0, 0.0)], []
    autopilot.way_home = lambda estimate_m: asked.append(estimate_m) or way_m
    track_m = fly(autopilot, 90)
    line = shapely.LineString([(60, 60, 8), *way_m])
    assert len(asked) == 1 and math.dist(asked[0], (60, 60, 8)) < 0.5
    assert least_m < shapely.distance(line, shapely.points(track_m)).max() < most_m
    assert 13 < max(z_m for _, _, z_m in track_m) < 14.5
    assert all(z_m > 9 for x_m, y_m, z_m in track_m if 2 < x_m < 25)
    assert math.dist(track_m[-1], way_m[-1]) < 0.3 and not autopilot.armed


@pytest.mark.parametrize(
    ("words", "version"),
    [("", (1, 18)), ("--px4 1.16", (1, 16)), ("--param COM_RC_OVERRIDE=3", (1, 17)), ("--param GF_ACTION=3", (1, 18))],
)
def test_the_drones_command_line_chooses_the_release(monkeypatch, words, version):
    played = []
    monkeypatch.setattr(program, "_run", lambda drone, *_: played.append(drone.autopilot.firmware.version))
    monkeypatch.setattr(program.signal, "signal", lambda *_: None)
    assert program.main(words.split()) == 0 and played == [version]


def test_the_drone_refuses_a_parameter_that_the_chosen_release_lacks(capsys):
    assert program.main(["--px4", "1.18", "--param", "GF_PREDICT=1"]) == 2
    assert "'GF_PREDICT' in PX4 1.18" in capsys.readouterr().err


def built_firmware():
    tag = re.search(rb"v(1)\.(\d\d)\.\d+[-\w]*\0", (sitl_dir() / "bin" / "px4").read_bytes())
    return RELEASES[tuple(map(int, tag.groups()))]


def metadata(name):
    return json.loads(lzma.decompress((sitl_dir() / "etc" / "extras" / f"{name}.json.xz").read_bytes()))


@pytest.mark.px4
def test_the_table_has_the_parameters_of_the_build():
    firmware, listed = built_firmware(), {each["name"]: each for each in metadata("parameters")["parameters"]}
    script = (sitl_dir() / "etc" / "init.d" / "rc.mc_defaults").read_text()
    multicopter = dict(re.findall(r"^param set-default (\w+) (\S+)", script, re.MULTILINE))
    known = {name for each in RELEASES.values() for name in each.parameters}
    not_yet_failsafes = {"COM_ARM_ODID", "COM_PARACHUTE"} if firmware.version < (1, 18) else set()
    assert firmware.parameters.keys() == (known - not_yet_failsafes) & listed.keys()
    for name, stock in firmware.parameters.items():
        assert {"Int32": int, "Float": float}[listed[name]["type"]] is type(stock), name
        assert float(multicopter.get(name, listed[name]["default"])) == pytest.approx(stock), name


@pytest.mark.px4
def test_the_table_has_every_return_that_the_build_offers():
    firmware, listed = built_firmware(), {each["name"]: each for each in metadata("parameters")["parameters"]}
    # The first of these words that the description of a value holds.
    words = {"return": "return", "land": "land", "hold": "hold", "terminate": "stop", "disarm": "stop"}
    words |= dict.fromkeys(["position", "altitude", "manual", "stabilized"], "manual")

    def action(text):
        return next((meaning for word, meaning in words.items() if word in text.lower()), "none")

    offered = {
        name: {each["value"]: action(each["description"]) for each in entry["values"]}
        for name, entry in listed.items()
        if name.startswith(("COM_", "GF_", "NAV_")) and "values" in entry
    }
    tabled = {each.parameter: each.actions for each in firmware.failsafes.values() if each.parameter}
    others = {name for name, actions in offered.items() if "return" in actions.values()} - tabled.keys()
    assert {name for name in others if not name.startswith("COM_FLTMODE")} <= {"COM_QC_ACT"}  # a VTOL's
    for name, actions in tabled.items():
        assert offered.get(name, {}).items() <= actions.items(), name


# The first and the last release of each event that not all of them have.
EVENT_SPANS = {
    (14, 14): "check_gf_violation",
    (14, 15): "check_battery_mode check_estimator_hgt_est_err check_estimator_pos_est_err check_estimator_vel_est_err "
    "check_estimator_yaw_est_err",
    (14, 16): "check_estimator_gps_spoofing_indicated check_estimator_gps_multiple_spoofing_indicated",
    (14, 17): "check_escs_fault check_failure_detector_motor check_modes_offboard_signal "
    "commander_arm_denied_throttle_center commander_arm_denied_throttle_high",
    (15, 15): "check_battery_preflight_low",
    (15, 18): "check_armable_configuration check_gf_violation_custom_gf check_gf_violation_max_alt "
    "check_gf_violation_max_hor_dist check_open_drone_id_missing check_open_drone_id_unhealthy "
    "commander_arm_denied_calibrating navigator_geofence_invalid_against_home",
    (16, 18): "check_battery_critical check_battery_emergency check_battery_missing check_estimator_gps_spoofed "
    "check_estimator_hor_pos_not_stable check_ram_usage_too_high",
    (18, 18): "check_escs_not_all_armed check_estimator_gps_jammed check_estimator_heading_no_source "
    "check_gnss_receiver_no_fix check_gnss_receiver_offline check_modes_offboard_no_attitude "
    "check_modes_offboard_no_local_position check_modes_offboard_no_local_velocity check_modes_offboard_signal_lost "
    "check_motor_overcurrent check_motor_undercurrent check_task_watchdog_present commander_arm_denied_throttle_unsafe",
}


@pytest.mark.px4
def test_every_event_that_is_explained_exists_in_the_releases_that_should_have_it():
    firmware, component = built_firmware(), metadata("all_events")["components"]["1"]
    groups = component["event_groups"].values()
    ids = {event["name"]: 1 << 24 | int(number) for group in groups for number, event in group["events"].items()}
    spans = {name: span for span, names in EVENT_SPANS.items() for name in names.split()}
    for name in {*events.MEANINGS, *spans, "commander_arming_check_summary", "commander_health_summary"}:
        first, last = spans.get(name, (14, 18))
        assert ids.get(name) == (events.event_id(name) if first <= firmware.version[1] <= last else None), name
    assert all(name in ids and name in events.MEANINGS for name in firmware.renamed_events.values())


@pytest.mark.px4
def test_the_summary_of_the_checks_is_read_as_the_build_lays_it_out():
    component = metadata("all_events")["components"]["1"]
    listed = {
        event["name"]: event for group in component["event_groups"].values() for event in group["events"].values()
    }
    arguments, enums = listed["commander_arming_check_summary"]["arguments"], component["enums"]
    kinds = [enums.get(each["type"].split("::")[-1], each)["type"] for each in arguments]
    assert events.SUMMARY.format == "<" + "".join({"uint8_t": "B", "uint32_t": "I"}[kind] for kind in kinds)
    assert "can_arm" in arguments[3]["name"]
    bits = {entry["name"]: int(bit) for bit, entry in enums["navigation_mode_group_t"]["entries"].items()}
    assert (bits["loiter"], bits["offboard"]) == (events.HOLD_GROUP, events._OFFBOARD_GROUP)
