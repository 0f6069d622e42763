import numpy as np
import pytest
from shapely import LineString, Polygon

from missions import SQUARE, ZONE, keys
from spectrum_survey.geo.paths import length_m
from spectrum_survey.mission import parse_mission
from spectrum_survey.planning import PLANNERS
from spectrum_survey.simulation.survey import SimulatedSurvey, simulate_survey


def flown(**changes):
    return simulate_survey(parse_mission(keys(**changes)))


@pytest.mark.parametrize("planner", PLANNERS.names())
def test_every_planner_spends_the_budget_inside_the_limits(planner):
    survey = flown(planner={"name": planner})
    line = LineString(survey.path_m[:, :2])
    assert survey.status.end_reason == "budget"
    assert 180 <= line.length <= 200.001
    assert Polygon(SQUARE).covers(line)
    assert Polygon(ZONE).distance(line) >= 3
    assert len(survey.measurements) == int(line.length / 4 + 1e-6) + 1
    assert survey.rmse_db() < 0.5 * np.nanstd(survey.truth_db())  # of the best flat map's error


def test_each_budget_ends_the_survey():
    timed = flown(budget={"time_s": 20, "distance_m": 500})
    assert (timed.status.end_reason, timed.status.survey_s) == ("budget", pytest.approx(20, abs=0.01))
    assert 75 < length_m(timed.path_m) < 95  # at 5 m/s, less the start and the corners
    drained = flown(budget={"battery_pct": 97})
    assert (drained.status.end_reason, drained.status.battery_pct) == ("battery", pytest.approx(97, abs=0.01))
    sure = flown(budget={"target_std_db": 3.0})
    assert sure.status.end_reason == "target"
    assert 2.8 < sure.estimate().total_std_db() <= 3.0


def test_a_target_that_cannot_be_met_ends_with_the_battery():
    survey = flown(budget={"target_std_db": 1e-6}, speed_mps=0.2)
    assert survey.status.end_reason == "battery"


def test_looking_at_a_survey_does_not_change_it():
    mission = parse_mission(keys(sensor={"name": "simulated", "noise_db": 2}))
    stepped = SimulatedSurvey(mission)
    while stepped.fly_to(stepped.status.distance_m + 33):
        stepped.estimate()
    assert stepped.measurements.rss_db == pytest.approx(simulate_survey(mission).measurements.rss_db)


def test_layers_and_channels_are_all_mapped():
    world = {"model": "gudmundson", "transmitters": [{"channel": "a"}, {"channel": "b"}]}
    survey = flown(altitude_m=[10, 30], sensor={"name": "simulated", "world": world}, budget={"distance_m": 500})
    assert survey.estimate().mean_db.shape == (2, 2, 16, 16)
    assert {10, 30} <= set(survey.measurements.position_m[:, 2].round(6))
