"""`bayes` and `kriging` against scikit-learn and each other."""

import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from shapely.geometry import LineString, Point, box
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.fixed.bayes import BayesEstimator
from spectrum_survey.estimation.fixed.kriging import KrigingEstimator
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.geo.grid import Grid

GRID = Grid.regular(12, 10, 3.0)
BOTH = pytest.mark.parametrize("kind", [BayesEstimator, KrigingEstimator])


def fitted(kind, points_m, values_db, grid=GRID, channel="0", **keys):
    estimator = kind(kind.Options(**keys), EstimatorContext(grid, channel))
    estimator.add(Measurements.of(points_m, values_db))
    return estimator


def reference(points_m, values_db, at_m, fading_db, mean_db=None, vertical_m=50.0):
    """scikit-learn's GP with the default model; a wide constant kernel stands for an unknown level."""
    kernel = ConstantKernel(36.0) * Matern(np.array([50.0, 50.0, vertical_m]) / np.log(2), nu=0.5)
    centre_db = np.mean(values_db) if mean_db is None else mean_db
    if mean_db is None:
        kernel += ConstantKernel(1e6)
    process = GaussianProcessRegressor(kernel, alpha=fading_db**2 + 1e-6, optimizer=None)
    mean, std = process.fit(points_m, values_db - centre_db).predict(at_m, return_std=True)
    return mean + centre_db, std


def scattered(count, seed=0):
    rng = np.random.default_rng(seed)
    points_m = rng.uniform((0, 0, 0), (33, 27, 0), (count, 3))
    return points_m, -80 + 0.3 * points_m[:, 0] + 3 * np.sin(points_m[:, 1] / 6) + rng.normal(0, 0.3, count)


@BOTH
@pytest.mark.parametrize("mean_db", [None, -75.0])
@pytest.mark.parametrize("fading_db", [0.0, 4.0])
@pytest.mark.parametrize("count", [1, 2, 40])
def test_readings_on_the_grid_match_scikit_learn(kind, mean_db, fading_db, count):
    cells = np.random.default_rng(count).integers(0, 120, count)  # forty draws repeat some cells
    points_m, values_db = GRID.points_m[cells], scattered(120)[1][cells]
    found = fitted(kind, points_m, values_db, fading_db=fading_db, mean_db=mean_db).predict_grid()
    mean, std = reference(points_m, values_db, GRID.points_m, fading_db, mean_db)
    np.testing.assert_allclose(found.mean_db, mean, atol=2e-3)
    np.testing.assert_allclose(found.std_db, std, atol=2e-3)
    np.testing.assert_allclose(found.reading_std_db, np.hypot(std, fading_db), atol=2e-3)


@pytest.mark.parametrize(("kind", "tolerance_db"), [(BayesEstimator, 0.06), (KrigingEstimator, 1e-3)])
def test_readings_and_questions_off_the_grid_match_scikit_learn(kind, tolerance_db):
    points_m, values_db = scattered(60)
    at_m = scattered(200, seed=1)[0]
    found = fitted(kind, points_m, values_db).predict(at_m)
    mean, std = reference(points_m, values_db, at_m, 4.0)
    assert np.sqrt(np.mean((found.mean_db - mean) ** 2)) < tolerance_db
    assert np.sqrt(np.mean((found.std_db - std) ** 2)) < tolerance_db


@BOTH
def test_layers_have_their_own_correlation(kind):
    grid = Grid.regular(6, 6, 3.0, (10.0, 20.0))
    points_m, values_db = grid.points_m[::5], scattered(15)[1]
    found = fitted(kind, points_m, values_db, grid, vertical_correlation_m=8).predict_grid()
    mean, std = reference(points_m, values_db, grid.points_m, 4.0, vertical_m=8.0)
    np.testing.assert_allclose([found.mean_db, found.std_db], [mean, std], atol=1e-3)


@given(st.integers(0, 1000), st.integers(1, 200), st.sampled_from([0.0, 0.5, 4.0]))
def test_one_by_one_equals_a_batch_and_never_raises_uncertainty(seed, count, fading_db):
    points_m, values_db = scattered(count, seed)
    online = fitted(BayesEstimator, [], [], fading_db=fading_db)
    before = online.predict_grid().std_db
    for point_m, value_db in zip(points_m, values_db, strict=True):
        online.add(Measurements.of(point_m, [value_db]))
        after = online.predict_grid().std_db
        assert (after <= before + 1e-9).all()
        before = after
    batch = fitted(BayesEstimator, points_m, values_db, fading_db=fading_db).predict_grid()
    np.testing.assert_allclose([online.predict_grid().mean_db, after], [batch.mean_db, batch.std_db], atol=1e-6)


def test_online_agrees_with_batch_for_noiseless_readings_off_the_grid():
    points_m, values_db = scattered(25)
    online, batch = (
        fitted(kind, points_m, values_db, fading_db=0).predict_grid() for kind in (BayesEstimator, KrigingEstimator)
    )
    assert np.sqrt(np.mean((online.mean_db - batch.mean_db) ** 2)) < 0.1
    assert np.sqrt(np.mean((online.std_db - batch.std_db) ** 2)) < 0.03


