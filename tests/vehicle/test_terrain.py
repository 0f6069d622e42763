"""Flights over a ridge on the built-in drone, whose ground is finer than the mission's model."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from flight_rig import MISSION, BuiltInAircraft, Rig

from px4_sitl import HOME
from spectrum_survey.core.flight import Phase
from spectrum_survey.geo.flight_cost import NOTICE_S, Tours
from spectrum_survey.geo.profile import drape, level_equivalent_m
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.mission.factories import flight_config
from spectrum_survey.simulation.drone.autopilot import Setup
from spectrum_survey.vehicle.clock import Time
from spectrum_survey.vehicle.flight.path_gate import PathGate
from spectrum_survey.vehicle.flight.reach import Reach
from spectrum_survey.vehicle.flight.routing import Routing
from spectrum_survey.vehicle.preflight.ground import ceiling_m, datum_findings
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey.vehicle.px4.ground import ground_findings
from spectrum_survey.vehicle.px4.way_home.heights import Heights
from spectrum_survey_lab.bench.campaign.hills import with_ground
from spectrum_survey_lab.bench.campaign.scenarios import RETURNS, Scenario

KEYS = {"area": {"polygon_m": [[-5, -10], [110, -10], [110, 10], [-5, 10]]}, "no_fly": [], "planner": "lawnmower"}


def ridge_m(x_m, y_m):
    return 45 * np.exp(-((x_m - 50) ** 2) / (2 * 16**2))


@pytest.fixture(scope="module")
def ridge(tmp_path_factory):
    flat = Scenario(0, parse_mission(MISSION | KEYS), Setup(), [], place=HOME)
    return with_ground(flat, ridge_m, 10.0, tmp_path_factory.mktemp("ridge"))


def rig_on(ridge, parameters=None, **setup):
    aircraft = BuiltInAircraft(parameters, terrain=ridge.setup.terrain, **setup)
    return Rig(aircraft, **ridge.mission.model_dump(exclude_unset=True))


def site_of(ridge, **keys):
    mission = parse_mission(ridge.mission.model_dump(exclude_unset=True) | keys)
    return flight_config(mission), lay_site(mission)


def test_it_crosses_a_ridge_and_comes_back_within_px4s_limits_and_counts_flat_metres(ridge):
    rig = rig_on(ridge, {"MPC_Z_VEL_MAX_UP": 2.0})
    rig.fly_to(60, 0)
    assert rig.bridge.status.route_end_m == (60, 0, 8) and rig.bridge.status.remaining_m == pytest.approx(60, abs=0.1)
    assert rig.bridge.take_route()[:, [0, 2]] == pytest.approx(np.array([[0, 8], [60, 8]]), abs=0.05)
    rig.until(lambda: rig.status.distance_m > 59.9)
    assert rig.status.agl_m == pytest.approx(rig.heights_m()[-1], abs=0.3)
    rig.order("return")
    assert rig.finish() == "operator" and rig.is_home() and rig.heights_m().min() > 7.5
    assert max(-message.vz for message in rig.commands() if hasattr(message, "vz")) == pytest.approx(1.6, abs=0.05)
    assert rig.bridge.memory.vertical_mps == pytest.approx((1.6, 1.2)) and len(rig.bridge.take_route()) == 0


def test_a_take_back_follows_the_ground_and_is_refused_where_that_is_unknown(ridge):
    rig = rig_on(ridge)
    rig.fly_to(5, 0)
    rig.aircraft.select(modes.POSITION)
    rig.until_phase(Phase.PILOT)
    for place_m, reply in (((0, 350, 60), "does not reach the aircraft"), ((75, 0, 16), "accepted")):
        rig.aircraft.put_at(*place_m)
        rig.wait(2)
        rig.bridge.vehicle.position.accept()
        assert reply in rig.bridge.order("resume")[1]
    rig.until(lambda: rig.position_m[0] < 74)
    rig.track.clear()
    rig.until(lambda: rig.track and rig.position_m[0] < 40)
    assert rig.heights_m().min() > 7.5


def test_wherever_the_companion_dies_the_stored_way_clears_the_ground_between_any_two_heights(ridge):
    rig, heights_m = rig_on(ridge, RETURNS), []
    autopilot = rig.aircraft.autopilot
    rig.fly_to(100, 0)
    while rig.position_m[0] < 95:
        rig.wait(1)
        way_m = np.array([autopilot.estimate_m, *autopilot.way_home(autopilot.estimate_m)])
        hills_m = [rig.survey.site.terrain.height_m(np.linspace(a, b, 50)).max() for a, b in pairwise(way_m)]
        heights_m.append((np.minimum(way_m[:-1, 2], way_m[1:, 2]) - hills_m).min())
    assert min(heights_m) > 8 - 0.4 * 3 - 0.3 and rig.status.phase is Phase.SURVEY
    rig.bridge = None
    rig.until(lambda: not rig.aircraft.armed)
    assert rig.is_home() and rig.heights_m().min() > 6


def test_the_range_no_longer_covers_the_way_home_over_the_ridge_when_the_bridge_must_turn_back(ridge):
    config, site = site_of(ridge)
    reach, routing = Reach(config, site.airspace, site.terrain), Routing(site.airspace, config, None, site.terrain)
    for time_s in range(600):  # at the best pace, which gives the longest range
        reach.take(time_s, (5.0 * time_s, 0.0, 8.0), 0.0)
    pace = Tours(config.cost, site.airspace, config.altitudes_m, site.terrain).pace
    for x_m in (30, 60, 105):
        way_m = drape(np.array([[x_m, 0, 8.0], [0, 0, 8]]), site.terrain, 3.0)
        route_m = routing.home(tuple(way_m[0])).result()
        left_s = config.cost.set_aside_s(config.cost.path_s(route_m), route_m[-1, 2]) + 2.5 + NOTICE_S
        assert 0.85 < reach.range_m(left_s) / (5.0 * config.cost.path_s(way_m)) / pace <= 1


def test_a_mission_uses_its_height_band_to_spend_less_on_a_ridge(ridge):
    terrain, path_m = site_of(ridge, altitude_m=50)[1].terrain, np.array([[-40, 0, 50.0], [140, 0, 50]])
    before_m, after_m = (drape(path_m, each, 3.0) for each in (replace(terrain, band_m=0.0), terrain))
    assert level_equivalent_m(after_m, 8.0) < 0.9 * level_equivalent_m(before_m, 8.0)
    assert after_m[:, 2].max() == pytest.approx(before_m[:, 2].max(), abs=0.2)


def test_an_aircraft_that_drifts_in_the_climb_may_join_home_up_a_gentle_slope_but_not_a_steep_one():
    x_m = np.tile(np.arange(-50, 51, 2.5), (41, 1))
    for slope, joins in ((0.3, True), (1.5, False)):
        heights = Heights(Terrain(slope * x_m, -50.0, -50.0, 2.5, 5.0), 3.0, (8.0,))
        assert heights.joins(np.array([[-2.0, 0, 4]]), np.array([[0.0, 0, 25]])).tolist() == [joins]


def test_a_ceiling_below_the_ridge_is_refused(ridge):
    rig = rig_on(ridge, {"GF_MAX_VER_DIST": 40.0})
    assert rig.finish() == "preflight" and re.search("GF_MAX_VER_DIST is 40 m, but the survey goes to 52 m", rig.said)


def test_a_path_over_unknown_ground_is_refused(ridge):
    heights_m = np.zeros((40, 40))
    heights_m[20, 30] = np.nan
    gate = PathGate(site_of(ridge)[1].airspace, (8.0,), Terrain(heights_m, -100.0, -100.0, 5.0, 5.0))
    assert gate.objection(np.array([[0, 0, 8.0], [20, 0, 8]]), 1.0, Time(1.0, 1.0)) is None
    assert "unknown ground" in gate.objection(np.array([[0, 0, 8.0], [60, 0, 8]]), 1.0, Time(1.0, 1.0))


def test_a_straight_return_into_the_ridge_is_warned_of_with_the_place_and_a_height_that_does(ridge):
    config, site = site_of(ridge)
    ((level, text),) = ground_findings(config, site)
    from_m, hill_m, enough_m = map(int, re.findall(r"(?:\(|ALT to )(-?\d+)", text))
    assert level == "warning" and from_m > 70 and abs(hill_m - 50) < 15 and 50 < enough_m < 56
    assert not ground_findings(config, site, {"RTL_RETURN_ALT": enough_m})
    assert ground_findings(config, site, {"RTL_RETURN_ALT": enough_m, "RTL_MIN_DIST": 200, "RTL_CONE_ANG": 80})
    assert not ground_findings(config, site, way_home=True)


def test_a_height_over_120_m_and_another_datum_are_warned_of(ridge):
    config, site = site_of(ridge, altitude_m=110)
    ((_, text),) = ground_findings(config, site)
    assert re.search(r"over 120 m above the ground, up to 1[23]\d m at 47.39\d+, 8.54\d+ \((2\d|7\d), ", text)
    assert not datum_findings(site, 910.0) and " m and PX4 has 950 m" in datum_findings(site, 950.0)[0].text


def test_the_ceiling_counts_the_ground_under_a_zone_that_only_a_higher_layer_crosses(ridge):
    across = {"polygon_m": [[20, -30], [80, -30], [80, 30], [20, 30]], "height_m": 10}
    assert ceiling_m(*site_of(ridge, no_fly=[across], altitude_m=[8, 70])) == pytest.approx(70 + 45 + 2, abs=3)
