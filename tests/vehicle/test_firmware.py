import json
import lzma

import pytest
from flight_rig import MISSION

from px4_sitl import HOME, sitl_dir
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.simulation.drone.autopilot import DEFAULT_PARAMETERS
from spectrum_survey.vehicle import events, failsafes
from spectrum_survey.vehicle.config import FlightConfig

AIRSPACE = lay_site(parse_mission(MISSION), HOME).airspace
SUITABLE = DEFAULT_PARAMETERS | {"COM_OBL_RC_ACT": 5, "COM_LOW_BAT_ACT": 2, "NAV_RCL_ACT": 1}


@pytest.mark.parametrize(
    ("changed", "level", "words"),
    [
        ({}, "ok", "suit the mission"),
        ({"COM_OBL_RC_ACT": 3}, "warning", "straight home at 30 m or more (RTL_RETURN_ALT), over no-fly zones"),
        ({"COM_OBL_RC_ACT": 0, "NAV_RCL_ACT": 2}, "warning", "fails with no RC (COM_OBL_RC_ACT is 0)"),
        ({"COM_OBL_RC_ACT": 7}, "warning", "stops the motors"),
        ({"COM_LOW_BAT_ACT": 0}, "warning", "hovers until it falls"),
        ({"COM_RC_OVERRIDE": 1}, "warning", "moving the sticks does not interrupt"),
        ({"COM_OF_LOSS_T": 10.0}, "warning", "COM_OF_LOSS_T is 10 s"),
        ({"GF_ACTION": 1}, "warning", "flies through its geofence"),
        ({"GF_PREDICT": 1}, "warning", "GF_PREDICT"),
        ({"BAT_CRIT_THR": 0.25}, "warning", "BAT_CRIT_THR is 25%"),
        ({"COM_FLT_TIME_MAX": 60}, "warning", "cut the survey short"),
        ({"GF_MAX_HOR_DIST": 50.0}, "error", "goes to 98 m"),
        ({"GF_MAX_VER_DIST": 10.0}, "error", "goes to 15 m"),
        ({"MPC_XY_VEL_MAX": 3.0}, "error", "less than speed_mps"),
        ({"MAV_FWDEXTSP": 0}, "error", "ignores Offboard setpoints"),
    ],
)
def test_a_parameter_that_conflicts_with_the_mission_is_explained(changed, level, words):
    (finding,) = failsafes.explain(SUITABLE | changed, FlightConfig(), AIRSPACE, 120.0)
    assert finding.level == level and words in finding.text


def test_parameters_that_cannot_be_read_are_named():
    (finding,) = failsafes.explain({}, FlightConfig(), AIRSPACE, 120.0)
    assert finding.level == "warning" and "COM_OBL_RC_ACT" in finding.text


@pytest.mark.px4
def test_every_event_that_is_explained_exists_in_px4():
    listed = json.loads(lzma.decompress((sitl_dir() / "etc" / "extras" / "all_events.json.xz").read_bytes()))
    groups = listed["components"]["1"]["event_groups"].values()
    ids = {event["name"]: 1 << 24 | int(number) for group in groups for number, event in group["events"].items()}
    names = [*events.MEANINGS, "commander_arming_check_summary", "commander_health_summary"]
    assert {name: events.event_id(name) for name in names} == {name: ids.get(name) for name in names}
