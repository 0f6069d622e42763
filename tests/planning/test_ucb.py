"""The `ucb` planner: its mathematics, its safety, and that it hunts."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from planner_rig import SITES, Flight, context_of, planner_of, random_site, state_at
from scipy.integrate import solve_ivp
from scipy.optimize import approx_fprime

from missions import keys
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.mission import parse_mission
from spectrum_survey.planning.ucb.field import MAX_PLACES, MergedReadings, SignalField
from spectrum_survey.planning.ucb.planner import OPTIMISERS, beta
from spectrum_survey.planning.ucb.unicycle import Rollout
from spectrum_survey.simulation.radio.shadowing import Shadowing
from spectrum_survey.simulation.survey import simulate_survey

RNG = np.random.default_rng(0)
POINTS_M = np.column_stack([RNG.uniform(0, 93, (60, 2)), np.full(60, 15.0)])
LEVELS_DB = Shadowing(5, 30, RNG).at(POINTS_M)


def test_beta_follows_the_papers_schedule():
    assert beta(50, 4, 0.9) == pytest.approx(math.sqrt(2 * math.log(2 * 50**4 * math.pi**2 / (6 * 0.9))))


def test_arcs_are_those_of_the_unicycles_equations():
    controls, state = np.array([[8, 1.2], [3, 0.0], [0.5, -0.7]]), [1.0, 2.0, 0.4]
    points_m = Rollout(np.array(state[:2]), state[2], controls[None], 1.5).points_m[0]
    for (speed, turn), point_m in zip(controls, points_m, strict=True):

        def motion(_, now, speed=speed, turn=turn):
            return speed * np.cos(now[2]), speed * np.sin(now[2]), turn

        state = solve_ivp(motion, (0, 1.5), state, rtol=1e-9, atol=1e-9).y[:, -1]
        assert point_m == pytest.approx(state[:2], abs=1e-6)


@pytest.mark.parametrize("start_m", [(50.0, 70.0), (90.0, 45.0)], ids=["open", "by a wall"])
def test_the_rewards_gradient_is_the_numerical_one(start_m):
    context = context_of(**SITES["zone"])
    planner = planner_of("ucb", context)
    planner.plan(state_at(context, (*start_m, 15), None, 100, measurements=Measurements.of(POINTS_M, LEVELS_DB)))
    controls = np.random.default_rng(1).uniform(-1, 1, (4, 5, 2))
    controls[0, :, 1] = 0  # straight on

    def score(flat, with_gradient=False):
        return planner.score(np.array(start_m), np.array([10.0, 10.0]), 0.3, flat.reshape(-1, 5, 2), with_gradient)

    numerical = approx_fprime(controls.ravel(), lambda flat: score(flat)[0].sum(), 1e-6)
    assert score(controls, True)[1].ravel() == pytest.approx(numerical, rel=1e-3, abs=1e-3)


def test_the_process_is_scikit_learns():
    gaussian_process = pytest.importorskip("sklearn.gaussian_process")
    field, asked_m = SignalField(93.0), POINTS_M[:20, :2] + 3
    field.fit(np.column_stack([POINTS_M[:, :2], LEVELS_DB, np.ones(60)]), np.empty((0, 2)))
    kernel = gaussian_process.kernels.Matern(field.length_m, "fixed", nu=1.5)
    other = gaussian_process.GaussianProcessRegressor(kernel, alpha=field.noise_ratio)
    mean_db, std = other.fit(POINTS_M[:, :2], LEVELS_DB - field.mean_db).predict(asked_m, return_std=True)
    assert field.bound(asked_m, 1, 3, False)[0] == pytest.approx(mean_db + 3 * field.std_db * std)


def test_hyperparameters_are_learned():
    points_m, learned = np.random.default_rng(2).uniform(0, 300, (120, 2)), []
    for wavelength_m, noise_db in ((100, 0.1), (600, 2.0)):
        level_db = 6 * np.sin(2 * np.pi * points_m / wavelength_m).sum(axis=1) + noise_db * RNG.normal(size=120)
        field = SignalField(300.0)
        for _ in range(20):
            field.learn(np.column_stack([points_m, level_db, np.ones(120)]))
        learned.append((field.length_m, field.noise_ratio))
    assert learned[0][0] < learned[1][0]
    assert 10 * learned[0][1] < learned[1][1]


def test_memory_is_bounded_and_loses_no_reading():
    memory, rng = MergedReadings(), np.random.default_rng(3)
    for count in (3, 4000, 1, 500, 7):
        memory.add(rng.uniform(0, 500, (count, 3)), np.full(count, -60.0))
        assert len(memory.rows) <= MAX_PLACES
    assert memory.rows[:, 3].sum() == 4511
    assert memory.rows[:, 2] == pytest.approx(-60)


@pytest.mark.parametrize("name", OPTIMISERS)
def test_both_optimisers_find_a_bounded_maximum(name):
    best = np.array([[0.3, -0.6], [2.0, 0.1]])

    def objective(batch, with_gradient):
        return -np.sum((batch - best) ** 2, axis=(1, 2)), -2 * (batch - best)

    found = OPTIMISERS[name].maximise(objective, np.zeros((2, 2)), np.random.default_rng(0))[0][0]
    assert found == pytest.approx(np.clip(best, -1, 1), abs=0.1)


def test_steps_keep_to_the_speed_and_turn_limits():
    context = context_of(speed_mps=4.0)
    planner = planner_of("ucb", context, max_turn_rad_s=0.3, min_speed_mps=3.9)
    state = state_at(context, (45, 45, 15), None, measurements=Measurements.of(POINTS_M, LEVELS_DB), heading_rad=2.0)
    path_m = planner.plan(state).path_m
    steps_m = np.diff(path_m[:, :2], axis=0)
    turns_rad = np.diff(np.unwrap([2.0, *np.arctan2(steps_m[:, 1], steps_m[:, 0])]))
    assert 0.01 < np.abs(turns_rad).max() <= 0.3 + 1e-9
    assert 19.3 < np.linalg.norm(steps_m, axis=1).sum() <= 20


@pytest.mark.parametrize("site", SITES)
def test_flies_the_whole_budget_safely(site):
    context = context_of(**{"budget_m": 220.0} | SITES[site])
    flight = Flight(context, ahead=True).fly(planner_of("ucb", context))
    assert flight.flown_m == pytest.approx(context.budget_m, abs=0.06)
    assert set(context.grid.z_m) <= set(flight.track_m[:, 2])


@settings(max_examples=8)
@given(st.integers(0, 2**32 - 1))
def test_flies_random_sites_safely(seed):
    try:
        context = context_of(**random_site(seed))
    except InputError:
        assume(False)
    until_m = min(context.budget_m, 120)
    flight = Flight(context, ahead=seed % 2).fly(planner_of("ucb", context, optimiser="plain"), until_m)
    assert flight.flown_m == pytest.approx(until_m, abs=0.06)


def test_it_passes_over_one_emitter_and_moves_on_to_the_next():
    emitters_m = np.array([[50, 140], [150, 60]])
    world = {"model": "free_space", "transmitters": [{"x_m": x, "y_m": y, "z_m": 1} for x, y in emitters_m.tolist()]}
    mission = keys(
        area={"polygon_m": [[0, 0], [200, 0], [200, 200], [0, 200]]},
        cell_m=20,
        speed_mps=8,
        planner="ucb",
        budget={"distance_m": 1300},
        sensor={"name": "simulated", "every_m": 6, "world": world},
    )
    taken_m = simulate_survey(parse_mission(mission)).measurements.position_m[:, :2]
    for emitter_m in emitters_m:
        # Even coverage would put 4 readings this close.
        assert np.sum(np.linalg.norm(taken_m - emitter_m, axis=1) < 15) >= 8
