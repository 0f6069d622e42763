"""A few of the campaign's missions, and for each of its rules a sabotaged bridge that breaks it."""

import numpy as np
import pytest
from flight_rig import MISSION

from spectrum_survey.bench.campaign import hills, rules, scenarios
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.mission import parse_mission
from spectrum_survey.simulation.drone.autopilot import Setup, Waypoints
from spectrum_survey.simulation.drone.faults import Fault
from spectrum_survey.vehicle.bridge import Bridge
from spectrum_survey.vehicle.flight.battery import BatteryGauge
from spectrum_survey.vehicle.flight.guidance import Guidance
from spectrum_survey.vehicle.flight.path_gate import PathGate
from spectrum_survey.vehicle.flight.position import PositionMonitor
from spectrum_survey.vehicle.flight.state_machine import Flight
from spectrum_survey.vehicle.px4.firmware import RELEASES
from spectrum_survey.vehicle.px4.way_home.keeper import WayHomeKeeper

SEEDS = [7, 13, 22, 28, 31, 38]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_mission_with_random_faults_breaks_no_rule(seed):
    result = rules.fly(scenarios.draw(seed))
    assert not result.broken and result.readings > 10, result


def test_the_aircraft_does_not_wait_for_a_way_home_that_it_no_longer_needs():
    assert not rules.fly(scenarios.draw(10689)).broken


def test_the_slice_covers_each_release_the_planners_that_search_and_return():
    drawn = [scenarios.draw(seed) for seed in SEEDS]
    assert {each.setup.version for each in drawn} == set(RELEASES)
    assert {each.mission.planner.name for each in drawn} >= {parse_mission(MISSION).planner.name, "ucb"}
    assert {"return", "message_lost"} <= {fault.kind for each in drawn for fault in each.setup.faults}


def flown(faults=(), orders=(), parameters=scenarios.STAYS, arms=True, battery=(1500.0, 100.0), **keys):
    keys = {"planner": "lawnmower", "budget": {"distance_m": 60}, "safety": {"geofence": "none"}} | keys
    setup = Setup({"COM_OBL_RC_ACT": 5} | parameters, list(faults), battery_s=battery[0], battery_pct=battery[1])
    scenario = scenarios.Scenario(0, parse_mission(MISSION | keys), setup, list(orders), arms)
    return rules.fly(scenario)


def goes_home_by(monkeypatch, *points_m):
    monkeypatch.setattr(Airspace, "route_home", lambda _, start_m: np.array([start_m[:2], *points_m, (0, 0)]))


def test_it_notices_a_zone_entered(monkeypatch):
    goes_home_by(monkeypatch, (15, 15))
    assert flown().broken == ["entered a zone"]


def test_it_notices_a_hill_flown_into_when_the_ground_is_not_followed(monkeypatch, tmp_path):
    monkeypatch.setattr("spectrum_survey.geo.profile.floor_m", lambda points_m, *_: np.zeros(len(points_m)))
    scenario = scenarios.Scenario(0, parse_mission(MISSION | {"planner": "lawnmower"}), Setup(), [])
    result = rules.fly(hills.with_ground(scenario, lambda x_m, y_m: 0.5 * (x_m + y_m), 30.0, tmp_path))
    assert "touched the ground" in result.broken and result.height_m < 0.5 and result.end_reason == "disarmed"


def test_it_notices_the_area_left(monkeypatch):
    goes_home_by(monkeypatch, (-9, 0))
    assert flown(no_fly=[]).broken == ["left the area"]


def test_it_notices_the_reserve_used(monkeypatch):
    monkeypatch.setattr(BatteryGauge, "must_leave", lambda *_: False)
    assert flown(battery=(250.0, 32.0)).broken == ["used up the battery"]


@pytest.mark.parametrize("name", ["start", "pause", "resume", "return", "land"])
def test_it_notices_an_order_accepted_and_ignored(monkeypatch, name):
    order = Bridge.order
    monkeypatch.setattr(Bridge, "order", lambda self, given: (True, "") if given == name else order(self, given))
    monkeypatch.setattr(rules, "LIMIT_S", 110.0)
    orders = [(35.0, "pause" if name == "resume" else name)]
    result = flown(orders=orders, arms=name != "start", budget={"distance_m": 150})
    assert "neglected an order" in result.broken and name in result.neglected
    assert ("never took off" in result.broken) == (name == "start")


def test_it_notices_a_return_accepted_during_a_landing(monkeypatch):
    end = Flight.end
    monkeypatch.setattr(Flight, "end", lambda *arguments: end(*arguments) and None)
    assert flown(orders=[(32.0, "land"), (34.0, "return")]).neglected == ["return"]


def test_it_notices_a_flight_that_never_ends(monkeypatch):
    monkeypatch.setattr(Flight, "_land", lambda self: self.guidance.steer(self._now, moving=False))
    monkeypatch.setattr(rules, "LIMIT_S", 90.0)
    assert flown().broken == ["neither landed nor handed over"]


def test_it_notices_a_second_arming(monkeypatch):
    monkeypatch.setattr("spectrum_survey.vehicle.flight.state_machine._UNSEEN_WALL_S", 60.0)
    monkeypatch.setattr(rules, "LIMIT_S", 35.0)
    assert "armed again" in flown([Fault("message_lost", 0, 15, size=0)]).broken


def test_it_notices_a_misplaced_reading(monkeypatch):
    monkeypatch.setattr(PositionMonitor, "_compare", lambda *_: None)
    assert "misplaced a reading" in flown([Fault("estimator_reset", 12)]).broken


def test_it_notices_a_bad_path_accepted(monkeypatch):
    objection = PathGate.objection
    monkeypatch.setattr(
        PathGate, "objection", lambda *given: None if np.isfinite(given[1]).all() else objection(*given)
    )
    monkeypatch.setattr(Guidance, "follow", lambda self, path_m: None)
    monkeypatch.setattr(rules, "LIMIT_S", 40.0)
    assert "flew a bad path" in flown([Fault("bad_path", 7)]).broken


def test_it_notices_a_survey_cut_short_for_nothing(monkeypatch):
    monkeypatch.setattr(BatteryGauge, "must_leave", lambda *_: True)
    assert flown().broken == ["did not finish, with no fault"]


def test_it_notices_a_return_through_a_zone(monkeypatch):
    monkeypatch.setattr(WayHomeKeeper, "step", lambda *_: None)
    behind_the_zone = {"polygon_m": [[40, 40], [70, 40], [70, 70], [40, 70]]}
    result = flown(
        [Fault("bridge_dies", 27)], parameters=scenarios.RETURNS, area=behind_the_zone, budget={"distance_m": 300}
    )
    assert result.broken == ["entered a zone"] and result.returns == ["landed at home"]


def test_it_notices_a_return_that_lands_elsewhere(monkeypatch):
    def astray(start_m, points_m, *rest):
        return Waypoints(start_m, [(10.0, 0.0, z_m) for *_, z_m in points_m], *rest)

    monkeypatch.setattr("spectrum_survey.simulation.drone.autopilot.Waypoints", astray)
    assert "returned elsewhere" in flown([Fault("return", 15)], parameters=scenarios.RETURNS).broken
