"""The fast parts of `auto` against plain dense arithmetic and scikit-learn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from radio_fields import lanes, rms, shadowing
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from spectrum_survey.estimation.gp import fades, fitting, tiles
from spectrum_survey.estimation.gp.blocks import LEVEL_DB2, partition
from spectrum_survey.estimation.gp.field import Field
from spectrum_survey.estimation.gp.reading_octree import Boxes, Sites
from spectrum_survey.estimation.gp.scales import AveragingScale
from spectrum_survey.gp.bins import group_by_box

FIELD = Field(4.0, 30.0, 3.0, 40.0, 0.0, 0.5, 2.0, 3.0)


def local_kernel(field):
    axes = np.array([1, 1, 1 / field.stretch])
    shadowing_kernel = ConstantKernel(field.shadowing_db**2) * Matern(axes * field.correlation_m / np.log(2), nu=0.5)
    return shadowing_kernel + ConstantKernel(field.trend_db**2) * Matern(axes * field.trend_m * np.sqrt(3), nu=1.5)


def test_the_likelihood_and_its_slope_match_scikit_learn():
    rng = np.random.default_rng(0)
    points_m, values_db = rng.uniform(0, (20, 20, 5), (60, 3)), rng.normal(0, 5, 60)

    def expected(logs):
        field = Field(*np.exp(logs))
        fade = ConstantKernel(field.fade_db**2) * Matern(
            [field.fade_m / np.log(2) / s for s in (1, 1, field.stretch)], nu=0.5
        )
        process = GaussianProcessRegressor(
            local_kernel(field) + fade + LEVEL_DB2, alpha=field.scatter_db**2, optimizer=None
        )
        return process.fit(points_m, values_db).log_marginal_likelihood_value_ + 30 * np.log(2 * np.pi)

    field = FIELD._replace(fade_db=1.5)
    score, slope, _ = fitting.likelihood(
        field, AveragingScale(points_m, np.arange(60), 1), values_db[None], np.zeros((1, 60))
    )
    logs = np.log(field)
    assert score == pytest.approx(expected(logs))
    np.testing.assert_allclose(
        slope, [(expected(logs + h) - expected(logs - h)) / 2e-5 for h in 1e-5 * np.eye(8)], atol=1e-4
    )


def test_the_slope_is_that_of_the_likelihood_for_averages_too():
    rng = np.random.default_rng(0)
    points_m = rng.uniform(0, (60, 6, 2), (300, 3))
    scale = AveragingScale(points_m, group_by_box(points_m, 3.0), 1)
    averages = scale.averages(rng.normal(0, 5, 300), rng.uniform(0, 3, 300), 2.0)
    logs = np.log(FIELD._replace(fade_db=3.0))

    def at(logs):
        return fitting.likelihood(Field(*np.exp(logs)), scale, *averages)

    expected = [(at(logs + h)[0] - at(logs - h)[0]) / 2e-5 for h in 1e-5 * np.eye(8)]
    np.testing.assert_allclose(at(logs)[1], expected, atol=1e-4)


LAYOUTS = {
    "few": lambda rng: rng.uniform((0, 0, 15), (93, 93, 15), (90, 3)),
    "scattered": lambda rng: rng.uniform((0, 0, 15), (93, 93, 15), (1500, 3)),
    "track": lambda rng: lanes(1500),
    "volume": lambda rng: rng.uniform((0, 0, 5), (93, 93, 25), (1500, 3)),
    "crowd": lambda rng: np.vstack([rng.normal((20, 20, 15), (2, 2, 0), (1400, 3)), lanes(100)]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("scatter_db", [0.05, 4.0])
def test_tiles_agree_with_the_exact_process(layout, scatter_db, monkeypatch):
    rng = np.random.default_rng(0)
    field, points_m = FIELD._replace(scatter_db=scatter_db), LAYOUTS[layout](rng)
    at_m = rng.uniform((-10, -10, 15), (103, 103, 15), (400, 3))
    worlds = [shadowing(rng, half_m=(30, 30, 10)) for _ in range(4)]
    truth_db = np.array([world(at_m) + 80 for world in worlds])
    values_db = np.array([world(points_m) + 80 + rng.normal(0, scatter_db, len(points_m)) for world in worlds])
    process = GaussianProcessRegressor(local_kernel(field) + 1e5, alpha=scatter_db**2, optimizer=None)
    mean_db, std_db = (each.T for each in process.fit(points_m, values_db.T).predict(at_m, return_std=True))
    sites = [Sites.of(Boxes.of(points_m, each_db, np.ones(len(points_m))), field) for each_db in values_db]
    for quick_from, share in ((tiles.QUICK_FROM_POINTS, 0.1), (0, 0.2)):
        monkeypatch.setattr(tiles, "QUICK_FROM_POINTS", quick_from)
        found_db, variance = np.stack([tiles.TiledKriging(each, field).predict(at_m) for each in sites], axis=1)
        assert rms(found_db - mean_db) < (1e-3 if layout == "few" else share * rms(std_db))
        assert rms(found_db - truth_db) < rms(mean_db - truth_db) + 0.05
        assert rms(np.sqrt(variance) / std_db - 1) < 0.05


@given(st.integers(1, 3000), st.sampled_from([0.0, 100.0]))
def test_blocks_hold_every_reading_once(count, size_m):
    index = partition(np.random.default_rng(count).uniform(0, size_m, (count, 3)))
    np.testing.assert_array_equal(np.sort(index[index >= 0]), np.arange(count))


@given(st.integers(0, 99), st.integers(1, 199))
def test_boxes_merged_in_two_steps_equal_those_merged_in_one(seed, cut):
    rng = np.random.default_rng(seed)
    columns = rng.uniform(-4, 4, (200, 3)), rng.normal(size=200), rng.uniform(0.1, 2, 200)
    early, late = (Boxes.of(*(column[rows] for column in columns)) for rows in (slice(cut), slice(cut, None)))
    at_once, in_steps = early.joined(late).merged(3.0, 0.0), early.merged(3.0, 0.0).joined(late).merged(3.0, 0.0)
    for name, column in vars(at_once).items():
        np.testing.assert_allclose(getattr(in_steps, name), column, atol=1e-9)


@pytest.mark.parametrize("shape", range(len(fades.SHAPES)))
def test_straightened_residuals_have_no_bias_and_the_variance_they_claim(shape):
    rng = np.random.default_rng(shape)
    weights, means, variances = fades.SHAPES[shape]
    part = rng.choice(3, 40_000, p=weights)
    scatter = rng.normal(means[part], np.sqrt(variances[part]))
    assert (scatter.mean(), scatter.var()) == pytest.approx((0, 1), abs=0.04)
    residuals, variance = fades.straighten(shape, scatter + rng.normal(0, 0.5, len(part)), np.full(len(part), 0.25))
    assert (residuals.mean(), residuals.var()) == pytest.approx((0, variance[0] + 0.25), abs=0.03)
