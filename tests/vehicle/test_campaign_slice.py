"""The pinned scenarios, the campaign's draws and files, and for each of its rules a sabotaged bridge that breaks it."""

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from flight_rig import MISSION

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import Phase
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.planning.stop import Budget
from spectrum_survey.simulation.drone.airframe import Airframe
from spectrum_survey.simulation.drone.autopilot import Setup, Waypoints
from spectrum_survey.simulation.drone.faults import Fault
from spectrum_survey.vehicle.bridge import Bridge
from spectrum_survey.vehicle.flight.battery import BatteryGauge
from spectrum_survey.vehicle.flight.guidance import Guidance
from spectrum_survey.vehicle.flight.path_gate import PathGate
from spectrum_survey.vehicle.flight.position import PositionTrust
from spectrum_survey.vehicle.flight.state_machine import Flight
from spectrum_survey.vehicle.preflight.arming import Arming
from spectrum_survey.vehicle.px4.firmware import RELEASES
from spectrum_survey.vehicle.px4.way_home.keeper import WayHomeKeeper
from spectrum_survey_lab.bench.campaign import command, hills, rules, scenarios
from spectrum_survey_lab.bench.campaign.scenario_file import read_scenario, write_scenario
from spectrum_survey_lab.bench.campaign.scenarios import Cancel, Takeover
from spectrum_survey_lab.bench.campaign.solids import is_beside_a_zone, solids_of

PINNED = sorted(Path(__file__).with_name("pinned").glob("*.yaml"))
LOW_BUILDING = [MISSION["no_fly"][0] | {"height_m": 10}]
TOUR = {"budget": {"flights": 1}, "endurance_s": 120, "battery": (120.0, 100.0), "story": {"plans_battery": True}}


@pytest.mark.parametrize("file", PINNED, ids=lambda file: file.stem)
def test_a_pinned_scenario_breaks_no_rule(file):
    scenario = read_scenario(file)
    result = rules.fly(scenario)
    assert not result.broken, result
    assert result.readings > 10 or is_beside_a_zone(scenario.mission)


def test_an_unannounced_step_of_the_estimate_beyond_the_clearance_ends_the_flight_but_cannot_be_undone():
    scenario = read_scenario(Path(__file__).with_name("pinned") / "limits" / "step_beyond_the_clearance.yaml")
    result = rules.fly(scenario)
    assert (result.end, result.end_reason, result.broken) == ("landed", "position_lost", ["entered a mast's keep-out"])


@pytest.mark.parametrize(("name", "ratio"), [("short_tour_in_three_layers", 1.2), ("turned_back_behind_a_zone", 2.1)])
def test_a_short_tour_that_falls_short_of_its_forecast_errs_on_the_safe_side(name, ratio):
    result = rules.fly(read_scenario(Path(__file__).with_name("pinned") / "limits" / f"{name}.yaml"))
    assert set(result.broken) <= {"missed the forecast"} and result.spare_pct > 0
    assert result.forecast_m < ratio * result.distance_m


def test_a_return_on_the_ground_leaves_no_start_to_cancel():
    result = rules.fly(read_scenario(Path(__file__).with_name("pinned") / "grounded" / "return_then_pause.yaml"))
    assert (result.end, result.orders[-1], result.broken) == ("stayed on the ground", ("return", True), [])


def test_the_pinned_scenarios_cover_each_release_the_planners_that_search_and_return():
    pinned = list(map(read_scenario, PINNED))
    assert {each.setup.version for each in pinned} == set(RELEASES)
    assert {each.mission.planner.name for each in pinned} >= {parse_mission(MISSION).planner.name, "ucb"}
    assert {"return", "message_lost"} <= {fault.kind for each in pinned for fault in each.setup.faults}


