"""`simulate`, the forecast and the exported plans of surveys that outlast a battery."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import cKDTree
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from missions import columns, keys, rows, write_mission
from spectrum_survey.api import simulate
from spectrum_survey.cli.main import main
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.estimate import FieldModel
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.paths import length_m
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.mission.factories import budget_of
from spectrum_survey.planning.routes import spaced
from spectrum_survey.planning.stop import Budget
from spectrum_survey.simulation import forecast as forecasting
from spectrum_survey.simulation.radio.shadowing import Shadowing
from spectrum_survey.simulation.survey import SimulatedSurvey, simulate_survey

FIELD = {
    "area": {"polygon_m": [[0, 0], [300, 0], [300, 200], [0, 200]]},
    "no_fly": [],
    "cell_m": 20,
    "altitude_m": 15,
    "speed_mps": 5,
    "endurance_s": 300,
    "planner": "lawnmower",
    "estimator": {"name": "kriging", "shadowing_db": 3, "correlation_m": 50, "fading_db": 0},
    "sensor": {"name": "simulated", "every_m": 15},
}


def mission_of(**changes):
    return parse_mission(keys(**FIELD | changes))


def hills(data_dir):
    terrain = {"file": str(data_dir / "sites" / "terrain-ecuador.tif")}
    return {"origin": {"lat": -3.987477, "lon": -79.073754}, "terrain": terrain, "altitude_m": 50, "endurance_s": 700}


def test_each_battery_lands_with_its_reserve_and_measures_on_the_way_home(tmp_path):
    summary = simulate(mission_of(budget={"flights": 2}, home_m=[-40, 50]), tmp_path / "run").summary
    assert (summary["flights"], summary["end_reason"], summary["complete"]) == (2, "budget", True)
    landed = [row for row in rows(tmp_path / "run" / "progress.csv") if row["phase"] == "landed"]
    assert [row["end_reason"] for row in landed] == ["battery", "budget"]
    assert all(20 <= float(row["battery_pct"]) < 34 for row in landed)  # a margin is 10 points of 5 minutes
    track = rows(tmp_path / "run" / "track.csv")
    for flight in "12":
        flown = columns([row for row in track if row["flight"] == flight], "x_m", "y_m", "z_m", "time_s")
        assert flown[[0, -1], :3] == pytest.approx(np.array([[-40, 50, 0]] * 2), abs=0.06)
        assert np.ptp(flown[:, 3]) <= 0.8 * 300 and (np.diff(flown[:, 3]) >= 0).all()
    assert summary["measurements"] == int(length_m(columns(track, "x_m", "y_m")) / 15) + 1


@pytest.mark.parametrize("planner", ["lawnmower", "spiral", "informative"])
def test_each_battery_covers_the_whole_area_and_the_next_fills_in(planner):
    mission = mission_of(budget={"flights": 2}, planner=planner)
    site = lay_site(mission)
    first, second = (spaced(each.route_m, 2.0) for each in forecasting.DryRun(mission, site).flights())
    gaps_m = [cKDTree(taken_m).query(site.grid.points_m)[0] for taken_m in (first, np.vstack([first, second]))]
    assert gaps_m[0].max() < 90 and gaps_m[1].mean() < 0.7 * gaps_m[0].mean()


@pytest.mark.parametrize(
    ("budget", "reason", "flights", "distance_m"),
    [
        ({"distance_m": 2500}, "budget", 3, (2499.9, 2500.1)),
        ({"time_s": 300}, "budget", 2, (1350, 1470)),
        ({"battery_pct": 60, "flights": 2}, "battery", 2, (950, 1050)),
        ({"target_std_db": 1.75}, "target", 2, None),
        ({}, "budget", 1, None),
    ],
)
def test_a_budget_takes_the_batteries_that_the_forecast_says(budget, reason, flights, distance_m):
    mission = mission_of(budget=budget, cell_m=20 if budget else 10)
    survey = simulate_survey(mission)
    expected = forecasting.forecast(mission, survey.site)
    assert (survey.status.end_reason, survey.flight) == (reason, flights)
    assert (len(expected.flights), expected.complete) == (flights, True)
    assert expected.flights[-1].std_db == pytest.approx(survey.estimate().total_std_db(), rel=0.1)
    assert distance_m is None or distance_m[0] < survey.status.distance_m < distance_m[1]


def test_a_forecast_that_runs_out_of_time_still_counts_the_batteries(monkeypatch):
    monkeypatch.setattr(forecasting, "_PLANNING_S", -1.0)
    mission = mission_of(budget={"distance_m": 2500})
    flights = forecasting.forecast(mission, lay_site(mission)).flights
    assert sum(each.distance_m for each in flights) == pytest.approx(2500) and len(flights) == 3
    assert flights[0].std_db > flights[1].std_db > flights[2].std_db


def test_the_forecast_uncertainty_is_scikit_learns():
    grid, taken_m = Grid.regular(12, 12, 15.0), spaced(np.array([[0.0, 30, 0], [160, 30, 0], [100, 140, 0]]), 5.0)
    kernel = ConstantKernel(9.0) * Matern(50 / np.log(2), nu=0.5)
    process = GaussianProcessRegressor(kernel, alpha=1.0, optimizer=None).fit(taken_m, np.zeros(len(taken_m)))
    ours_db = forecasting.expected_std_db(FieldModel(3.0, 50.0, 1.0, 50.0), grid, taken_m)
    assert ours_db.mean() == pytest.approx(process.predict(grid.points_m, return_std=True)[1].mean(), rel=0.03)


def test_a_given_spacing_is_taken_up_where_the_last_battery_left_it():
    planner = {"name": "lawnmower", "spacing_m": 25}
    whole = simulate_survey(mission_of(planner=planner, budget={"flights": 1}, endurance_s=3000))
    parts = simulate_survey(mission_of(planner=planner, budget={"flights": 9}))
    assert parts.status.end_reason == "complete" and 4 <= parts.flight <= 6
    assert cKDTree(spaced(parts.path_m, 1.0)).query(spaced(whole.path_m, 1.0))[0].max() < 10


def test_no_budget_is_one_battery_at_most():
    small, large = mission_of(budget={}, endurance_s=1500), mission_of(budget={}, cell_m=3)
    assert budget_of(small, lay_site(small)) == Budget(distance_m=750, flights=1)
    assert budget_of(large, lay_site(large)) == Budget(flights=1)


def test_an_area_out_of_reach_is_refused_and_one_partly_so_is_named():
    with pytest.raises(InputError, match="one battery cannot reach the area and return"):
        SimulatedSurvey(mission_of(home_m=[-600, 0]))
    mission = mission_of(home_m=[-300, 0], budget={"flights": 1})
    assert any("too far for one battery" in text for text in forecasting.forecast(mission, lay_site(mission)).warnings)


def test_over_hills_it_keeps_its_height_and_maps_where_the_truth_is_taken(tmp_path, data_dir):
    masts = [{"x_m": 250, "y_m": 150, "height_m": 30}]
    sensor = {"name": "simulated", "every_m": 5, "world": {"model": "free_space", "transmitters": masts}}
    mission = mission_of(**hills(data_dir), budget={"flights": 1}, sensor=sensor, transmitters=masts)
    summary = simulate(mission, tmp_path / "run").summary
    track = [row for row in rows(tmp_path / "run" / "track.csv") if row["phase"] == "survey"]
    time_s, z_m, agl_m = columns(track, "time_s", "z_m", "agl_m").T
    assert np.ptp(z_m) > 60 and 49.5 < agl_m.min() < agl_m.max() < 80
    assert (np.abs(np.diff(z_m)) <= 2.0 * np.diff(time_s) + 0.01).all()
    assert float(rows(tmp_path / "run" / "progress.csv")[-1]["battery_pct"]) >= 20
    assert summary["measurements_mapped"] == summary["measurements"]
    survey = SimulatedSurvey(mission)
    ground, cells_m = survey.site.ground, survey.site.grid.points_m
    away_m = np.linalg.norm(ground.above_takeoff(cells_m) - ground.above_takeoff(np.array([[250.0, 150, 30]])), axis=1)
    friis_db = 10 - 20 * np.log10(4 * np.pi * away_m * 2.4e9 / 299_792_458)
    assert survey.truth_db().ravel() == pytest.approx(friis_db)
    mapped_db = columns(rows(tmp_path / "run" / "map.csv"), "mean_db")[:, 0]
    assert summary["rmse_db"] == pytest.approx(np.sqrt(np.mean((mapped_db - friis_db) ** 2)), abs=2e-3)


def test_a_worlds_drawn_transmitters_can_be_given_to_the_mission():
    world = SimulatedSurvey(mission_of()).radio.world
    placed = lay_site(mission_of(transmitters=world.known_transmitters())).transmitters
    assert np.array([[each.x_m, each.y_m, each.height_m] for each in placed]) == pytest.approx(world.transmitters_m)


def test_shadowing_on_a_lattice_is_that_of_its_points():
    field, grid = Shadowing(3.0, 50.0, np.random.default_rng(0)), replace(Grid.regular(40, 30, 7.0), z_m=(10.0, 30.0))
    assert field.at(grid.points_m)[::37] == pytest.approx(field.at(grid.points_m[::37]), abs=1e-3)


@pytest.mark.parametrize("over_hills", [False, True])
def test_a_plan_is_exported_for_each_battery(tmp_path, request, over_hills):
    changes = hills(request.getfixturevalue("data_dir")) if over_hills else {"origin": {"lat": 47.0, "lon": 8.0}}
    changes = FIELD | changes | {"budget": {"flights": 2}}
    with pytest.raises(SystemExit) as stop:
        main(["plan", str(write_mission(tmp_path, **changes)), "--out", str(tmp_path / "field.plan")])
    assert stop.value.code == 0
    assert sorted(file.name for file in tmp_path.glob("*.plan")) == ["field-1.plan", "field-2.plan"]
    for file in tmp_path.glob("*.plan"):
        items = json.loads(file.read_text())["mission"]["items"]
        lat, lon, z_m = np.array([item["params"][4:] for item in items[2:-1]]).T
        path_m = np.column_stack([*LocalFrame(**changes["origin"]).to_local(lat, lon), z_m])
        assert path_m[[0, -1], :2] == pytest.approx(0, abs=0.06) and len(items) < 100
        assert 0.15 < length_m(path_m) / 5 / changes["endurance_s"] < 0.75
        if over_hills:  # whichever of its two heights PX4 holds, each hop clears the ground by the altitude
            terrain, hops_m = lay_site(mission_of(**changes)).terrain, np.linspace(path_m[:-1], path_m[1:], 30)
            ground_m = terrain.height_m(hops_m.reshape(-1, 3)).reshape(30, -1)
            assert (hops_m[..., 2].min(axis=0) - ground_m.max(axis=0)).min() > 49.9
