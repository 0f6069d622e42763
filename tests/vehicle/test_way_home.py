"""The way home that is stored on the vehicle, for PX4's Return to follow when the companion computer dies."""

import itertools
import math
import random

import numpy as np
import pytest
import shapely
from flight_rig import SETPOINT, BuiltInAircraft, Rig, transfer
from hypothesis import assume, given
from hypothesis import strategies as st

from px4_sitl import HOME
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import Phase
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.simulation.drone.faults import Channel
from spectrum_survey.vehicle.mavlink.mission_protocol import MISSION, Download, Item, Upload
from spectrum_survey.vehicle.mavlink.wire import mavlink
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey.vehicle.px4.firmware import RELEASES
from spectrum_survey.vehicle.px4.way_home import stored_mission
from spectrum_survey.vehicle.px4.way_home.cover import WayCover, WayHome, places_along

RETURNS = {"RTL_TYPE": 2, "COM_OBL_RC_ACT": 3}
ITEM = mavlink.MAVLINK_MSG_ID_MISSION_ITEM_INT
# A cup that opens away from home: from inside it, home lies behind the wall.
CUP = [[14, 14], [50, 14], [50, 19], [19, 19], [19, 50], [14, 50]]
SITE = {"no_fly": [{"polygon_m": CUP}], "planner": "lawnmower", "budget": {"distance_m": 420}}


def stored(aircraft):
    return transfer(aircraft, lambda commands: Download(commands, MISSION)).items


def users_mission():
    lat, lon = LocalFrame(*HOME).to_geo(5, 5)
    return [Item(mavlink.MAV_CMD_NAV_WAYPOINT, 0.0, round(lat * 1e7), round(lon * 1e7), 510.0)]


def is_in_the_cup(rig):
    return bool(rig.track) and shapely.box(22, 22, 36, 36).intersects(shapely.Point(rig.position_m[:2]))


def die_and_land(rig):
    rig.bridge = None
    rig.until(lambda: rig.aircraft.mode == modes.RETURN)
    rig.until(lambda: not rig.aircraft.armed)


def test_px4_comes_home_round_the_zone_when_the_companion_dies(aircraft):
    rig = Rig(aircraft(parameters=RETURNS), **SITE)
    rig.until(lambda: is_in_the_cup(rig))
    die_and_land(rig)
    assert rig.is_home() and rig.zone_gap_m() > 1
    rig.start_bridge(arm=False)
    assert rig.finish() == "node_lost" and stored(rig.aircraft) == []


@pytest.mark.parametrize("version", RELEASES)
def test_every_release_joins_the_way_where_it_is_safe(version):
    rig = Rig(BuiltInAircraft(RETURNS, version=version), **SITE)
    rig.until(lambda: is_in_the_cup(rig))
    die_and_land(rig)
    assert rig.is_home() and rig.zone_gap_m() > 1


def test_without_it_px4_flies_through_the_zone(aircraft):
    rig = Rig(aircraft(parameters=RETURNS | {"RTL_TYPE": 0}), **SITE, safety={"geofence": "none"})
    rig.until(lambda: is_in_the_cup(rig))
    die_and_land(rig)
    assert rig.zone_gap_m() == 0 and not rig.messages(ITEM)


def check_return_without_a_mission(vehicle):
    rig = Rig(vehicle, safety={"way_home": "none"}, no_fly=[], planner="lawnmower")
    rig.until_flown(40)
    rig.bridge = None
    rig.until(lambda: rig.aircraft.mode == modes.RETURN)
    rig.wait(70)
    stays_away = np.linalg.norm(rig.position_m[:2]) > 10
    assert stays_away == ("with RTL_TYPE 2 and no mission" in rig.said)
    assert MISSION not in {item.mission_type for item in rig.messages(ITEM)}
    return stays_away


def test_a_return_that_would_not_come_home_for_want_of_a_mission_is_warned_of(aircraft):
    check_return_without_a_mission(aircraft(parameters=RETURNS))


@pytest.mark.parametrize(("version", "hovers"), [((1, 14), False), ((1, 16), True)])
def test_an_older_release_does_not_come_home_without_a_mission(version, hovers):
    vehicle = BuiltInAircraft(RETURNS, version=version)
    assert check_return_without_a_mission(vehicle) and vehicle.armed == hovers


def test_a_death_just_after_lift_off_ends_in_a_landing(aircraft):
    rig = Rig(aircraft(parameters=RETURNS), **SITE)
    rig.until(lambda: rig.status.airborne)
    die_and_land(rig)
    assert rig.is_home()


def test_a_start_that_is_taken_back_leaves_no_mission():
    rig = Rig(BuiltInAircraft(RETURNS), **SITE)
    rig.until(lambda: any(item.mission_type == MISSION for item in rig.messages(ITEM, since=len(rig.sent) - 2)))
    rig.order("pause")
    rig.wait(5)
    assert rig.aircraft.drone.mission.writes == 5 and not rig.aircraft.drone.mission.items and not rig.aircraft.armed


