import numpy as np
import pytest
from radio_fields import GRID, fed, lanes, lasting_fades, rms, shadowing
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.fixed.kriging import KrigingEstimator
from spectrum_survey.estimation.gp.estimator import GpEstimator
from spectrum_survey.geo.grid import Grid


def errors_db(points_m, read, seeds=4, kind=GpEstimator, **keys):
    """Map errors and stds over a few worlds; `read` turns local means into readings."""
    errors, stds = [], []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        field = shadowing(rng)
        found = fed(kind, points_m, read(rng, field(points_m)), **keys).predict_grid()
        errors.append(found.mean_db - field(GRID.points_m))
        stds.append(found.std_db)
    return np.array(errors), np.array(stds)


def noisy(rng, local_db):
    return local_db + rng.normal(0, 2, len(local_db))


@pytest.mark.parametrize(("fading_db", "low_db", "high_db"), [(0, 0, 0.8), (2, 1.6, 2.4), (6, 5.2, 6.8)])
def test_fading_is_learnt(fading_db, low_db, high_db):
    rng = np.random.default_rng(1)
    points_m = lanes(200, 8)
    model = fed(GpEstimator, points_m, shadowing(rng)(points_m) + rng.normal(0, fading_db, 200)).field_model()
    assert low_db < model.fading_db < high_db


@pytest.mark.parametrize(("std_db", "half_m"), [(3, 8), (8, 40)])
def test_shadowing_is_learnt_over_a_wide_area(std_db, half_m):
    rng = np.random.default_rng(0)
    points_m = rng.uniform((0, 0, 15), (400, 400, 15), (3000, 3))
    values_db = noisy(rng, shadowing(rng, std_db, half_m)(points_m))
    model = fed(GpEstimator, points_m, values_db, Grid.regular(41, 41, 10.0)).field_model()
    assert model.shadowing_db == pytest.approx(std_db, rel=0.25)
    assert model.correlation_m == pytest.approx(half_m, rel=0.45)


def test_a_trend_is_carried_beyond_the_readings():
    points_m = lanes(100) * (0.7, 1, 1)
    found = fed(GpEstimator, points_m, -60 - 0.3 * points_m[:, 0]).predict(np.array([[72.0, 45, 15]]))
    assert points_m[:, 0].max() < 60  # so the lowest reading is 3.6 dB above the truth there
    assert found.mean_db[0] == pytest.approx(-81.6, abs=1.8)


def test_correlated_fading_along_a_dense_track_does_not_make_it_overconfident():
    def read(rng, local_db):
        return local_db + 4 * lasting_fades(rng, len(local_db), 4)

    error_db, std_db = errors_db(lanes(3000), read, seeds=3)
    assert 0.75 < rms(error_db / std_db) < 1.15
    assert rms(error_db) < 1.9


@pytest.mark.parametrize("count", [200, 600])
def test_outliers_barely_move_the_map(count):
    def spoilt(rng, local_db):
        values_db = noisy(rng, local_db)
        values_db[::15] -= rng.uniform(25, 40, len(values_db[::15]))
        values_db[[7, 100]] = -999, 0
        return values_db

    assert rms(errors_db(lanes(count), spoilt)[0]) < rms(errors_db(lanes(count), noisy)[0]) + 0.1


def test_deep_fades_are_discounted_without_biasing_the_local_mean():
    def read(rng, local_db):
        depth_db = (rng.random(len(local_db)) < 0.3) * rng.exponential(6, len(local_db))
        return local_db + rng.normal(0, 1, len(local_db)) - depth_db + 0.3 * 6

    error_db, std_db = errors_db(lanes(300), read, seeds=6)
    told_db = errors_db(lanes(300), read, 6, KrigingEstimator, shadowing_db=4, correlation_m=30, fading_db=4.4)[0]
    assert rms(error_db) < rms(told_db) - 0.05
    assert abs(error_db.mean()) < 0.4
    assert 0.8 < rms(error_db / std_db) < 1.15


@pytest.mark.parametrize(("keys", "count"), [({"sensor_floor_db": -80}, 150), ({"floor_db": -80}, 150), ({}, 500)])
def test_readings_at_the_floor_mean_lower_than_that(keys, count):
    def clipped(rng, local_db):
        return np.maximum(noisy(rng, local_db), -80)

    error_db, std_db = errors_db(lanes(count), clipped, seeds=3, **keys)
    naive_db = errors_db(lanes(count), clipped, seeds=3, find_floor=False)[0]
    assert rms(error_db) < 0.75 * rms(naive_db)
    assert np.mean(np.abs(error_db) < 1.96 * std_db) > 0.88


