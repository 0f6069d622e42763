import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from spectrum_survey.estimation.neural import kernel as network_kernel
from spectrum_survey.estimation.neural.kernel import KERNEL_CHANNELS, RANGE_CELLS, krige


def make_case(ny, nx, count, seed):
    rng = np.random.default_rng(seed)
    kernel = gaussian_filter(rng.normal(size=(len(KERNEL_CHANNELS), ny, nx)), (0, 3, 3))
    kernel[:3] = np.exp(kernel[:3]) * np.reshape([1, 0.02, 1e-9], (3, 1, 1))
    measured = (rng.permutation(ny * nx) < count).reshape(ny, nx)
    return 10 * gaussian_filter(rng.normal(size=(ny, nx)), 3), measured, kernel


@settings(max_examples=20)
@given(st.integers(1, 30), st.integers(1, 30), st.integers(1, 80), st.integers(0, 99))
def test_it_is_scikit_learns_process_in_the_learnt_space(ny, nx, count, seed):
    residuals, measured, kernel = make_case(ny, nx, count, seed)
    amplitude, nugget, places = kernel[0], kernel[1], np.moveaxis(kernel[3:], 0, -1).copy()
    places[..., :2] += np.moveaxis(np.indices((ny, nx)), 0, -1) / RANGE_CELLS
    process = GaussianProcessRegressor(Matern(nu=0.5), alpha=(nugget / amplitude**2)[measured], optimizer=None)
    process.fit(places[measured], (residuals / amplitude)[measured])
    expected = amplitude * process.predict(places.reshape(ny * nx, -1)).reshape(ny, nx)
    np.testing.assert_allclose(krige(residuals, measured, kernel), expected, atol=2e-3)


@pytest.mark.parametrize(("ny", "nx", "count"), [(64, 64, 500), (24, 160, 900), (40, 40, 1600)])
def test_many_readings_kriged_in_boxes_give_nearly_the_exact_map(monkeypatch, ny, nx, count):
    case = make_case(ny, nx, count, 0)
    boxed = krige(*case)
    monkeypatch.setattr(network_kernel, "AT_ONCE", count)
    exact = krige(*case)
    assert 0 < np.abs(boxed - exact).max() < 0.05 * exact.std()