@BOTH
def test_no_readings_give_a_modest_prior(kind):
    found = fitted(kind, [], []).predict_grid()
    assert (found.mean_db == 0).all()
    np.testing.assert_allclose(found.std_db, np.sqrt(2 * 36 + 16))
    known = fitted(kind, [], [], mean_db=-90).predict(np.array([[1.0, 2.0, 3.0]]))
    assert (known.mean_db[0], known.std_db[0]) == (-90, 6)


@BOTH
def test_noiseless_readings_that_contradict_each_other_are_averaged(kind):
    found = fitted(kind, [[3, 3]] * 4, [-70, -72, -70, -72], fading_db=0).predict(np.array([[3.0, 3.0, 0.0]]))
    assert found.mean_db[0] == pytest.approx(-71, abs=1e-4)
    assert found.std_db[0] < 0.01


@BOTH
def test_known_transmitters_give_path_loss_on_their_own_channel(kind):
    near = {"x_m": 100, "y_m": 0, "power_db": 10, "channel": "a"}
    keys = {"transmitters": [near, near, {**near, "x_m": 1000, "channel": "b"}]}
    origin = np.zeros((1, 3))
    # Free space at 2.4 GHz loses 80.05 dB over 100 m, and two equal transmitters add 3.01 dB.
    assert fitted(kind, [], [], channel="a", **keys).predict(origin).mean_db[0] == pytest.approx(-67.04, abs=0.01)
    assert fitted(kind, [], [], channel="b", **keys).predict(origin).mean_db[0] == pytest.approx(-90.05, abs=0.01)
    np.testing.assert_allclose(fitted(kind, origin, [55], channel="c", **keys).predict_grid().mean_db, 55)


@BOTH
def test_a_transmitter_without_a_power_gives_the_shape_and_readings_the_level(kind):
    estimator = fitted(kind, [[0, 0]], [60], transmitters=[{"x_m": -10, "y_m": 0}])
    assert estimator.predict(np.array([[30.0, 0, 0]])).mean_db[0] == pytest.approx(60 - 20 * np.log10(4))


def test_contradictory_means_are_refused():
    with pytest.raises(ValidationError, match="not both"):
        BayesEstimator.Options(mean_db=0, transmitters=[{"x_m": 0, "y_m": 0}])
    with pytest.raises(ValidationError, match="every transmitter or for none"):
        BayesEstimator.Options(transmitters=[{"x_m": 0, "y_m": 0}, {"x_m": 0, "y_m": 0, "power_db": 3}])


@pytest.mark.parametrize("fading_db", [0.0, 4.0])
def test_stays_exact_over_100_000_updates(fading_db):
    grid = Grid.regular(6, 6, 3.0)
    rng = np.random.default_rng(0)
    cells = rng.integers(0, 30, 100_000)  # the last row is never visited
    points_m, values_db = grid.points_m[cells], rng.normal(60, 3, 36)[cells] + rng.normal(0, fading_db, len(cells))
    online, batch = (
        fitted(kind, points_m, values_db, grid, fading_db=fading_db).predict_grid()
        for kind in (BayesEstimator, KrigingEstimator)
    )
    np.testing.assert_allclose([online.mean_db, online.std_db], [batch.mean_db, batch.std_db], atol=1e-3)


def test_an_update_does_not_copy_the_covariance():
    estimator = fitted(BayesEstimator, [[1, 1]], [0], Grid.regular(32, 32, 3.0))
    tracemalloc.start()
    estimator.add(Measurements.of([[40, 41]], [3]))
    estimator.add(Measurements.of([[40, 41], [50, 52]], [3, 4]))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 8 * 1024**2 / 4


def test_kriging_averages_neighbours_beyond_its_limit():
    points_m, values_db = scattered(1200)
    exact = fitted(KrigingEstimator, points_m, values_db).predict_grid()
    merged = fitted(KrigingEstimator, points_m, values_db, max_points=400).predict_grid()
    assert 0 < np.sqrt(np.mean((exact.mean_db - merged.mean_db) ** 2)) < 0.05


@pytest.mark.parametrize(
    "area", [box(0, 0, 900, 700), Point(0, 0).buffer(400), LineString([(0, 0), (999, 700)]).buffer(30)]
)
@pytest.mark.parametrize(("layers", "channels"), [(1, 1), (3, 1), (2, 12)])
def test_too_large_a_grid_is_refused_with_a_cell_size_that_fits(area, layers, channels):
    def build(cell_m):
        context = EstimatorContext(Grid.over(area, cell_m, range(layers)))
        return Mapper(BayesEstimator, BayesEstimator.Options(), context, channels)

    with pytest.raises(InputError, match="cell_m") as refusal:
        build(2.0)
    cell_m = float(re.search(r"cells of ([\d.]+) m", str(refusal.value))[1])
    build(cell_m)
    with pytest.raises(InputError):
        build(0.85 * cell_m)


def test_channels_beyond_the_memory_limit_are_refused_and_the_rest_mapped(monkeypatch):
    monkeypatch.setattr("spectrum_survey.estimation.fixed.bayes.MAX_COVARIANCE_BYTES", 2 * 8 * 120**2)
    mapper = Mapper(BayesEstimator, BayesEstimator.Options(), EstimatorContext(GRID))
    with pytest.raises(InputError, match="each of 3 channels"):
        mapper.add(Measurements.of([[0, 0]] * 3, [1, 2, 3], channel=["a", "b", "c"]))
    assert mapper.estimate().channels == ("a", "b")
