"""The bounded Newton step."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrum_survey.gp.newton import newton_step

CURVATURE, WIDE = np.array([[2.0, 1.0], [1.0, 2.0]]), (np.full(2, -9.0), np.full(2, 9.0))


def test_one_undamped_step_reaches_the_top_of_a_parabola_and_knows_its_height():
    top = np.array([1.0, -2.0])
    end, promised = newton_step(np.zeros(2), CURVATURE @ top, CURVATURE, 1e-12, WIDE)
    assert end == pytest.approx(top) and promised == pytest.approx(top @ CURVATURE @ top / 2)


@pytest.mark.parametrize("keys", [{"bounds": (WIDE[0], np.array([0.0, 9.0]))}, {"bounds": WIDE, "held": (0,)}])
def test_the_others_do_not_count_on_a_parameter_that_cannot_move(keys):
    assert newton_step(np.zeros(2), np.array([3.0, 3.0]), CURVATURE, 1e-12, **keys)[0] == pytest.approx([0, 1.5])


def test_a_parameter_leaves_a_bound_when_the_slope_points_inwards():
    assert newton_step(WIDE[1], np.array([-3.0, -3.0]), CURVATURE, 1e-12, WIDE)[0] == pytest.approx([8, 8])


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(st.integers(0, 2**32 - 1), st.floats(0.01, 3))
def test_a_step_stays_within_its_bounds_and_its_length(seed, longest):
    rng = np.random.default_rng(seed)
    root, start, slope = rng.normal(size=(3, 5)), rng.normal(size=5).clip(-1, 1), rng.normal(0, 30, 5)
    end, promised = newton_step(start, slope, root.T @ root, 0.1, (-np.ones(5), np.ones(5)), longest)
    assert np.abs(end).max() <= 1 and np.abs(end - start).max() <= longest + 1e-12 and promised >= 0
