import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrum_survey.estimation.gp.blocks import IGNORED_DB2, Blocks, invert, partition
from spectrum_survey.estimation.gp.fitting import usual_field
from spectrum_survey.estimation.gp.left_out import LeftOut


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 3000), st.integers(0, 99))
def test_it_agrees_with_the_whole_inverse_as_variances_change(count, seed):
    random, field = np.random.default_rng(seed), usual_field(100.0)
    points_m, values_db, extra_db2 = random.uniform(0, 50, (count, 3)), random.normal(0, 8, count), np.zeros(count)
    blocks = Blocks(points_m, partition(points_m))
    left_out, covariance = (
        LeftOut(points_m, blocks.index, field),
        field.shared_covariance(blocks.distance_m(field.stretch)),
    )
    for changes, to_db2 in ((0, 0.0), (2, IGNORED_DB2), (0, 0.0), (count, 4.0)):
        extra_db2[random.integers(count, size=changes)] = to_db2
        left_out.set_extra(extra_db2)
        inverse = invert(covariance, blocks.gather(field.scatter_db**2 + extra_db2, IGNORED_DB2))[0]
        precision = blocks.scatter(np.einsum("bii->bi", inverse))
        weights = blocks.scatter(np.einsum("bij,bj->bi", inverse, blocks.gather(values_db, 0.0)))
        expected = np.array([values_db - weights / precision, 1 / precision])
        assert np.array(left_out.predict(values_db)) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_readings_in_one_place_without_scatter_predict_each_other():
    points_m = np.zeros((3, 3))
    left_out = LeftOut(points_m, partition(points_m), usual_field(100.0)._replace(scatter_db=0.0))
    left_out.set_extra(np.full(3, -1e-6))  # as rounding might leave it
    assert left_out.predict(np.array([1.0, 2.0, 3.0]))[0] == pytest.approx([2.5, 2.0, 1.5], abs=1e-3)
