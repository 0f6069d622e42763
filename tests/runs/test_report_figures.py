from functools import partial

import numpy as np
import pytest
from made_results import AREA, results_at

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.estimation.fixed.kriging import KrigingEstimator
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.geo.grid import Grid
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.report.held_out import MAX_FITTED, held_out_error
from spectrum_survey.results.report.learning import learning_curve

GRID = Grid.over(AREA, 4.0, (15.0,))


def mapper(kind, **keys):
    return partial(Mapper, kind, kind.Options(**keys), EstimatorContext(GRID))


def readings(count, repeats=1):
    random = np.random.default_rng(1)
    points_m = np.column_stack([random.uniform([0, 0], [120, 80], (count, 2)), np.full(count, 15.0)])
    return Measurements.of(points_m.repeat(repeats, axis=0), random.normal(-70, 5, count).repeat(repeats))


def memoriser(fitted):
    class Memoriser(Estimator):
        def add(self, measurements):
            self.seen = measurements
            fitted.append(len(measurements))

        def predict(self, points_m):
            nearest = np.linalg.norm(points_m[:, None] - self.seen.position_m, axis=2).argmin(axis=1)
            return Prediction.of(self.seen.rss_db[nearest], np.full(len(points_m), 25.0), 25.0)

    return mapper(Memoriser)


def test_an_estimator_that_memorises_its_readings_gains_nothing():
    # Each place is read twice, so holding out single readings would show next to no error.
    held = held_out_error(Shown(results_at(measurements=readings(80, 2), new_mapper=memoriser([])), {}))
    assert held["readings"] == 160 and not held["thinned"]
    assert held["rmse_db"] == pytest.approx(5 * np.sqrt(2), rel=0.25)
    assert held["flat_rmse_db"] == pytest.approx(5, rel=0.2)
    assert 0.9 <= held["within_95_share"] <= 1


def test_the_cost_does_not_grow_with_the_survey():
    fitted = []
    held = held_out_error(Shown(results_at(measurements=readings(50_000), new_mapper=memoriser(fitted)), {}))
    assert sum(fitted) <= MAX_FITTED and held["thinned"]


@pytest.mark.parametrize("few", [readings(5), readings(1, 100)])
def test_too_few_places_give_no_figure(few):
    assert held_out_error(Shown(results_at(measurements=few, new_mapper=memoriser([])), {})) is None


def test_a_logs_curve_follows_what_the_estimator_would_have_said():
    along = np.linspace(0, 1, 200)
    lanes = Measurements.of(
        np.column_stack([60 + 55 * np.sin(20 * along), 80 * along, 15 + 0 * along]), 0 * along, along
    )
    online, expected_db = mapper(KrigingEstimator, mean_db=0)(), []
    for start in (0, 100):
        online.add(lanes[start : start + 100])
        expected_db.append(online.estimate().total_std_db())
    results = results_at(estimate=online.estimate(), measurements=lanes, history=())
    curve = learning_curve(Shown(results, {"distance_m": 700}))
    assert not curve.recorded and curve.distance_m[-1] == pytest.approx(700)
    assert curve.std_db[[99, 199]] == pytest.approx(expected_db, rel=0.03)
