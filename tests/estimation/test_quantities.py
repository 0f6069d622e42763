from dataclasses import replace

import numpy as np
import pytest

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.gp.estimator import GpEstimator, GpOptions
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.estimation.quantities import QuantityMapper
from spectrum_survey.geo.grid import Grid

GRID = Grid.regular(8, 8, 10.0)
X_M, Y_M, _ = GRID.points_m.T
LEVEL_DB, SINR_DB = 30 + X_M / 5 + Y_M / 50, 15 - Y_M / 3 + X_M / 50
CONTEXT = EstimatorContext(GRID, floor_db=20.0)  # above every SINR


def readings(channel="0", **columns):
    return Measurements.of(GRID.points_m, LEVEL_DB, 0.0, channel, columns=columns)


def mapped(*batches, kind=GpEstimator):
    mapper = QuantityMapper(Mapper(kind, GpOptions(), CONTEXT), CONTEXT)
    for batch in batches:
        mapper.add(batch)
    return mapper


def test_the_level_s_map_is_the_same_with_other_quantities_and_labels_get_none():
    batch = readings(sinr_db=SINR_DB, serving=1, heading_deg=90, drone="north")
    mapper, alone = mapped(batch), Mapper(GpEstimator, GpOptions(), CONTEXT)
    alone.add(replace(batch, columns={}))
    assert list(mapper.mappers) == ["rss_db", "sinr_db"]
    np.testing.assert_array_equal(mapper.estimate().mean_db, alone.estimate().mean_db)
    np.testing.assert_array_equal(mapper.estimate().std_db, alone.estimate().std_db)


def test_a_quantity_is_mapped_from_the_rows_that_have_it_and_without_the_level_s_floor():
    west = np.median(X_M) > X_M
    batch = readings(sinr_db=np.where(west, SINR_DB, np.nan))
    mapper = mapped(batch[~west])
    assert list(mapper.mappers) == ["rss_db"]
    mapper.add(Measurements.join([batch[west], readings("neighbour")]))
    estimate = mapper.estimate("sinr_db")
    mean_db, std_db = estimate.mean_db[0][GRID.mapped], estimate.std_db[0][GRID.mapped]
    assert (estimate.channels, mapper.estimate().channels) == (("0",), ("0", "neighbour"))
    assert mapper.mappers["sinr_db"].count == west.sum()
    assert mean_db[west] == pytest.approx(SINR_DB[west], abs=1.5)
    assert std_db[~west].mean() > std_db[west].mean()


def test_a_channel_too_many_for_the_level_costs_no_other_map_its_readings():
    class OneChannel(GpEstimator):
        @classmethod
        def check_size(cls, options, context, channels):
            if channels > 1:
                raise InputError("too many channels")

    mapper = mapped(kind=OneChannel)
    with pytest.raises(InputError, match="too many"):
        mapper.add(Measurements.join([readings("a", rsrq_db=-SINR_DB), readings("b")]))
    assert [each.count for each in mapper.mappers.values()] == [64, 64]