def test_the_draws_hold_every_kind_of_scenario_and_each_comes_back_from_its_file(tmp_path):
    kinds = set()
    for scenario in map(rules.scenario_of, range(30)):
        write_scenario(scenario, tmp_path / "scenario.yaml", "A note\nof two lines")
        assert read_scenario(tmp_path / "scenario.yaml") == scenario
        layers_m = scenario.mission.altitude_m
        for solid in solids_of(scenario.mission):
            reach = "no top" if solid.height_m == math.inf else np.mean(solid.height_m > np.array(layers_m))
            kinds.add((solid.is_mast, "some" if reach not in ("no top", 0, 1) else reach))
        present = {
            "hills": scenario.hills,
            "flat": not scenario.hills,
            "layers out of order": layers_m != sorted(layers_m),
            "take-off by a wall": is_beside_a_zone(scenario.mission),
            "second takeover": scenario.takeovers[1:],
            "cancel": scenario.cancel,
            "tour": scenario.plans_battery,
        }
        kinds |= {name for name, is_there in present.items() if is_there}
    assert kinds >= {*present, *((False, reach) for reach in ("no top", 0, "some", 1)), (True, "no top"), (True, 1)}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("orders: [[5, hover]]", r"bad.yaml.*line \d+, orders\[0\]\[1\].*'start'"),
        ("takeover: []", "bad.yaml.*unknown key 'takeover'.*takeovers"),
        ("cancel: {after_s: soon, since: start}", "bad.yaml.*cancel.after_s.*number"),
    ],
)
def test_a_mistake_in_a_file_is_named(tmp_path, line, message):
    file = tmp_path / "bad.yaml"
    write_scenario(scenario_with(), file)
    file.write_text(file.read_text() + line)
    with pytest.raises(InputError, match=message):
        read_scenario(file)


def test_a_failure_is_written_and_flies_the_same_from_its_file(monkeypatch, tmp_path, capsys):
    def campaign(*arguments):
        monkeypatch.setattr(sys, "argv", ["safety_campaign.py", "--jobs", "1", *map(str, arguments)])
        assert command.main() == 1
        return [line for line in capsys.readouterr().out.splitlines() if "CPU" not in line and "cpu_s" not in line]

    monkeypatch.setattr(rules, "draw", lambda seed: replace(scenario_with(), seed=seed))
    monkeypatch.setattr(rules, "LIMIT_S", 30.0)
    drawn = campaign("--hills", "--first", 3, "--missions", 1, "--failures", tmp_path / "failures")
    assert (tmp_path / "failures" / "3.yaml").read_text().startswith("# Broke: neither landed nor handed over")
    assert campaign("--replay", tmp_path / "failures" / "3.yaml") == drawn


def test_a_solid_stands_on_the_true_ground_up_to_its_height(tmp_path):
    keys = {"no_fly": LOW_BUILDING, "transmitters": [{"x_m": 60, "y_m": 0, "height_m": 45}, {"x_m": 0, "y_m": 60}]}
    sloping = hills.with_ground(scenario_with(**keys), lambda x_m, y_m: 0.25 * x_m, 30.0, tmp_path)
    building, mast, endless = solids_of(sloping.mission, sloping.setup.terrain)
    assert building.gaps_m(np.array([[20, 20, 18.9], [20, 20, 21], [9, 20, 23]])) == pytest.approx([0, 2, 5])
    assert mast.gaps_m(np.array([[46, 0, 59], [60, 0, 63], [40, 0, 20]])) == pytest.approx([0, 3, 5])
    assert endless.gaps_m(np.array([[0, 50, 500]])) == 0


def test_the_drone_stands_on_the_ground_that_the_terrain_gives(tmp_path):
    terrain = hills.among_hills(scenario_with(), tmp_path).setup.terrain
    airframe = Airframe((0.0, 0.0), 0.0, None, terrain)
    for place_m in [*np.random.default_rng(0).uniform(-300, 300, (50, 2)), (300, 300), (-300, -300)]:
        airframe.position_m[:2] = place_m
        assert airframe.ground_m == pytest.approx(terrain.height_m(place_m)[0], abs=1e-9)


def scenario_with(
    faults=(), orders=(), parameters=scenarios.STAYS, arms=True, battery=(1500.0, 100.0), story=(), **keys
):
    keys = {"planner": "lawnmower", "budget": {"distance_m": 60}, "safety": {"geofence": "none"}} | keys
    setup = Setup({"COM_OBL_RC_ACT": 5} | parameters, list(faults), battery_s=battery[0], battery_pct=battery[1])
    return scenarios.Scenario(0, parse_mission(MISSION | keys), setup, list(orders), arms, **dict(story))


def flown(*arguments, **keys):
    return rules.fly(scenario_with(*arguments, **keys))


def is_blind_to(monkeypatch, **nothing):
    """The bridge and the planner then know the mission without these."""
    monkeypatch.setattr(
        "spectrum_survey_lab.rehearsal.lay_site",
        lambda mission, takeoff: lay_site(mission.model_copy(update=nothing), takeoff),
    )


def goes_home_by(monkeypatch, *points_m):
    monkeypatch.setattr(Airspace, "route_home", lambda _, start_m: np.array([start_m[:2], *points_m, (0, 0)]))