@pytest.mark.parametrize("count", [1, 30, 600])
def test_nothing_heard_maps_below_the_floor(count):
    found = fed(GpEstimator, lanes(count), np.full(count, -120), sensor_floor_db=-100).predict_grid()
    assert ((found.mean_db < -100) & (found.mean_db > -150)).all()
    assert (found.std_db > 1).all()


@pytest.mark.parametrize("dropouts", [False, True])
def test_a_code_for_no_signal_is_not_taken_at_its_value(dropouts):
    def coded(rng, local_db):
        values_db = noisy(rng, local_db)
        values_db[values_db < np.quantile(values_db, 0.2)] = -999
        if dropouts:
            values_db[np.argsort(local_db)[-40::8]] = -999
        return values_db

    assert rms(errors_db(lanes(200), coded)[0]) < rms(errors_db(lanes(200), noisy)[0]) + (0.6 if dropouts else 0.2)


def test_dropouts_amid_strong_readings_are_outliers_though_they_are_at_the_floor():
    def dropping(rng, local_db):
        return np.where(np.arange(len(local_db)) % 20 == 9, -120, noisy(rng, local_db))

    clean_db = errors_db(lanes(200), noisy)[0]
    assert rms(errors_db(lanes(200), dropping, sensor_floor_db=-120)[0]) < rms(clean_db) + 0.1


def test_a_few_strong_readings_in_silence_are_kept():
    points_m, values_db = lanes(100), np.full(100, -120.0)
    values_db[40:44] = -60
    assert fed(GpEstimator, points_m, values_db, sensor_floor_db=-120).predict(points_m[41:42]).mean_db[0] > -70


def test_whole_decibels_and_a_hover_at_the_weakest_place_are_no_floor():
    rng = np.random.default_rng(0)
    points_m = lanes(900)
    rounded_db = np.round(noisy(rng, shadowing(rng)(points_m)))
    assert fed(GpEstimator, points_m, rounded_db).learnt_model().floor_db == -np.inf
    points_m[:200], rounded_db[:200] = points_m[0], -110
    assert fed(GpEstimator, points_m, rounded_db).learnt_model().floor_db == -np.inf


@pytest.mark.parametrize("vertical_m", [4.0, 60.0])
def test_vertical_correlation_is_learnt(vertical_m):
    rng = np.random.default_rng(0)
    grid = Grid.regular(16, 16, 6.0, (10.0, 12.0, 14.0))
    field = shadowing(rng, half_m=(30, 30, vertical_m))
    points_m = np.vstack([lanes(250, 6, 10), lanes(250, 6, 14)])
    estimator = fed(GpEstimator, points_m, field(points_m) + rng.normal(0, 0.5, 500), grid)
    model, found = estimator.field_model(), estimator.predict_grid()
    assert 0.5 < (model.vertical_correlation_m / model.correlation_m) / (vertical_m / 30) < 2
    assert 0.7 < rms(((found.mean_db - field(grid.points_m)) / found.std_db)[256:512]) < 1.3  # the layer not flown


@pytest.mark.parametrize("count", [100, 2000])
def test_heights_that_jitter_round_one_layer_change_little(count):
    rng = np.random.default_rng(0)
    points_m = lanes(count)
    values_db = noisy(rng, shadowing(rng)(points_m))
    level = fed(GpEstimator, points_m, values_db).predict_grid()
    jittered = fed(GpEstimator, points_m + rng.normal(0, (0, 0, 0.2), (count, 3)), values_db).predict_grid()
    assert rms(level.mean_db - jittered.mean_db) < 0.2
    assert rms(level.std_db - jittered.std_db) < 0.15


@pytest.mark.parametrize(
    ("count", "step", "seeds", "rel"), [(90, 3, 8, 0.15), (1500, 100, 1, 0.15), (25_000, 5000, 1, 0.02)]
)
def test_a_map_refreshed_in_flight_is_as_good_as_one_made_afterwards(count, step, seeds, rel):
    """In the last case both learn from the same readings, so only the merging of earlier ones differs."""
    errors, stds = [], []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        field, points_m = shadowing(rng, waves=200), lanes(count)
        readings = Measurements.of(points_m, noisy(rng, field(points_m)))
        online = fed(GpEstimator, [], [])
        for start in range(0, count, step):
            online.add(readings[start : start + step])
            online.predict(GRID.points_m[:3])
        maps = online.predict_grid(), fed(GpEstimator, points_m, readings.rss_db).predict_grid()
        errors.append([rms(each.mean_db - field(GRID.points_m)) for each in maps])
        stds.append([rms(each.std_db) for each in maps])
    (flown_db, afterwards_db), (flown_std_db, afterwards_std_db) = np.mean(errors, axis=0), np.mean(stds, axis=0)
    assert flown_db < afterwards_db + 0.05
    assert flown_std_db == pytest.approx(afterwards_std_db, rel=rel)