def test_a_death_half_way_through_an_upload_leaves_the_last_way_in_force(aircraft):
    rig = Rig(aircraft(parameters=RETURNS), **SITE)

    def is_half_way():
        items = [item for item in rig.messages(ITEM, since=len(rig.sent) - 2) if item.mission_type == MISSION]
        hidden = rig.survey and rig.survey.site.airspace.violation([rig.position_m[:2], rig.survey.site.home_m])
        return bool(items and hidden) and items[-1].seq == 3 and items[-1].command == mavlink.MAV_CMD_NAV_WAYPOINT

    rig.until(lambda: rig.track and is_half_way())
    die_and_land(rig)
    assert rig.is_home() and rig.zone_gap_m() > 1


def test_a_return_after_an_earlier_one_was_broken_off_is_safe_too(aircraft):
    rig = Rig(aircraft(parameters=RETURNS), **SITE)
    rig.until(lambda: is_in_the_cup(rig))
    rig.aircraft.select(modes.RETURN)
    rig.until_phase(Phase.PILOT)
    rig.wait(1)
    rig.aircraft.select(modes.HOLD)
    rig.wait(6)
    rig.order("resume")
    rig.until_phase(Phase.SURVEY)
    rig.wait(4)
    die_and_land(rig)
    assert rig.is_home() and rig.zone_gap_m() > 1


def test_a_whole_survey_writes_little_delays_nothing_and_leaves_no_mission(aircraft):
    rig = Rig(aircraft(parameters=RETURNS), **SITE)
    assert rig.finish() in ("budget", "complete") and rig.is_home() and rig.status.message == "landed"
    items = [item for item in rig.messages(ITEM) if item.mission_type == MISSION]
    print(f"{sum(item.seq == 0 for item in items)} uploads, {len(items)} items, {rig.status.survey_s:.0f} s")
    assert 0 < len(items) < rig.status.survey_s and stored(rig.aircraft) == []
    assert rig.status.survey_s < 1.35 * rig.status.distance_m / 5
    assert not rig.messages(mavlink.MAVLINK_MSG_ID_PARAM_SET)
    if isinstance(rig.aircraft, BuiltInAircraft):
        times_s = [time_s for time_s, packet in rig.sent if packet[7] == SETPOINT]
        assert np.diff(times_s).max() < 0.16


def test_over_a_bad_link_the_aircraft_waits_for_its_way_home():
    """At every moment, what the drone would really do is checked, with the aircraft's own position."""
    channels = [Channel(seed, loss=0.3, duplicates=0.1, delay_s=0.4) for seed in (1, 2)]
    rig = Rig(BuiltInAircraft(RETURNS, channels), **SITE)
    autopilot, gaps_m = rig.aircraft.autopilot, []

    def watch():
        if rig.track and autopilot.armed:
            way_m = np.array([autopilot.estimate_m, *autopilot.way_home(autopilot.estimate_m), autopilot.home_m])
            gaps_m.append(shapely.Polygon(CUP).distance(shapely.LineString(way_m[:, :2])))
        return rig.status.phase is Phase.LANDED

    rig.until(watch, 900)
    assert rig.status.end_reason in ("budget", "complete") and min(gaps_m) > 1.5


@pytest.mark.parametrize("choice", ["upload", "replace"])
def test_a_mission_of_the_users_is_replaced_only_when_asked(aircraft, choice):
    vehicle = aircraft(parameters=RETURNS)
    transfer(vehicle, lambda commands: Upload(commands, users_mission(), MISSION))
    rig = Rig(vehicle, safety={"way_home": choice}, budget={"distance_m": 20})
    assert rig.finish() == "budget"
    assert len(stored(vehicle)) == ("has a mission of its own" in rig.said) == (choice == "upload")


def test_a_mission_that_the_user_stores_in_flight_is_kept():
    rig = Rig(BuiltInAircraft(RETURNS), **SITE)
    rig.until_flown(10)
    rig.aircraft.drone.mission.items = users_mission()
    assert rig.finish() in ("budget", "complete") and "another mission was put on the vehicle" in rig.said
    assert rig.aircraft.drone.mission.items == users_mission()


@pytest.mark.parametrize("return_type", [1, 2])
def test_a_way_left_from_another_site_is_gone_before_arming(return_type):
    rig = Rig(BuiltInAircraft({"RTL_TYPE": return_type}))
    rig.aircraft.drone.mission.items = stored_mission.items_of([(HOME[0] + 0.01, HOME[1])], 500.0)
    rig.until(lambda: rig.aircraft.armed)
    assert all(item.lat_e7 < HOME[0] * 1e7 + 20 for item in rig.aircraft.drone.mission.items)
    assert bool(rig.aircraft.drone.mission.items) == (return_type == 2)