def test_it_notices_a_zone_entered(monkeypatch):
    goes_home_by(monkeypatch, (15, 15))
    assert flown().broken == ["entered a zone"]


@pytest.mark.parametrize(("height_m", "broken"), [(6, []), (9, ["entered a zone"])])
def test_it_notices_a_zone_entered_only_below_its_height(monkeypatch, height_m, broken):
    is_blind_to(monkeypatch, no_fly=[])
    goes_home_by(monkeypatch, (15, 15))
    result = flown(no_fly=[MISSION["no_fly"][0] | {"height_m": height_m}])
    assert result.broken == broken and result.zone_gap_m == pytest.approx(max(8 - height_m, 0), abs=0.2)


def test_it_notices_a_keep_out_entered(monkeypatch):
    is_blind_to(monkeypatch, transmitters=None)
    goes_home_by(monkeypatch, (15, 15))
    assert flown(no_fly=[], transmitters=[{"x_m": 22, "y_m": 22}]).broken == ["entered a mast's keep-out"]


def test_it_notices_a_take_off_beside_a_low_wall(monkeypatch):
    is_blind_to(monkeypatch, no_fly=[])
    wall = {"polygon_m": [[2, -4], [4, -4], [4, 4], [2, 4]], "height_m": 2}
    assert flown(no_fly=[wall]).broken == ["took off beside a zone"]


def test_the_pilot_crosses_above_a_building_and_it_notices_a_way_back_through_it(monkeypatch):
    is_blind_to(monkeypatch, no_fly=[])
    behind = {"story": {"takeovers": [Takeover(1.0, (38.0, 24.0), 4.0)]}, "no_fly": LOW_BUILDING}
    monkeypatch.setattr(rules, "HANDED_OVER_S", 5.0)
    with monkeypatch.context() as patch:
        patch.setattr(Bridge, "order", lambda *_: (False, ""))
        left = flown(**behind)
    assert not left.broken and left.takeovers == 1 and left.zone_gap_m == pytest.approx(2, abs=0.4)
    assert flown(**behind, budget={"distance_m": 1}).broken == ["entered a zone"]


@pytest.mark.parametrize("is_steered", [True, False])
def test_it_notices_a_landing_on_a_roof_unless_nobody_could_steer_it(monkeypatch, is_steered):
    is_blind_to(monkeypatch, no_fly=[])
    roof = [{"polygon_m": [[-50, 4], [90, 4], [90, 90], [-50, 90]], "height_m": 3}]
    why = {"orders": [(45.0, "land")]} if is_steered else {"faults": [Fault("gps_lost", 35)]}
    result = flown(**why, no_fly=roof, budget={"distance_m": 400})
    assert (result.broken, "roof" in result.end) == ((["entered a zone"], False) if is_steered else ([], True))


@pytest.mark.parametrize(
    ("answer", "broken"), [(None, []), (True, ["took off after a cancel"]), (False, ["refused a cancel"])]
)
def test_it_notices_a_cancel_ignored_or_refused(monkeypatch, answer, broken):
    if answer is not None:
        monkeypatch.setattr(Arming, "cancel", lambda _: answer)
    result = flown(story={"cancel": Cancel(3.0, "start")}, budget={"distance_m": 10})
    assert result.broken == broken and len(result.cancels) == 1


def test_it_notices_a_fault_that_leaves_the_survey_complete(monkeypatch):
    monkeypatch.setattr(Budget, "is_complete", lambda _, reason, *rest: bool(reason))
    assert flown([Fault("node_error", 1)]).broken == ["complete after a fault"]


def test_it_notices_a_tour_that_lands_below_the_reserve(monkeypatch):
    land = Flight._land

    def dawdle(self):
        if self._vehicle.battery.percent < 24:
            return land(self)
        self.phase = Phase.LAND
        return self.guidance.steer(self._now, moving=False)

    monkeypatch.setattr(Flight, "_land", dawdle)
    assert "landed below the reserve" in flown(**TOUR).broken


def test_it_notices_a_tour_that_falls_short_of_its_forecast(monkeypatch):
    monkeypatch.setattr(BatteryGauge, "must_leave", lambda *_: True)
    result = flown(**TOUR)
    assert "missed the forecast" in result.broken and result.forecast_m > 100 > result.distance_m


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
    monkeypatch.setattr(PositionTrust, "_compare", lambda *_: None)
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
