"""What a plug-in estimator gets by default, and what it can take on."""

import numpy as np
import pytest
import shapely

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.estimation.slots import Slots
from spectrum_survey.geo.grid import Grid
from spectrum_survey.planning import PLANNERS

GRID = Grid.over(shapely.box(0, 0, 40, 40), 10.0, [20.0])
READINGS = Measurements.of(GRID.points_m[:4], [-50.0, np.nan, -60.0, -70.0], np.array([0.0, 5.0, 10.0, 20.0]))


class Level(Estimator):
    def add(self, measurements):
        self.readings = measurements

    def predict(self, points_m):
        return Prediction.of(np.full(len(points_m), self.readings.rss_db.mean()), np.ones(len(points_m)), 0.0)


class Drifting(Level):
    maps_time = True

    def predict_at(self, points_m, time_s):
        return Prediction.of(np.interp(time_s, self.readings.time_s, self.readings.rss_db), np.ones(len(time_s)), 0.0)


def mapped(kind):
    mapper = Mapper(kind, kind.Options(), EstimatorContext(GRID))
    mapper.add(READINGS)
    return mapper, *mapper.estimators.values()


def test_a_plug_in_that_ignores_time_gives_one_map_for_all_times():
    mapper, estimator = mapped(Level)
    assert not mapper.maps_time and not len(mapper.time_s)
    assert estimator.predict_at(GRID.points_m[:2], np.array([0.0, 20.0])).mean_db == pytest.approx([-60, -60])


def test_a_plug_in_maps_time_with_a_flag_and_one_method():
    mapper, estimator = mapped(Drifting)
    assert mapper.maps_time and mapper.time_s.tolist() == [0, 10, 20]
    slots = Slots.over(mapper.time_s, estimator.preferred_slot_s() or 10.0)
    assert estimator.divide(slots) == []
    assert estimator.predict_at(GRID.points_m[:3], slots.starts_s).mean_db == pytest.approx([-50, -60, -70])


def test_the_built_ins_declare_their_abilities():
    for ability in ("maps_time", "every_height"):
        assert [name for name in ("auto", "bayes", "time_variant") if getattr(ESTIMATORS.get(name), ability)] == [
            "time_variant"
        ]
    assert PLANNERS.get("ucb").seeks_emitters and not PLANNERS.get("informative").seeks_emitters
