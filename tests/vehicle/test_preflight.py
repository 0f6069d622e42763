import math
import random
from pathlib import Path

import pytest
import shapely
from flight_rig import BuiltInAircraft, Rig, transfer
from hypothesis import given
from hypothesis import strategies as st

from px4_sitl import HOME
from spectrum_survey.core.flight import Phase
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.mission import lay_site
from spectrum_survey.simulation.drone.faults import Channel
from spectrum_survey.vehicle.mavlink.mission_protocol import Download, Item, Upload
from spectrum_survey.vehicle.mavlink.wire import Outbox, mavlink
from spectrum_survey.vehicle.px4 import fence, modes
from spectrum_survey.vehicle.px4.firmware import RELEASES
from spectrum_survey_lab.bench.campaign.scenario_file import read_scenario

FRAME = LocalFrame(*HOME)


def refusal(rig):
    assert rig.finish() == "preflight" and not rig.arm_requests() and rig.survey is None
    return rig.status.message


class Mimic(BuiltInAircraft):
    """The drone, with other packets added or put in place of its heartbeats."""

    def __init__(self, extra, replace_heartbeats=False):
        super().__init__()
        self._extra, self._replace = extra, replace_heartbeats

    def exchange(self, packets):
        chunks, wall_s = super().exchange(packets)
        beats = [chunk for chunk in chunks if chunk[7:10] == bytes(3)]
        chunks = [chunk for chunk in chunks if not (self._replace and chunk in beats)]
        return (self._extra if beats else []) + chunks, wall_s


def speaks(system, kind=mavlink.MAV_TYPE_QUADROTOR, make=mavlink.MAV_AUTOPILOT_PX4, telemetry=False):
    outbox = Outbox(system, 1)
    outbox.mav.heartbeat_send(kind, make, 129, modes.MISSION, 4)
    if telemetry:
        outbox.mav.global_position_int_send(5, 1, 1, 1, 1, 0, 0, 0, 0)
    return outbox.take()


@pytest.mark.parametrize(
    ("heartbeat", "cause"),
    [
        (speaks(1, make=mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA), "not PX4 but MAV_AUTOPILOT_ARDUPILOTMEGA"),
        (speaks(1, kind=mavlink.MAV_TYPE_FIXED_WING), "not a multicopter but MAV_TYPE_FIXED_WING"),
        (speaks(1, kind=mavlink.MAV_TYPE_VTOL_TILTROTOR), "not a multicopter"),
    ],
    ids=["ardupilot", "plane", "vtol"],
)
def test_only_a_px4_multicopter_is_flown(heartbeat, cause):
    rig = Rig(Mimic(heartbeat, replace_heartbeats=True))
    assert cause in refusal(rig) and not rig.commands()


def test_of_two_autopilots_none_is_armed_until_one_is_named():
    second = speaks(7, telemetry=True)
    assert "autopilots 1 and 7 share this link" in refusal(Rig(Mimic(second)))
    assert Rig(Mimic(second), safety={"system_id": 1}, budget={"distance_m": 20}).finish() == "budget"


def test_a_low_battery_is_refused():
    assert "battery is at 28%" in refusal(Rig(BuiltInAircraft(battery_pct=28)))


@pytest.mark.parametrize("origin", [HOME[::-1], (HOME[0] + 0.01, HOME[1])], ids=["swapped", "1 km off"])
def test_an_area_far_from_the_aircraft_is_refused(origin):
    assert "swapped" in refusal(Rig(BuiltInAircraft(), origin={"lat": origin[0], "lon": origin[1]}))


def test_a_take_off_inside_a_zone_is_refused():
    lat, lon = FRAME.to_geo(-20, -20)
    assert "inside a no-fly zone" in refusal(Rig(BuiltInAircraft(), origin={"lat": lat, "lon": lon}))


def test_an_armed_vehicle_is_refused_and_not_waited_for():
    aircraft = BuiltInAircraft(parameters={"COM_DISARM_PRFLT": 0.0})
    while not aircraft.autopilot.arm():
        aircraft.exchange([])
    assert "already armed" in refusal(Rig(aircraft))


def test_a_dead_radio_keeps_it_on_the_ground():
    rig = Rig(BuiltInAircraft())
    rig.failing["rss_sensor"] = "no reading"
    assert rig.finish() == "sensor_lost" and not rig.arm_requests()