@pytest.mark.parametrize(("capacity", "end_reason"), [(4, "preflight"), (5, "refused")])
def test_a_way_that_px4_refuses_ends_the_survey_with_its_result_code(capacity, end_reason):
    rig = Rig(BuiltInAircraft(RETURNS), **SITE)
    rig.aircraft.drone.mission.capacity = capacity
    assert rig.finish() == end_reason and (rig.is_home() if capacity == 5 else not rig.arm_requests())
    assert "PX4 did not take the way home: it answers MAV_MISSION_NO_SPACE (4)" in rig.said


def test_a_way_that_px4_takes_but_holds_invalid_ends_the_survey(aircraft):
    vehicle, frame = aircraft(parameters=RETURNS), LocalFrame(*HOME)
    rig = Rig(vehicle, arm=False, **SITE, safety={"geofence": "none"})
    if isinstance(vehicle, BuiltInAircraft):
        lat, lon = frame.to_geo(54, 10)  # a corner of the way round the zone
        vehicle.drone.fence.items = [
            Item(mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION, 45, round(lat * 1e7), round(lon * 1e7), 0)
        ]
        vehicle.autopilot.parameters["GF_ACTION"] = 1
    else:
        vehicle.px4.set("MIS_TKO_LAND_REQ", 1)
    rig.until(lambda: "waiting for the operator's start" in rig.said)
    rig.order("start")
    assert rig.finish() == "refused" and rig.is_home() and "holds the mission to be invalid" in rig.said


def test_the_way_follows_a_pilot_who_flies_in_the_area():
    rig = Rig(BuiltInAircraft(RETURNS), **SITE)
    rig.until_flown(5)
    rig.aircraft.select(modes.POSITION)
    rig.until_phase(Phase.PILOT)
    rig.wait(5)
    rig.aircraft.put_at(25, 25, 8)
    rig.wait(3)
    rig.bridge.vehicle.position.accept()
    rig.wait(8)
    rig.track.clear()
    rig.aircraft.select(modes.RETURN)
    assert rig.finish() == "pilot" and rig.is_home() and rig.zone_gap_m() > 1


def test_the_nearest_item_behind_a_wall_is_no_cover():
    airspace = Airspace(shapely.box(-5, -5, 70, 70), [shapely.Polygon(CUP)], 3.0)
    places_m, shortest_m = np.array([[50.0, 30.0], [23.0, 23.0]]), np.array([[54.0, 23.0], [54.0, 10.0], [0.0, 0.0]])
    assert WayCover(airspace).covered(WayHome(shortest_m), places_m).tolist() == [True, False]
    assert WayCover(airspace).covered(WayHome(np.vstack([[25.0, 25.0], shortest_m])), places_m).all()


@given(st.integers(0, 10_000), st.sampled_from([1.0, 3.0, 6.0]))
def test_return_from_near_any_place_of_a_stretch_keeps_clear_of_the_zones(seed, clearance_m):
    rng = random.Random(seed)
    walls = [
        shapely.LineString(np.cumsum([[rng.uniform(-60, 60) for _ in "xy"] for _ in range(3)], axis=0) / 1.5).buffer(
            rng.uniform(0.3, 4), quad_segs=1
        )
        for _ in range(4)
    ]
    try:
        airspace = Airspace(shapely.box(-70, -70, 70, 70), walls, clearance_m, (rng.choice([0, 100]), 0))
    except InputError:
        assume(False)
    stops_m = [airspace.nearest([rng.uniform(-70, 70), rng.uniform(-70, 70)]) for _ in range(3)]
    _, places_m = places_along(np.vstack([airspace.route(a, b) for a, b in itertools.pairwise(stops_m)]))
    points_m = WayCover(airspace).cover(
        places_m, (airspace.route_home(places_m[0]), airspace.route_home(places_m[-1]))
    )[0]
    assert math.dist(points_m[-1], airspace.home_m) < 1e-6 and len(points_m) < 60
    error_m = min(clearance_m / 2, 2.0)
    for place_m in places_m[::3]:
        angle = rng.uniform(0, math.tau)
        real_m = place_m + error_m * np.array([math.cos(angle), math.sin(angle)])
        nearest = np.linalg.norm(points_m - real_m, axis=1).argmin()
        assert airspace.zones.distance(shapely.LineString([real_m, *points_m[nearest:]])) > 0.2 * clearance_m


def test_px4_is_made_to_stop_at_every_corner_since_1_18_never_turns_back_for_one():
    *waypoints, landing = stored_mission.items_of([(47.0, 8.0), (47.1, 8.0), (47.1, 8.1)], 500.0)[2:]
    assert len(waypoints) == 6 and waypoints[::2] == waypoints[1::2] and landing.command == mavlink.MAV_CMD_NAV_LAND
