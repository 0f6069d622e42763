"""`auto` among buildings."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.share import shared_file
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.estimation.auto.rays import LOW_SHARES, trace
from spectrum_survey.estimation.auto.weights import mixed_db, weigh
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.neural import network
from spectrum_survey.estimation.neural.canvas import Canvas
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.transmitters import Transmitter
from spectrum_survey.geo.world_file import read_world

BUILDINGS = shapely.union_all(
    shapely.box([19.5, 55.5, 25.5], [19.5, 28.5, 61.5], [37.5, 73.5, 49.5], [40.5, 55.5, 76.5])
)
TOWN = Grid.over(shapely.box(0, 0, 93, 93), 3.0, [15.0], BUILDINGS)
MAST = Transmitter(46.0, 8.0)


def fitted(name, grid, points_m, rss_db, transmitters=(), **keys):
    kind = ESTIMATORS.get(name)
    estimator = kind(kind.Options(**keys), EstimatorContext(grid, transmitters=transmitters))
    estimator.add(Measurements.of(points_m, rss_db))
    return estimator


def rmse_db(estimator, truth_db):
    return np.sqrt(np.mean((estimator.predict_grid().mean_db - truth_db) ** 2))


def town_db(shadow_db):
    """Free space from the mast, and a flat loss wherever Shapely finds a building in the way."""
    rays = shapely.linestrings([[(MAST.x_m, MAST.y_m), point_m[:2]] for point_m in TOWN.points_m])
    return -30 - 10 * np.log10(shapely.length(rays) ** 2 + 100) - shadow_db * shapely.intersects(rays, BUILDINGS)


def lanes(*y_m):
    return np.flatnonzero(np.isin(TOWN.points_m[:, 1], y_m))[::2]


@pytest.mark.parametrize(("grid", "keys"), [(Grid.regular(9, 9, 3.0), {}), (TOWN, {"buildings": False})])
def test_without_buildings_it_is_kriging_itself_with_the_keys_given(grid, keys):
    estimator = fitted("auto", grid, grid.points_m[:3], [-60, -70, -95], floor_db=-90, find_floor=False, **keys)
    kriging = fitted("gp", grid, grid.points_m[:3], [-60, -70, -95], floor_db=-90, find_floor=False)
    np.testing.assert_equal(vars(estimator.predict_grid()), vars(kriging.predict_grid()))
    assert estimator.learnt_model().floor_db == -90 and not estimator.weights()


def test_among_buildings_it_is_of_the_class_asked_for_even_with_the_keys_of_gp():
    kind, rows = ESTIMATORS.get("auto"), lanes(12)
    estimator = kind(ESTIMATORS.get("gp").Options(floor_db=-120), EstimatorContext(TOWN))
    assert type(estimator) is kind and not estimator.weights()
    estimator.add(Measurements.of(TOWN.points_m[rows], town_db(18.0)[rows]))
    assert estimator.weights()[0].sum() == pytest.approx(1) and estimator.learnt_model().floor_db == -120


def test_a_plug_in_that_extends_it_keeps_its_own_methods_among_buildings():
    class Louder(ESTIMATORS.get("auto")):
        def predict(self, points_m):
            found = super().predict(points_m)
            return replace(found, mean_db=found.mean_db + 10)

    readings, estimator = (TOWN.points_m[:3], [-60, -70, -65]), Louder(Louder.Options(), EstimatorContext(TOWN))
    estimator.add(Measurements.of(*readings))
    assert estimator.predict_grid().mean_db == pytest.approx(fitted("gp", TOWN, *readings).predict_grid().mean_db + 10)


def test_open_ground_imports_no_network():
    script = """
import sys
from spectrum_survey.estimation import ESTIMATORS, base
kind = ESTIMATORS.get("auto")
kind(kind.Options(), base.EstimatorContext(base.Grid.regular(9, 9, 3.0))).predict_grid()
assert not [name for name in sys.modules if "onnx" in name or ".neural" in name]
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@settings(max_examples=25)
@given(st.lists(st.floats(-40, 130), min_size=2, max_size=2), st.integers(0, len(TOWN.points_m) - 1))
def test_rays_measure_what_shapely_does_in_the_share_nearest_the_receiver(source_m, cell):
    canvas, point_m = Canvas(TOWN, 100, True), TOWN.points_m[cell, :2]
    inside_m, distance_m = trace(canvas, np.array([source_m]), point_m[None])
    assert distance_m[0, 0] == pytest.approx(np.hypot(*(source_m - point_m)), abs=1e-3)
    for found_m, share in zip(inside_m.ravel(), LOW_SHARES, strict=True):
        ray = shapely.LineString([point_m, point_m + share * (source_m - point_m)])
        least_m, most_m = ((ray & BUILDINGS.buffer(margin_m)).length for margin_m in (-0.01, 0.01))
        step_m = share**0.5 * distance_m[0, 0] / 12  # the longest
        assert least_m - 2 * step_m - 1e-3 <= found_m <= most_m + 2 * step_m + 1e-3


