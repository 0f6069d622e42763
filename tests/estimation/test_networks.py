from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from missions import keys
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.neural.canvas import Canvas
from spectrum_survey.estimation.neural.inputs import encode, turned, turned_back
from spectrum_survey.geo.grid import Grid
from spectrum_survey.mission import parse_mission
from spectrum_survey.planning import PLANNERS
from spectrum_survey.simulation.radio.world_options import WorldOptions
from spectrum_survey.simulation.radio.worlds import make_world
from spectrum_survey.simulation.survey import simulate_survey

both = pytest.mark.parametrize("name", ["drue", "hybrid"])


def fitted(name, grid, points_m, rss_db, **options):
    kind = ESTIMATORS.get(name)
    estimator = kind(kind.Options(**options), EstimatorContext(grid))
    estimator.add(Measurements.of(points_m, rss_db))
    return estimator


def with_buildings(blocked, cell_m=3.0, z_m=(0.0,)):
    return Grid(-40.0, 100.0, cell_m, z_m, ~blocked, blocked)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def two_streets():
    """A row of buildings parts a loud street from a quiet one. Each was read along its far side only."""
    blocked = np.zeros((32, 32), dtype=bool)
    blocked[:, 8:12] = True
    grid = with_buildings(blocked)
    truth_db = np.where(np.nonzero(grid.mask)[1] < 10, -50.0, -80.0)
    rows = np.flatnonzero(np.isin(np.nonzero(grid.mask)[1], (4, 26)))[::5]
    return grid, truth_db, rows


def test_readings_are_averaged_by_cell_and_centred():
    blocked = np.array([[False, False, True], [True, False, False]])
    image, level_db = encode(np.array([[0.2, 0.0], [-0.3, 0.4], [2.0, 0.9]]), np.array([-60, -70, -85.0]), blocked)
    assert level_db == -75
    assert image.tolist() == [[[1, 0, 0], [0, 0, -1]], [[1, 0, -1], [-1, 0, 1]]]


def test_the_eight_views_differ_and_are_undone():
    image = np.arange(6).reshape(1, 2, 3)
    assert len({str(turned(image, view)) for view in range(8)}) == 8
    assert all(np.array_equal(turned_back(turned(image, view), view), image) for view in range(8))


