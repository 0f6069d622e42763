import numpy as np
import pytest
from scipy import stats

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.fixed.bayes import BayesEstimator
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.grid import Grid

GRID = Grid(0, 0, 1, (0.0,), np.array([[True, True, True, False]]), np.array([[False, False, False, True]]))
MEAN_DB = np.array([[-70, -67, -80, np.nan], [-90, -70, -60, np.nan]]).reshape(2, 1, 1, 4)
STD_DB = np.array([[2, 3, 0, np.nan], [4, 1, 0, np.nan]]).reshape(2, 1, 1, 4)
ESTIMATE = MapEstimate(GRID, ("a", "b"), MEAN_DB, STD_DB)


def test_service_probability_is_the_normal_tail_and_certain_without_spread():
    expected = [[0.5, stats.norm.sf(-1), 0, np.nan], [stats.norm.sf(5), 0.5, 1, np.nan]]
    np.testing.assert_allclose(ESTIMATE.service_probability(-70)[:, 0, 0], expected)


@pytest.mark.parametrize(("combine", "reduce"), [("mean", np.mean), ("max", np.max)])
def test_entropy_and_variance_combine_across_channels(combine, reduce):
    bits = stats.bernoulli(ESTIMATE.service_probability(-70)[..., :3]).entropy() / np.log(2)
    np.testing.assert_allclose(ESTIMATE.service_entropy_bits(-70, combine)[..., :3], reduce(bits, axis=0), atol=1e-12)
    np.testing.assert_allclose(ESTIMATE.variance_db2(combine)[0, 0, :3], reduce([[4, 9, 0], [16, 1, 0]], axis=0))


def test_total_uncertainty_counts_mapped_cells_only():
    assert ESTIMATE.total_std_db() == pytest.approx(np.sqrt(30 / 6))


def test_channels_are_mapped_apart_and_unusable_readings_dropped():
    mapper = Mapper(BayesEstimator, BayesEstimator.Options(), EstimatorContext(GRID))
    assert mapper.estimate().channels == ("0",)
    points_m = [[0, 0], [1, 0], [np.nan, 0], [2, 0]]
    mapper.add(Measurements.of(points_m, [60, -90, 0, -np.inf], channel=["wifi", "lte", "lte", "wifi"]))
    estimate = mapper.estimate()
    assert (estimate.channels, mapper.count) == (("lte", "wifi"), 2)
    np.testing.assert_allclose(estimate.mean_db[:, 0, 0], [[-90, -90, -90, np.nan], [60, 60, 60, np.nan]])