def test_shadows_are_drawn_where_no_reading_was_taken_and_better_from_a_known_mast():
    truth_db, rows = town_db(18.0), lanes(12, 48, 84)
    readings = TOWN, TOWN.points_m[rows], truth_db[rows]
    blend = fitted("auto", *readings)
    assert rmse_db(blend, truth_db) < 0.85 * rmse_db(fitted("gp", *readings), truth_db)
    found = blend.predict_grid()
    assert 0.88 < np.mean(np.abs(found.mean_db - truth_db) < 1.96 * found.std_db) < 0.995
    assert rmse_db(fitted("auto", *readings, (MAST,)), truth_db) < rmse_db(blend, truth_db)
    assert rmse_db(fitted("auto", *readings, (Transmitter(90.0, 90.0),)), truth_db) < 1.15 * rmse_db(blend, truth_db)


def test_zones_that_cast_no_shadow_are_left_to_kriging():
    truth_db, rows = -60 - 0.2 * TOWN.points_m[:, 0] + 4 * np.sin(TOWN.points_m[:, 1] / 25), lanes(6, 27, 48, 69, 90)
    readings = TOWN, TOWN.points_m[rows], truth_db[rows]
    blend = fitted("auto", *readings)
    assert blend.weights()[0][0] > 0.65
    np.testing.assert_allclose(blend.predict_grid().std_db, fitted("gp", *readings).predict_grid().std_db)
    assert rmse_db(blend, truth_db) == rmse_db(fitted("gp", *readings), truth_db)


@pytest.mark.parametrize("best", range(3))
def test_the_model_that_predicts_held_out_stretches_gets_the_weight(best):
    held_out_db = np.ones((3, 2, 120))
    held_out_db[:, 0] = np.random.default_rng(0).normal(size=(3, 120)) * np.where(np.arange(3) == best, 1, 6)[:, None]
    weights = weigh(held_out_db, np.zeros(120), np.arange(120) // 10)
    assert weights[best] > 0.75 and weights.sum() == pytest.approx(1)


def test_uncertainty_grows_where_the_models_disagree():
    maps_db = np.array([[[-70.0, -62.0], [3.0, 3.0]], [[-70.0, -70.0], [3.0, 3.0]]])
    mean_db, std_db = mixed_db(np.array([0.5, 0.5]), maps_db)
    assert mean_db == pytest.approx([-70, -66]) and std_db[1] / std_db[0] == pytest.approx(5 / 3)


@settings(max_examples=8)
@given(st.integers(1, 70), st.integers(2, 40), st.sampled_from([0, 1, 2, 25]), st.floats(0.3, 60), st.integers(0, 99))
def test_any_grid_and_count_gives_a_finite_map(nx, ny, count, cell_m, seed):
    rng = np.random.default_rng(seed)
    blocked = rng.random((ny, nx)) < rng.random()
    blocked[:2, 0] = False, True
    grid = Grid(-40.0, 5e6, cell_m, (10.0, 40.0), ~blocked, blocked)
    points_m = rng.choice(grid.points_m, count) + rng.normal(0, cell_m, (count, 3))
    estimator = fitted("auto", grid, points_m, rng.normal(-80, 8 * (seed % 2), count))
    found = estimator.predict(np.vstack([grid.points_m, [[1e6, -1e6, 500]]]))
    assert np.isfinite([found.mean_db, found.reading_std_db]).all()
    assert (found.std_db > 0).all() and (found.reading_std_db >= found.std_db).all()


def test_thousands_of_faded_readings_with_a_corrupt_one_are_mapped_as_well_as_by_kriging():
    truth_db, rng = town_db(18.0), np.random.default_rng(0)
    rows = np.sort(rng.integers(len(truth_db), size=3000))
    readings = TOWN, TOWN.points_m[rows], np.where(np.arange(3000) == 7, 1e30, rng.normal(truth_db[rows], 4))
    assert rmse_db(fitted("auto", *readings), truth_db) < rmse_db(fitted("gp", *readings), truth_db)


def test_without_onnxruntime_it_maps_and_says_so_unless_a_model_was_asked_for(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    monkeypatch.setattr(network, "_load", network.Model)  # past the cache
    truth_db, rows = town_db(18.0), lanes(12, 48, 84)
    readings = TOWN, TOWN.points_m[rows], truth_db[rows]
    blend = fitted("auto", *readings)
    assert rmse_db(blend, truth_db) < 0.9 * rmse_db(fitted("gp", *readings), truth_db)
    assert "pip install onnxruntime" in blend.notes()[-1]
    with pytest.raises(SetupError, match="onnxruntime"):
        fitted("auto", *readings, model=shared_file("models/hybrid.onnx"))


def test_a_file_that_is_no_model_is_refused_at_once():
    with pytest.raises(InputError, match="is not a model"):
        fitted("auto", TOWN, TOWN.points_m[:1], [-60], model=shared_file("config/demo.yaml"))


def test_on_rosslyn_a_shadows_edge_is_not_carried_across_the_map(data_dir):
    world = read_world(data_dir / "rosslyn.csv").regular
    built = np.isnan(world.rss_db)
    grid = Grid(world.x_m[0], world.y_m[0], world.x_m[1] - world.x_m[0], (15.0,), ~built, built)
    truth_db, (row, column) = world.rss_db[~built], np.nonzero(~built)
    rows = np.flatnonzero(np.isin(row, (4, 15, 27)) & (column % 2 == 0))
    assert rmse_db(fitted("auto", grid, grid.points_m[rows], truth_db[rows]), truth_db) < 0.7 * truth_db.std()
