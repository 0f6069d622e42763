"""What `auto`, `knn`, `idw` and `multikernel` must all do, and the baselines against scikit-learn."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from radio_fields import GRID, fed, lanes, rms, shadowing
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import KNeighborsRegressor

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.baselines.multikernel import MultikernelEstimator
from spectrum_survey.estimation.baselines.neighbours import IdwEstimator, KnnEstimator
from spectrum_survey.estimation.gp.estimator import GpEstimator

ALL = pytest.mark.parametrize("kind", [GpEstimator, KnnEstimator, IdwEstimator, MultikernelEstimator])


@ALL
def test_no_readings_give_a_modest_prior(kind):
    estimator = fed(kind, [], [])
    found = estimator.predict_grid()
    assert (found.mean_db == 0).all()
    assert ((found.std_db > 5) & (found.std_db < found.reading_std_db) & (found.reading_std_db < 15)).all()
    assert 2 < estimator.field_model().shadowing_db < 10


@ALL
@pytest.mark.parametrize("count", [1, 2, 10, 400])
def test_equal_readings_map_to_that_value_and_leave_doubt_far_away(kind, count):
    estimator = fed(kind, lanes(400)[:count] * (0.2, 0.2, 1), np.full(count, 61.5))
    found = estimator.predict_grid()
    np.testing.assert_allclose(found.mean_db, 61.5, atol=1e-6)
    assert found.std_db[-1] > (3.0 if count <= 10 else 5 * found.std_db[0])
    assert estimator.predict(np.empty((0, 3))).mean_db.shape == (0,)


@ALL
@pytest.mark.parametrize("jitter_m", [0.0, 0.05])
def test_hovering_teaches_about_one_place_only(kind, jitter_m):
    rng = np.random.default_rng(0)
    found = fed(kind, rng.normal((0, 0, 15), jitter_m, (1000, 3)), rng.normal(-70, 3, 1000)).predict_grid()
    assert abs(found.mean_db[0] + 70) < 2.5 * found.std_db[0] < 5
    assert found.std_db[-1] > 5
    assert 2.8 < found.reading_std_db[0] < 4.2


@ALL
@pytest.mark.parametrize("fading_db", [0.0, 4.0])
def test_the_std_is_honest(kind, fading_db):
    local, reading = [], []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        field, points_m = shadowing(rng), lanes(85)
        found = fed(kind, points_m, field(points_m) + rng.normal(0, fading_db, 85)).predict_grid()
        error_db = found.mean_db - field(GRID.points_m)
        local.append(error_db / found.std_db)
        reading.append((error_db + rng.normal(0, fading_db, 1024)) / found.reading_std_db)
    assert 0.8 < rms(local) < 1.15
    assert 0.92 < np.mean(np.abs(reading) < 1.96) < 0.985


@ALL
@settings(max_examples=15)
@given(
    seed=st.integers(0, 99),
    count=st.sampled_from([1, 2, 3, 9, 40, 450]),
    size_m=st.sampled_from([0.0, 0.01, 90.0, 1e6]),
    spread_db=st.sampled_from([0.0, 1.0, 30.0, 1e30]),
)
def test_any_readings_give_a_finite_map(kind, seed, count, size_m, spread_db):
    rng = np.random.default_rng(seed)
    points_m = rng.uniform(0, size_m, (count, 3))[rng.integers(0, count, count)]
    estimator = fed(kind, points_m, np.round(spread_db * rng.standard_cauchy(count)))
    estimator.predict(points_m)
    estimator.add(Measurements.of([[5, 5, 15]], [3]))
    found = estimator.predict(GRID.points_m[::9])
    assert np.isfinite([found.mean_db, found.std_db, found.reading_std_db]).all()
    assert (found.reading_std_db > found.std_db).all()
    assert np.isfinite(list(vars(estimator.field_model()).values())).all()


@pytest.mark.parametrize(
    ("kind", "reference"),
    [
        (KnnEstimator, KNeighborsRegressor(5)),
        (IdwEstimator, KNeighborsRegressor(12, weights=lambda distance: distance**-2.0)),
    ],
)
def test_neighbours_match_scikit_learn(kind, reference):
    rng = np.random.default_rng(0)
    points_m, values_db = rng.uniform((0, 0, 10), (93, 93, 20), (200, 3)), rng.normal(-80, 5, 200)
    expected = reference.fit(points_m, values_db).predict(GRID.points_m)
    np.testing.assert_allclose(fed(kind, points_m, values_db).predict_grid().mean_db, expected)


def test_one_kernel_is_scikit_learns_kernel_ridge():
    points_m, values_db = lanes(60), np.random.default_rng(0).normal(-80, 5, 60)
    found = fed(MultikernelEstimator, points_m, values_db, kernels=1, narrowest_m=10, regularisation=0.1)
    ridge = KernelRidge(alpha=0.1, kernel="rbf", gamma=0.5 / 10**2).fit(points_m, values_db - values_db.mean())
    np.testing.assert_allclose(found.predict_grid().mean_db, ridge.predict(GRID.points_m) + values_db.mean())


def test_learning_the_mixture_beats_an_even_one_on_a_bump():
    def bump(at_m):
        return 20 * np.exp(-((at_m[:, :2] - 45) ** 2).sum(axis=1) / (2 * 15**2))

    points_m = np.random.default_rng(0).uniform((0, 0, 15), (93, 93, 15), (60, 3))
    found = fed(MultikernelEstimator, points_m, bump(points_m), regularisation=1e-7).predict_grid()
    evenly = KernelRidge(1e-7, kernel="precomputed")
    level_db, widths_m = bump(points_m).mean(), np.linspace(1, 200, 15)

    def kernel(at_m):
        return np.mean([rbf_kernel(at_m, points_m, gamma=0.5 / width_m**2) for width_m in widths_m], axis=0)

    evenly_db = evenly.fit(kernel(points_m), bump(points_m) - level_db).predict(kernel(GRID.points_m)) + level_db
    assert rms(found.mean_db - bump(GRID.points_m)) < 0.7 * rms(evenly_db - bump(GRID.points_m))
