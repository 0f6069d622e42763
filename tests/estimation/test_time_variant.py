"""Maps that change: the parts against plain references, and the whole on moving emitters."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.estimation.time_variant.estimator import TimeVariantEstimator
from spectrum_survey.estimation.time_variant.options import TimeVariantOptions
from spectrum_survey.estimation.time_variant.samples import Samples
from spectrum_survey.estimation.time_variant.sparse import close_in_gains, lasso, recover_m
from spectrum_survey.estimation.time_variant.variogram import BlockLikelihood, Variogram, fit_variogram
from spectrum_survey.geo.grid import Grid
from spectrum_survey.results.time_slots import time_slots
from spectrum_survey.simulation.radio.shadowing import Shadowing
from spectrum_survey.simulation.radio.world_options import WorldOptions
from spectrum_survey.simulation.radio.worlds import make_world

GRID = Grid.regular(16, 16, 20.0, (2.0,))
SENSORS_M = np.column_stack([np.random.default_rng(0).uniform(0, 300, (50, 2)), np.full(50, 2.0)])


def emitters_m(time_s):
    return np.array([[40 + 2.0 * time_s, 80 + 0.5 * time_s], [200, 230]])


def truth_db(points_m, time_s):
    return 10 * np.log10(close_in_gains(points_m, emitters_m(time_s), 8.0) @ [1.0, 0.5])


def network(level_db, times_s, noise_db=0.5, seed=1):
    rng = np.random.default_rng(seed)
    return Measurements.join(
        [Measurements.of(SENSORS_M, level_db(SENSORS_M, t) + noise_db * rng.normal(size=50), t) for t in times_s]
    )


def mapper_of(readings, **keys):
    mapper = Mapper(TimeVariantEstimator, TimeVariantOptions(**keys), EstimatorContext(GRID))
    mapper.add(readings)
    return mapper


def mae_db(timed, level_db=truth_db):
    return np.mean([np.abs(each.mean_db.ravel() - level_db(GRID.points_m, t)).mean() for t, each in timed.maps])


def test_admm_solves_scikit_learns_lasso():
    linear_model = pytest.importorskip("sklearn.linear_model")
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(30, 80)) / 30**0.5
    values = matrix[:, [5, 50]] @ [2.0, 1.0] + 0.02 * rng.normal(size=30)
    other = linear_model.Lasso(0.1 / 30, fit_intercept=False, positive=True, tol=1e-10).fit(matrix, values)
    assert lasso(matrix, values, 0.1, steps=500) == pytest.approx(other.coef_, abs=1e-4)


def test_sparse_recovery_finds_the_emitters_of_one_slot():
    found_m = recover_m(GRID.points_m[::2], truth_db(GRID.points_m[::2], 30), 2)
    assert cdist(emitters_m(30), found_m).min(axis=1).max() < 15


def random_field(model):
    points_m = np.tile(np.column_stack([np.random.default_rng(2).uniform(0, 300, (90, 2)), np.zeros(90)]), (8, 1))
    slot = np.repeat(np.arange(8), 90)
    covariance = model.covariance_db2(cdist(points_m, points_m), np.abs(slot[:, None] - slot))
    level_db = np.linalg.cholesky(covariance + model.noise_db2 * np.eye(720)) @ np.random.default_rng(3).normal(
        size=720
    )
    return Samples(points_m, slot.astype(float), level_db, np.ones(720), slot)


@pytest.mark.parametrize("smooth", [False, True])
def test_the_variograms_gradient_is_the_numerical_one(smooth):
    samples = random_field(Variogram(8, 12, 1, 1, 50, 3))[np.arange(0, 720, 7)]
    likelihood, at = BlockLikelihood(samples, samples.rss_db), np.log([5, 9, 1, 2, 40, 2.0, 0.7, 3.0])
    numerical = approx_fprime(at, lambda logs: likelihood(logs, smooth)[0], 1e-6)
    assert likelihood(at, smooth)[1] == pytest.approx(numerical, abs=1e-3)


def test_the_variogram_of_a_known_field_is_recovered():
    true = Variogram(8, 12, 0.5, 1, 50, 3)
    samples = random_field(true)
    fitted = fit_variogram(samples, samples.rss_db, 300, 80)
    lags = np.array([0, 0, 20, 20, 60.0]), np.array([1, 4, 0, 2, 0.0])
    found, wanted = (each.sill_db2 + each.noise_db2 - each.covariance_db2(*lags) for each in (fitted, true))
    assert found == pytest.approx(wanted, rel=0.3)


def test_a_moving_and_a_fixed_emitter_are_tracked_across_windows():
    readings = network(truth_db, np.arange(0, 100, 10.0))
    timed = time_slots(mapper_of(readings))
    assert [time_s for time_s, _ in timed.maps] == list(range(0, 100, 10))
    assert len(timed.tracks) == 2
    for index, track in enumerate(sorted(timed.tracks, key=lambda track: track.position_m[0, 1])):
        assert len(track.time_s) == 10
        assert np.linalg.norm(track.position_m - [emitters_m(t)[index] for t in track.time_s], axis=1).max() < 5
    assert mae_db(timed) < 0.4 * mae_db(time_slots(mapper_of(readings, max_emitters=0)))


@pytest.mark.parametrize("keys", [{"refine_dictionary": True}, {"kriging": "heterogeneous"}])
def test_the_papers_other_parts_map_well_too(keys):
    assert mae_db(time_slots(mapper_of(network(truth_db, np.arange(0, 40, 10.0)), **keys))) < 0.6


def test_a_bump_in_a_moving_emitters_shadowing_is_not_tracked():
    moving = {"x_m": 50, "y_m": 50, "z_m": 2, "speed_mps": 1, "path_m": [[350, 100], [350, 350]]}
    options = WorldOptions(
        model="gudmundson", shadowing_db=2, transmitters=[moving, {"x_m": 100, "y_m": 300, "z_m": 5}]
    )
    world, rng = make_world(options, (0, 0, 400, 400), 1), np.random.default_rng(0)
    points_m = np.column_stack([rng.uniform(0, 400, (80, 2)), np.full(80, 2)])
    rounds = []
    for start_s in range(0, 480, 30):
        time_s = start_s + rng.uniform(0, 25, 80)
        rounds.append(Measurements.of(points_m, world.rss_db(points_m, start_s + 12)[0] + rng.normal(size=80), time_s))
    assert len(time_slots(mapper_of(Measurements.join(rounds[10:])), 30).tracks) == 2


def test_an_emitter_that_falls_silent_leaves_the_map_and_its_track():
    def level_db(points_m, time_s):
        return 10 * np.log10(close_in_gains(points_m, np.array([[150, 150]]), 8.0)[:, 0] * (time_s < 4) + 1e-4)

    timed = time_slots(mapper_of(network(level_db, range(5))))
    assert [track.time_s.tolist() for track in timed.tracks] == [[0, 1, 2, 3]]
    assert np.abs(timed.maps[-1][1].mean_db + 40).max() < 4


@pytest.mark.parametrize(("shadowing_db", "noise_db"), [(0, 0), (0, 3), (6, 1)])
def test_a_field_without_emitters_has_no_track_and_honest_uncertainty(shadowing_db, noise_db):
    field = Shadowing(shadowing_db, 40, np.random.default_rng(4))
    timed = time_slots(mapper_of(network(lambda points_m, _: field.at(points_m) - 70, range(4), noise_db)))
    assert timed.tracks == []
    last = timed.maps[-1][1]
    assert np.mean(np.abs(last.mean_db.ravel() + 70 - field.at(GRID.points_m)) < 2 * last.std_db.ravel()) > 0.85


@pytest.mark.parametrize(
    ("times_s", "slot_s", "cause"),
    [
        ([np.nan], None, "have none"),
        ([5.0], None, "one time"),
        ([0, 9.0], 10, "single slot"),
        ([0, 1e6], 1, "1,000,001 slots"),
        ([0, 9.0], -1, "at least"),
    ],
)
def test_readings_that_make_no_slots_are_refused(times_s, slot_s, cause):
    with pytest.raises(InputError, match=cause):
        time_slots(mapper_of(network(lambda points_m, _: points_m[:, 0], times_s)), slot_s)


def test_a_grid_too_large_is_refused_at_once():
    with pytest.raises(InputError, match="at most 300,000 cells"):
        Mapper(TimeVariantEstimator, TimeVariantOptions(), EstimatorContext(Grid.regular(600, 600, 1.0)))


def test_a_slot_without_readings_is_less_certain():
    timed = time_slots(mapper_of(network(truth_db, [0, 1, 200, 201]), max_emitters=0), slot_s=100)
    first, gap, last = (each.total_std_db() for _, each in timed.maps)
    assert gap > 1.1 * max(first, last)


def test_in_flight_uncertainty_grows_with_age_and_falls_on_a_revisit():
    readings = network(lambda points_m, _: truth_db(points_m, 0), [0.0])
    estimator = mapper_of(readings, memory_s=100).estimators["0"]
    stds_db = []
    for time_s in (0, 30, 100, 400):
        estimator.advance_to(time_s)
        stds_db.append(estimator.predict(SENSORS_M).std_db.mean())
    assert (np.diff(stds_db) > 0.1).all()
    assert stds_db[-1] > 2.5
    west = SENSORS_M[:, 0] < 100
    estimator.add(Measurements.of(SENSORS_M[west], readings.rss_db[west] + 10, 400))
    now = estimator.predict(SENSORS_M)
    assert now.std_db[west].mean() < 0.6 * now.std_db[SENSORS_M[:, 0] > 200].mean()
    assert np.mean(now.mean_db[west] - readings.rss_db[west]) > 8
