"""Localisation: its derivatives, what it finds, and what it must not."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.optimize import approx_fprime

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters import LocateOptions, locate
from spectrum_survey.estimation.emitters.pattern import Pattern
from spectrum_survey.estimation.emitters.places import Places
from spectrum_survey.estimation.emitters.scene import Problem, Scene
from spectrum_survey.estimation.emitters.search import EmitterSearch
from spectrum_survey.simulation.radio.shadowing import Shadowing

RNG = np.random.default_rng(0)
POINTS_M = np.column_stack([RNG.uniform(0, 100, (200, 2)), np.full(200, 10.0)])
NOISE_DB = RNG.normal(size=200)


def free_space_db(emitters, points_m=POINTS_M, dipole=False):
    """`emitters` are (x_m, y_m, level at 1 m), a metre above the ground."""
    watts = 0
    for x_m, y_m, power_db in emitters:
        flat_m2 = np.sum((points_m[:, :2] - (x_m, y_m)) ** 2, axis=1)
        range_m2 = flat_m2 + (points_m[:, 2] - 1) ** 2
        watts += 10 ** (power_db / 10) / range_m2 * (np.maximum(flat_m2 / range_m2, 0.01) ** 2 if dipole else 1)
    return 10 * np.log10(watts)


def error_m(found, x_m, y_m):
    return np.hypot(found.x_m - x_m, found.y_m - y_m)


def test_the_scenes_jacobian_is_the_numerical_one():
    sources = np.array([[30, 40, 2, 5, 0.7, 1.5, -2, -12, 0.3, -1], [70, 20, 0, 0, 1.1, 0.2, 0.4, -18, 0, 0.5]])
    scene, points_m = Scene(sources, 2.4, -45.0), np.column_stack([POINTS_M, 5 * NOISE_DB])
    numerical = approx_fprime(scene.vector, lambda vector: Scene.of(vector).at(points_m), 1e-6)
    assert pytest.approx(numerical, abs=1e-3) == scene.jacobian(points_m).T


def test_the_patterns_gradient_is_the_numerical_one():
    problem = Problem(Places.of(POINTS_M, free_space_db([(30, 60, 0)]) + NOISE_DB, 60))
    pattern = Pattern(problem, EmitterSearch(problem).empty.residual)
    at = np.append([-0.1, 0.2], np.log([8, 3, 0.5, 1, 12, 1.5, 2.3, 0.6]))
    numerical = approx_fprime(at, lambda parameters: pattern._evaluate(parameters)[0], 1e-6)
    assert pattern._evaluate(at, with_gradient=True)[1] == pytest.approx(numerical, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("reference_db", [-60, 110])
def test_three_emitters_are_counted_placed_and_ranked_on_any_scale(reference_db):
    emitters = [(20, 25, reference_db), (75, 70, reference_db - 3), (30, 80, reference_db - 6)]
    found = locate(Measurements.of(POINTS_M, free_space_db(emitters) + 0.1 * NOISE_DB))
    assert len(found) == 3
    for each, (x_m, y_m, power_db) in zip(found, emitters, strict=True):
        assert error_m(each, x_m, y_m) < 0.5
        assert (each.power_db, each.z_m, each.exponent) == pytest.approx((power_db, 1, 2), abs=1)
        assert each.radius95_m < 4


def test_the_null_above_an_antenna_misleads_the_peaks_but_not_the_model():
    readings = Measurements.of(POINTS_M, free_space_db([(45, 55, 0)], dipole=True) + NOISE_DB)
    (model,), (peak,) = locate(readings), locate(readings, LocateOptions(method="peaks"))
    assert error_m(model, 45, 55) < 2
    assert 2 * error_m(model, 45, 55) < error_m(peak, 45, 55) < peak.radius95_m


def test_a_source_outside_gets_a_large_circle_that_holds_it():
    (found,) = locate(Measurements.of(POINTS_M, free_space_db([(140, 60, 0)]) + 0.3 * NOISE_DB))
    assert found.outside
    assert found.radius95_m > max(error_m(found, 140, 60), 40)


def test_a_straight_track_cannot_tell_left_from_right_and_says_so():
    line_m = np.column_stack([np.linspace(0, 200, 200), np.zeros(200), np.full(200, 10)])
    (found,) = locate(Measurements.of(line_m, free_space_db([(90, 30, 0)], line_m) + 0.5 * NOISE_DB))
    assert found.radius95_m > max(error_m(found, 90, 30), error_m(found, 90, -30))


def test_deep_fades_and_a_burst_of_interference_move_nothing():
    points_m = np.column_stack([np.random.default_rng(1).uniform(0, 100, (3000, 2)), np.full(3000, 10)])
    level_db = free_space_db([(60, 35, 0)], points_m) + 10 * np.log10(np.random.default_rng(2).exponential(size=3000))
    level_db[:2] += 60
    (found,) = locate(Measurements.of(points_m, level_db))
    assert error_m(found, 60, 35) < min(3, found.radius95_m)


def test_channels_are_located_apart():
    parts = [Measurements.of(POINTS_M, free_space_db([(x_m, 50, x_m)]), channel=str(x_m)) for x_m in (30, 70)]
    assert [(each.channel, round(each.x_m)) for each in locate(Measurements.join(parts))] == [("70", 70), ("30", 30)]


EMPTY = {
    "noise": lambda rng: 4 * rng.normal(size=200),
    "rayleigh": lambda rng: 10 * np.log10(rng.exponential(size=200)),
    "shadowing": lambda rng: Shadowing(6, 25, rng).at(POINTS_M) + rng.normal(size=200),
    "smooth hills": lambda rng: (
        150 * gaussian_filter(rng.normal(size=(100, 100)), 8)[tuple(POINTS_M.T[:2].astype(int))]
    ),
    "one spike": lambda rng: rng.normal(size=200) + 30 * (np.arange(200) == rng.integers(200)),
    "all equal": lambda rng: np.full(200, -70.0),
}


@pytest.mark.parametrize("kind", EMPTY)
def test_no_emitter_is_invented(kind):
    reasons = []
    for seed in range(2):
        readings = Measurements.of(POINTS_M, EMPTY[kind](np.random.default_rng(seed)))
        assert locate(readings, on_none=lambda channel, reason: reasons.append(reason)) == []
    assert len(reasons) == 2


@settings(max_examples=15)
@given(st.integers(0, 60), st.sampled_from([0, 1e-3, 5, 1e6]), st.sampled_from([0, 3, 500, np.nan]), st.integers(0, 99))
def test_any_readings_get_a_finite_answer(count, span_m, spread_db, seed):
    rng = np.random.default_rng(seed)
    points_m = rng.uniform(0, span_m, (count, 3)) * rng.integers(2, size=3)
    for each in locate(Measurements.of(points_m, spread_db * rng.normal(size=count))):
        assert np.isfinite([each.x_m, each.y_m, each.power_db, each.radius95_m]).all()


@pytest.mark.parametrize("flight", ["usrp-034.csv", "usrp-042.csv", "usrp-044.csv"])
def test_real_transmitters_lie_within_their_circles(data_dir, flight):
    with (data_dir / "flight-transmitters.csv").open() as file:
        truth_m = next((float(x), float(y)) for name, x, y in csv.reader(file) if name == flight)
    rows = np.loadtxt(data_dir / "flights" / flight, delimiter=",", skiprows=1)
    (found,) = locate(Measurements.of(rows[:, :3], rows[:, 3]))
    assert error_m(found, *truth_m) < found.radius95_m
    assert error_m(found, *truth_m) < 5 if flight == "usrp-044.csv" else found.outside