@given(st.integers(1, 700), st.integers(1, 90), st.floats(0.2, 30), st.integers(1, 500))
def test_a_canvas_covers_its_grid_and_reads_back_a_slope(nx, ny, cell_m, readings):
    grid = with_buildings(np.zeros((ny, nx), dtype=bool), cell_m)
    canvas = Canvas(grid, readings, buildings=True)
    assert all(32 <= side <= 512 and side % 8 == 0 for side in canvas.blocked.shape)
    points_m = grid.points_m[:: 1 + nx * ny // 200]
    assert not canvas.outside_m(points_m).any()
    slope = (canvas.points_m(0.0) @ (1, 2, 0)).reshape(canvas.blocked.shape)
    # Only the outer half of a coarse edge cell is level.
    limit = 1.5 * (canvas.cell_m - cell_m) + 1e-6
    np.testing.assert_allclose(canvas.sample(slope, points_m), points_m @ (1, 2, 0), atol=limit)


@both
@settings(max_examples=12)
@given(st.integers(1, 45), st.integers(1, 45), st.sampled_from([0, 1, 2, 30]), st.floats(0.5, 20), st.integers(0, 99))
def test_any_grid_and_count_gives_a_map_that_follows_an_offset(name, nx, ny, count, cell_m, seed):
    rng = np.random.default_rng(seed)
    blocked = rng.random((ny, nx)) < 0.2
    blocked[0, 0] = False
    grid = with_buildings(blocked, cell_m)
    points_m = rng.choice(grid.points_m, count) + rng.normal(0, cell_m, (count, 3))
    rss_db = rng.normal(-80, 8, count)
    asked_m = np.vstack([grid.points_m, [[1e6, -1e6, 500]]])
    low, high = (fitted(name, grid, points_m, rss_db + offset).predict(asked_m) for offset in (0, 100))
    assert np.isfinite(low.mean_db).all()
    assert (low.std_db > 0).all() and (low.reading_std_db >= low.std_db).all()
    np.testing.assert_allclose(high.mean_db - low.mean_db, 100 if count else 0, atol=0.01)
    np.testing.assert_allclose(high.std_db, low.std_db, atol=0.01)


@both
def test_the_largest_grid_is_mapped_far_from_its_few_readings(name):
    grid = Grid.regular(512, 512, 3.0)
    points_m = np.random.default_rng(0).choice(grid.points_m, 40)
    truth_db = -50 - grid.points_m[:, 0] / 50
    prediction = fitted(name, grid, points_m, -50 - points_m[:, 0] / 50).predict_grid()
    assert rms(prediction.mean_db - truth_db) < 0.3 * truth_db.std()


@both
def test_a_wall_parts_the_map_unless_zones_are_no_buildings(name):
    grid, truth_db, rows = two_streets()
    given = grid, grid.points_m[rows], truth_db[rows]
    kriged_db = rms(fitted("gp", *given).predict_grid().mean_db - truth_db)
    walled_db = rms(fitted(name, *given).predict_grid().mean_db - truth_db)
    assert walled_db < 0.7 * kriged_db
    assert walled_db < 0.7 * rms(fitted(name, *given, buildings=False).predict_grid().mean_db - truth_db)


@pytest.mark.parametrize(
    ("name", "mean_db", "std_db"),
    [
        ("drue", [-50.626, -79.328, -49.628], [5.022, 2.947, 2.206]),
        ("hybrid", [-48.592, -78.878, -50.047], [4.317, 3.390, 1.926]),
    ],
)
def test_a_model_of_contract_version_1_gives_the_map_that_it_always_gave(name, mean_db, std_db):
    grid, truth_db, rows = two_streets()
    model = Path(__file__).parent / "models_v1" / f"{name}.onnx"
    prediction = fitted(name, grid, grid.points_m[rows], truth_db[rows], model=model).predict_grid()
    np.testing.assert_allclose(prediction.mean_db[[0, 300, 650]], mean_db, atol=0.01)
    np.testing.assert_allclose(prediction.std_db[[0, 300, 650]], std_db, atol=0.01)


@both
def test_uncertainty_is_least_at_the_readings_and_grows_off_the_grid(name):
    grid, truth_db, rows = two_streets()
    estimator = fitted(name, grid, grid.points_m[rows], truth_db[rows])
    std_db = estimator.predict_grid().std_db
    assert std_db[rows].mean() < 0.7 * std_db.mean() < 0.7 * estimator.predict(np.array([[500.0, 500, 0]])).std_db[0]


@both
def test_each_layer_follows_its_own_readings_and_an_unread_one_is_less_sure(name):
    grid = Grid.regular(20, 20, 3.0, z_m=(10.0, 30.0, 60.0))
    points_m = np.random.default_rng(0).choice(grid.points_m[:800], 80)
    prediction = fitted(name, grid, points_m, np.where(points_m[:, 2] < 20, -80.0, -65.0)).predict_grid()
    mean_db, std_db = (grid.spread(each).mean(axis=(1, 2)) for each in (prediction.mean_db, prediction.std_db))
    np.testing.assert_allclose(mean_db[:2], [-80, -65], atol=1)
    assert -75 < mean_db[2] < -50
    assert std_db[2] > 2 * std_db[:2].max()


@both
def test_a_corrupt_reading_leaves_the_map_alone(name):
    grid = Grid.regular(32, 32, 3.0)
    rng = np.random.default_rng(0)
    points_m, rss_db = rng.choice(grid.points_m, 60), rng.normal(-70, 2, 60)
    rss_db[7] = 1e30
    assert np.abs(fitted(name, grid, points_m, rss_db).predict_grid().mean_db + 70).max() < 8


def test_on_open_ground_hybrid_matches_kriging_and_both_networks_are_calibrated():
    grid, errors_db, covered = Grid.regular(32, 32, 3.0, z_m=(15.0,)), {}, {}
    for seed in range(12):
        truth_db = make_world(WorldOptions(model="gudmundson"), (0, 0, 93, 93), seed).rss_db(grid.points_m)[0]
        rows = np.random.default_rng(seed).permutation(len(truth_db))[:40]
        for name in ("gp", "drue", "hybrid"):
            prediction = fitted(name, grid, grid.points_m[rows], truth_db[rows]).predict_grid()
            errors_db.setdefault(name, []).append(prediction.mean_db - truth_db)
            covered.setdefault(name, []).append(np.abs(prediction.mean_db - truth_db) < 1.96 * prediction.std_db)
    assert rms(errors_db["hybrid"]) < rms(errors_db["gp"]) + 0.05
    assert 0.90 < np.mean(covered["hybrid"]) < 0.99
    assert 0.90 < np.mean(covered["drue"]) < 0.995


def test_a_dense_faded_log_among_buildings_is_mapped_as_well_as_by_kriging():
    grid, rng = two_streets()[0], np.random.default_rng(0)
    world = make_world(WorldOptions(model="gudmundson"), (-40, 100, 53, 193), 0)
    truth_db = world.rss_db(np.add(grid.points_m, (0, 0, 15)))[0]
    rows = np.sort(rng.integers(len(truth_db), size=4000))
    given = grid, grid.points_m[rows], truth_db[rows] + rng.normal(0, 4, len(rows))
    gp_db, hybrid_db = (rms(fitted(name, *given).predict_grid().mean_db - truth_db) for name in ("gp", "hybrid"))
    assert hybrid_db <= gp_db + 0.05


def test_on_a_real_flight_hybrid_is_no_worse_than_kriging(data_dir):
    rows = np.loadtxt(data_dir / "flights" / "usrp-001.csv", delimiter=",", skiprows=1) * (1, 1, 0, 1)
    order, grid = np.random.default_rng(0).permutation(len(rows)), Grid.regular(56, 56, 1.0)
    given, unseen = rows[np.sort(order[:300])], rows[order[300:1500]]
    gp_db, hybrid_db = (
        rms(fitted(name, grid, given[:, :3], given[:, 3]).predict(unseen[:, :3]).mean_db - unseen[:, 3])
        for name in ("gp", "hybrid")
    )
    assert hybrid_db <= gp_db + 0.05


@both
@pytest.mark.parametrize("planner", PLANNERS.names())
def test_every_planner_flies_on_it(name, planner):
    changes = {"estimator": {"name": name}, "planner": {"name": planner}, "budget": {"distance_m": 120}}
    survey = simulate_survey(parse_mission(keys(**changes)))
    assert survey.status.distance_m > 100
    assert survey.rmse_db() < 0.55 * np.nanstd(survey.truth_db())  # of the best flat map's error
