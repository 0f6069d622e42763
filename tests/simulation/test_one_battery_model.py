"""What `check`, `simulate` and the progress say of a battery, against what the bridge flies on the built-in drone."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from missions import keys
from spectrum_survey.api import simulate
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import Phase
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.mission.factories import battery_of, budget_m_of, flight_config, make_planner
from spectrum_survey.simulation import forecast as forecasting
from spectrum_survey.simulation.drone.autopilot import Setup
from spectrum_survey.simulation.drone.drone import Drone
from spectrum_survey.simulation.survey import simulate_survey
from spectrum_survey.vehicle.flight.reach import full_range_m
from spectrum_survey.vehicle.flight.setpoints import SetpointGenerator
from spectrum_survey_lab.rehearsal import BuiltIn, Rehearsal

FIELD = {
    "area": {"polygon_m": [[0, 0], [300, 0], [300, 200], [0, 200]]},
    "no_fly": [],
    "cell_m": 20,
    "altitude_m": 30,
    "speed_mps": 8,
    "endurance_s": 400,
    "budget": {"flights": 1},
    "planner": "lawnmower",
    "estimator": {"name": "kriging", "shadowing_db": 3, "correlation_m": 50, "fading_db": 0},
    "sensor": {"name": "simulated", "every_m": 15},
}
SLOW = {"MPC_LAND_SPEED": 0.3, "MPC_LAND_ALT2": 9.0, "MPC_Z_V_AUTO_DN": 0.6, "MPC_Z_VEL_MAX_UP": 1.0}


def mission_of(**changes):
    return parse_mission(keys(**FIELD | changes))


def flown(mission, plans_battery=True, **setup):
    """The last status, and the charge that it landed with."""
    drone = Drone(47.0, 8.0, Setup(battery_s=mission.endurance_s, **setup))
    rehearsal = Rehearsal(mission, BuiltIn(drone))
    rehearsal.plans_battery = plans_battery
    assert rehearsal.run(lambda: rehearsal.status.phase is Phase.LANDED)
    return rehearsal.status, drone.autopilot.battery_pct


def test_the_forecast_the_simulation_and_the_progress_are_what_is_flown_and_it_lands_near_the_reserve():
    mission = mission_of(endurance_s=600)
    site, (status, charge_pct) = lay_site(mission), flown(mission)
    (expected,) = forecasting.forecast(mission, site).flights
    said_m = expected.distance_m, simulate_survey(mission).status.distance_m, budget_m_of(mission, site)
    assert said_m == pytest.approx([status.distance_m] * 3, rel=0.1)
    assert expected.duration_s == pytest.approx(6 * (100 - charge_pct), rel=0.03)
    assert 20 < charge_pct < 25


def test_the_bridge_alone_keeps_the_reserve_of_an_aircraft_that_climbs_and_lands_slowly():
    status, charge_pct = flown(mission_of(budget={"distance_m": 9000}), False, parameters=SLOW)
    assert status.end_reason == "battery" and status.distance_m > 300 and 20 < charge_pct < 35


def test_the_reserve_is_kept_in_a_wind_that_holds_the_aircraft_back_on_the_way_home():
    mission = mission_of(altitude_m=15, speed_mps=5, endurance_s=500, planner="informative")
    status, charge_pct = flown(mission, wind_mps=(6.0, 0.0), drag_per_s=1.0)
    assert status.distance_m > 200 and charge_pct > 20


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.floats(2, 12), st.sampled_from([8.0, 60.0]))
def test_a_path_takes_as_long_as_the_setpoint_needs(seed, speed_mps, step_m):
    path_m = np.cumsum(np.random.default_rng(seed).normal(0, [step_m, step_m, step_m / 6], (7, 3)), axis=0)
    follower, time_s = SetpointGenerator(path_m[0], speed_mps), 0.0
    follower.extend(path_m)
    while follower.remaining_m > 0.01:
        follower.advance(0.2)
        time_s += 0.2
    cost = flight_config(mission_of(speed_mps=speed_mps)).cost
    assert cost.times_s(path_m)[-1] == pytest.approx(time_s, abs=1.3, rel=0.02)


def test_the_planner_and_the_bridge_have_one_range_on_a_slope_too():
    mission = mission_of()
    slope = Terrain(np.tile(0.3 * np.arange(-100.0, 400, 5), (100, 1)), -100.0, -100.0, 5.0, 5.0)
    flat = battery_of(mission, lay_site(mission))
    for battery in (flat, type(flat)(flat.airspace, (30.0,), 8.0, 400.0, 20.0, slope)):
        assert battery.full_m == pytest.approx(full_range_m(flight_config(mission), flat.airspace, battery.terrain))


@pytest.mark.parametrize("changes", [{"home_m": [-900, 0]}, {"safety": {"battery_reserve_pct": 88}}])
def test_a_mission_that_the_bridge_would_turn_back_from_is_refused(changes):
    mission = mission_of(**changes)
    with pytest.raises(InputError, match="one battery cannot reach the area"):
        make_planner(mission, lay_site(mission))


@pytest.mark.parametrize("planner", ["lawnmower", "informative"])
def test_on_hills_the_progress_counts_towards_what_is_flown(data_dir, planner):
    hills = {"origin": {"lat": -3.987477, "lon": -79.073754}, "terrain": str(data_dir / "sites/terrain-ecuador.tif")}
    mission = mission_of(**hills, planner=planner, altitude_m=50, endurance_s=700)
    (expected,) = forecasting.forecast(mission, site := lay_site(mission)).flights
    assert budget_m_of(mission, site) == pytest.approx(expected.distance_m, rel=0.2)


def test_a_time_is_counted_in_the_metres_that_it_buys_and_the_bridge_names_only_a_distance_that_will_be_flown():
    mission = mission_of(budget={"time_s": 200})
    assert budget_m_of(mission, lay_site(mission)) == pytest.approx(simulate_survey(mission).status.distance_m, rel=0.1)
    counted_m = [flight_config(mission_of(budget={"distance_m": m, "flights": 1})).budget_m for m in (900, 2500)]
    assert counted_m == [900, math.inf]


@pytest.mark.parametrize("battery_pct", [5, 20, 23, 50])
def test_battery_pct_is_one_battery_wherever_the_reserve_lies(battery_pct):
    mission, shown = mission_of(budget={"distance_m": 60_000, "battery_pct": battery_pct}), []
    summary = simulate(mission, on_progress=lambda status, std_db, budget_m: shown.append(budget_m)).summary
    assert (summary["flights"], summary["end_reason"], summary["complete"]) == (1, "battery", True)
    assert shown[-1] == pytest.approx(summary["distance_m"], rel=0.12)
    expected = forecasting.forecast(mission, lay_site(mission))
    assert (len(expected.flights), expected.complete) == (1, True)


@pytest.mark.parametrize("planning_s", [-1.0, math.inf])
@pytest.mark.parametrize("budget", [{"target_std_db": 0.1}, {"target_std_db": 0.3}, {"target_std_db": 1, "flights": 1}])
def test_a_target_out_of_reach_is_said_to_be_so(monkeypatch, budget, planning_s):
    monkeypatch.setattr(forecasting, "_PLANNING_S", planning_s)
    mission = mission_of(budget=budget)
    expected = forecasting.forecast(mission, lay_site(mission))
    for warnings in (expected.warnings, simulate(mission).summary["warnings"]):
        assert ["out of reach" in text for text in warnings] == [True]
    assert len(expected.flights) == 1


def test_no_warning_names_another_number_of_batteries_than_the_forecast():
    mission = mission_of(budget={"distance_m": 4300})
    expected = forecasting.forecast(mission, lay_site(mission))
    assert (len(expected.flights), expected.complete) == (3, True)
    assert not [text for text in expected.warnings if "bring" in text]
