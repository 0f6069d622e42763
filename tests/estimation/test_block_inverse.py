import numpy as np
import pytest

from spectrum_survey.estimation.gp.blocks import IGNORED_DB2, LEVEL_DB2, invert


def test_a_block_that_rounding_left_indefinite_is_still_inverted_and_the_others_are_untouched():
    # Two readings in one place, correlated by a hair more than 1, and one that is ignored.
    sound = np.array([[9.0, 4, 1], [4, 9, 1], [1, 1, 9]])
    covariance = np.array([sound, [[9, 9 + 1e-6, 1], [9 + 1e-6, 9, 1], [1, 1, 9]]])
    own_db2 = np.array([[0, 0, IGNORED_DB2]] * 2)
    whole = covariance + LEVEL_DB2 + np.diag(own_db2[0])
    inverse, log_determinant = invert(covariance, own_db2)
    assert inverse[0] == pytest.approx(np.linalg.inv(whole[0]))
    assert np.linalg.inv(inverse[1]) == pytest.approx(whole[1], abs=0.01, rel=1e-6)
    assert log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1].sum())