def test_the_same_readings_give_the_same_map_wherever_the_origin_and_the_level_are():
    rng = np.random.default_rng(0)
    points_m = lanes(700)
    values_db = noisy(rng, shadowing(rng)(points_m))
    first, again = (fed(GpEstimator, points_m, values_db).predict_grid().mean_db for _ in range(2))
    np.testing.assert_array_equal(first, again)
    utm_m = np.array([500_000, 6_400_000, 0])
    moved = fed(GpEstimator, points_m + utm_m, values_db + 140).predict(GRID.points_m + utm_m)
    assert rms(moved.mean_db - 140 - first) < 0.1


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_real_flights_are_mapped_better_than_by_scikit_learn_with_honest_intervals(data_dir):
    rng = np.random.default_rng(0)
    ours, theirs, covered = [], [], []
    for name in ("usrp-000", "usrp-004", "usrp-009", "usrp-013", "usrp-040", "lte-000"):
        flight = np.loadtxt(data_dir / "flights" / f"{name}.csv", delimiter=",", skiprows=1)
        for count in (30, 100, 100):
            seen, unseen = np.split(rng.permutation(flight)[: count + 500], [count])
            found = fed(GpEstimator, seen[:, :3], seen[:, 3]).predict(unseen[:, :3])
            process = GaussianProcessRegressor(1.0 * Matern(20, nu=0.5) + WhiteKernel(0.3), normalize_y=True)
            theirs.append(rms(process.fit(seen[:, :2], seen[:, 3]).predict(unseen[:, :2]) - unseen[:, 3]))
            ours.append(rms(found.mean_db - unseen[:, 3]))
            covered.append(np.abs(found.mean_db - unseen[:, 3]) < 1.96 * found.reading_std_db)
    assert np.mean(ours) < np.mean(theirs)
    assert 0.92 < np.mean(covered) < 0.97


def test_a_steep_edge_in_a_courtyard_is_not_extrapolated_across_the_map():
    points_m = np.array([(x_m, y_m) for x_m in (2.0, 4, 6, 8, 10) for y_m in (2.0, 4, 6, 8, 10)])
    mean_db = fed(GpEstimator, points_m, -75 - 5.5 * (points_m[:, 0] - 2)).predict_grid().mean_db
    assert (mean_db.min(), mean_db.max() <= -65) == (pytest.approx(-129), True)


def strip_of_a_wide_site(cell_m, seed, readings):
    """Eight lanes over the western 120 m of 1.5 x 1 km, and a transmitter anywhere."""
    rng, grid = np.random.default_rng(seed), Grid.regular(1500 // cell_m, 1000 // cell_m, cell_m, (60.0,))
    points_m, source_m = lanes(readings, 8, 60.0) * (1.3, 10.7, 1), rng.uniform((0, 0, 20), (1500, 1000, 20))
    shadows = shadowing(rng, 3.2, (50, 50, 50), waves=100)

    def local_db(at_m):
        return shadows(at_m) - 20 * np.log10(np.linalg.norm(at_m - source_m, axis=1))

    return grid, fed(GpEstimator, points_m, noisy(rng, local_db(points_m)), grid).predict_grid(), local_db


@pytest.mark.parametrize("cell_m", [20, 5])
def test_no_seam_shows_on_unflown_ground(cell_m):
    grid, found, _ = strip_of_a_wide_site(cell_m, 0, 1500)
    for values_db in (found.mean_db, found.std_db):
        unflown_db = grid.spread(values_db)[0][:, 300 // cell_m :]
        assert max(np.abs(np.diff(unflown_db, 2, axis)).max() for axis in (0, 1)) < 0.1


def test_the_doubt_is_honest_far_from_a_strip():
    worlds = [strip_of_a_wide_site(50, seed, 80) for seed in range(24)]
    misses = [(found.mean_db - local_db(grid.points_m)) / found.std_db for grid, found, local_db in worlds]
    assert 0.92 < np.mean(np.abs(misses) < 1.96) < 0.99