def test_the_operator_can_mend_a_parameter_and_start_again():
    rig = Rig(BuiltInAircraft(parameters={"GF_MAX_VER_DIST": 5.0}), arm=False, budget={"distance_m": 20})
    rig.until(lambda: "not ready" in rig.said)
    rig.aircraft.autopilot.parameters["GF_MAX_VER_DIST"] = 0.0
    rig.bridge.order("start")
    rig.wait(5)
    if rig.status.phase is Phase.WAITING:
        rig.order("start")
    assert rig.finish() == "budget"


def test_integer_parameters_are_read_as_integers(aircraft):
    rig = Rig(aircraft(parameters={"COM_OBL_RC_ACT": 5}), arm=False)
    rig.until(lambda: "waiting for the operator's start" in rig.said)
    inspection = rig.bridge._arming._inspection
    values = inspection.parameters.values
    assert values.keys() == RELEASES[inspection.version.version].parameters.keys()
    assert (values["COM_OBL_RC_ACT"], values["COM_FLT_TIME_MAX"], values["RTL_RETURN_ALT"]) == (5, -1, 30.0)


def box(half_m):
    places = [FRAME.to_geo(x_m * half_m, y_m * half_m) for x_m, y_m in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    return [Item(fence.INCLUSION, 4, round(lat * 1e7), round(lon * 1e7), 0.0) for lat, lon in places]


@pytest.mark.parametrize(("whose", "choice"), [("user", "upload"), ("user", "replace"), ("earlier survey", "upload")])
def test_only_a_fence_of_the_users_is_kept(aircraft, whose, choice):
    aircraft = aircraft()
    earlier = box(40) if whose == "user" else fence.build(Airspace(shapely.box(-9, -9, 9, 9)), FRAME, 10)[0]
    transfer(aircraft, lambda commands: Upload(commands, earlier))
    rig = Rig(aircraft, safety={"geofence": choice})
    rig.until_phase(Phase.TAKEOFF)
    stored = transfer(aircraft, Download).items
    kept = (whose, choice) == ("user", "upload")
    site = rig.survey.site
    assert fence.same(stored, earlier if kept else fence.build(site.airspace, site.frame, 10)[0])
    assert ("is kept" in rig.said) == ("cuts the survey area" in rig.said) == kept


def test_a_fence_that_the_user_draws_while_the_bridge_waits_is_kept():
    rig = Rig(BuiltInAircraft(), arm=False)
    rig.until(lambda: "waiting for the operator's start" in rig.said)
    rig.aircraft.drone.fence.items = box(200)
    rig.order("start")
    rig.until_phase(Phase.TAKEOFF)
    assert rig.aircraft.drone.fence.items == box(200) and "is kept" in rig.said


def test_a_fence_that_reads_back_changed_forbids_the_take_off():
    class Forgetful(BuiltInAircraft):
        def exchange(self, packets):
            self.drone.fence.items = self.drone.fence.items[:4]
            return super().exchange(packets)

    assert "reads back changed" in refusal(Rig(Forgetful()))


@given(st.integers(0, 10_000), st.integers(0, 30), st.sampled_from([5, 200]))
def test_a_fence_fits_px4_and_never_stands_in_the_way(seed, zones, corners):
    rng = random.Random(seed)
    radii = [rng.uniform(60, 150) for _ in range(corners)]
    area = shapely.Polygon(
        [(r * math.cos(math.tau * i / corners), r * math.sin(math.tau * i / corners)) for i, r in enumerate(radii)]
    )
    discs = [shapely.Point(rng.uniform(-90, 90), rng.uniform(-90, 90)).buffer(rng.uniform(2, 8)) for _ in range(zones)]
    airspace = Airspace(area, discs, 3.0, (200, 0))
    items, left_out = fence.build(airspace, FRAME, 10.0)
    (includes, outer), *exclusions = fence.shapes(items, FRAME)
    flown = airspace.flyable | shapely.LineString(airspace.transit_m)
    assert len(items) <= fence.MAX_ITEMS and includes and fence.is_ours(items)
    assert outer.covers(flown) and outer.exterior.distance(flown) > 9.5
    assert all(not inside and shape.distance(flown) > 2.5 for inside, shape in exclusions)
    assert left_out == 0 or zones > 3
    assert not fence.conflicts(items, airspace, FRAME)


@pytest.mark.parametrize("version", RELEASES)
def test_a_default_survey_flies_on_every_release_and_yields_to_a_pilot(version):
    rig = Rig(BuiltInAircraft(version=version), budget={"distance_m": 40})
    rig.until_flown(10)
    rig.aircraft.select(modes.POSITION)
    rig.until_phase(Phase.PILOT)
    rig.order("resume")
    assert rig.finish() == "budget" and rig.is_home()
    assert "firmware PX4 {}.{}".format(*version) in rig.said and "could not read" not in rig.said


@pytest.mark.parametrize(
    ("version", "words"),
    [((1, 19), "PX4 1.19 is not a known release"), ((2, 0), "checked as 1.18"), ((0, 0), "does not tell its version")],
)
def test_an_unknown_version_is_warned_of_and_flown(version, words):
    rig = Rig(BuiltInAircraft(version=version), budget={"distance_m": 20})
    assert rig.finish() == "budget"
    assert any(level == "warning" and words in text for level, text in rig.notices)


@pytest.mark.parametrize("version", [(1, 14), (1, 15)])
def test_fifteen_rectangles_fit_as_far_as_the_release_has_room(version):
    zones = [shapely.box(20 + 12 * i, 20, 23 + 12 * i, 23).exterior.coords[:-1] for i in range(15)]
    area = {"polygon_m": [[-5, -5], [220, -5], [220, 50], [-5, 50]]}
    rig = Rig(BuiltInAircraft(version=version), area=area, no_fly=[{"polygon_m": zone} for zone in zones])
    rig.until_phase(Phase.TAKEOFF)
    assert len(rig.aircraft.drone.fence.items) == (60 if version == (1, 14) else 64)


def test_a_refused_fence_is_reported_with_px4s_result_code(aircraft):
    vehicle = aircraft()
    with pytest.raises(AssertionError, match=r"it answers MAV_MISSION_NO_SPACE \(4\)"):
        transfer(vehicle, lambda commands: Upload(commands, box(40) * 1000))


def test_an_invalid_field_is_reported_with_px4s_result_code(monkeypatch):
    items = [item._replace(altitude_m=1.0) for item in box(200)]
    monkeypatch.setattr(fence, "build", lambda *_: (items, 0))
    assert "did not take the geofence: it answers MAV_MISSION_INVALID_PARAM7 (12)" in refusal(Rig(BuiltInAircraft()))


def test_a_refused_command_is_reported_once_with_px4s_result_code(aircraft):
    rig = Rig(aircraft())
    rig.aircraft.inject("refuse_arm")
    assert rig.finish() == "refused"
    assert rig.said.count("MAV_CMD_COMPONENT_ARM_DISARM (400) with MAV_RESULT_TEMPORARILY_REJECTED (1)") == 1


def test_a_fence_is_ours_by_either_mark_and_never_by_round_numbers():
    assert fence.is_ours([item._replace(altitude_m=0.578125) for item in box(40)])
    for step_e7 in (10, 100, 1000, 10_000):
        corners = [(473977000 + a * step_e7, 85455000 + b * step_e7) for a, b in ((0, 0), (0, 3), (2, 3), (2, 0))]
        assert not fence.is_ours([Item(fence.INCLUSION, 4, *corner, 0.0) for corner in corners])


def test_a_start_does_not_lapse_while_a_long_fence_comes_over_a_slow_link():
    rig = Rig(BuiltInAircraft(channels=[Channel(way, delay_s=0.35) for way in (1, 2)]), arm=False)
    rig.aircraft.drone.fence.items = box(200) * 15
    rig.until(lambda: "waiting for the operator's start" in rig.said)
    rig.order("start")
    rig.until(lambda: rig.aircraft.armed or "lapsed" in rig.said)
    assert rig.aircraft.armed


def test_a_site_whose_mitred_outline_falls_into_pieces_gets_a_whole_fence():
    airspace = lay_site(read_scenario(Path(__file__).with_name("pinned") / "outline_in_pieces.yaml").mission).airspace
    (_, outer), *_ = fence.shapes(fence.build(airspace, FRAME, 10.0)[0], FRAME)
    assert outer.covers(airspace.flyable) and outer.exterior.distance(airspace.flyable) > 9.5
