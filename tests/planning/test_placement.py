"""Layouts of fixed sensors."""

import numpy as np
import pytest
from planner_rig import SITES, context_of
from scipy.spatial.distance import cdist, pdist

from spectrum_survey.core.errors import InputError
from spectrum_survey.planning.placement import METHODS, place_sensors


def cells_of(site):
    return context_of(**SITES[site], cell_m=4.0).grid.points_m[:, :2]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("site", "count"), [("concave", 17), ("zone", 1), ("streets", 9), ("strip", 3)])
def test_sensors_stand_on_free_cells_and_keep_their_spacing(method, site, count):
    places_m = place_sensors(cells_of(site), count, 8.0, method)
    assert len(places_m) == count
    assert cdist(places_m, cells_of(site)).min(axis=1).max() == 0
    assert pdist(places_m).min(initial=8) >= 8 - 1e-6
    assert np.array_equal(places_m, place_sensors(cells_of(site), count, 8.0, method))


def test_greedy_variance_reduction_is_that_of_the_dense_posterior():
    cells_m = np.random.default_rng(0).uniform(0, 100, (80, 2))
    covariance = 2 ** (-cdist(cells_m, cells_m) / (np.ptp(cells_m, axis=0).max() / 6**0.5))
    for place_m in place_sensors(cells_m, 6, 0.0, "variance"):
        best = np.argmax(np.sum(covariance**2, axis=0) / (np.diag(covariance) + 0.05))
        assert np.array_equal(place_m, cells_m[best])
        covariance = covariance - np.outer(covariance[best], covariance[best]) / (covariance[best, best] + 0.05)


def test_the_regular_layout_leaves_the_least_ground_far_from_a_sensor():
    cells_m = cells_of("zone")
    gaps_m = {name: cdist(cells_m, place_sensors(cells_m, 16, 8.0, name)).min(axis=1).mean() for name in METHODS}
    assert min(gaps_m, key=gaps_m.get) == "regular"


def test_a_vast_grid_is_thinned():
    cells_m = np.stack(np.meshgrid(np.arange(500.0), np.arange(500.0)), axis=-1).reshape(-1, 2)
    assert (
        pytest.approx(np.array([[125, 125, 375, 375]] * 2), abs=4)
        == np.sort(place_sensors(cells_m, 4, 2.0, "regular"), axis=0).T
    )


@pytest.mark.parametrize(
    ("count", "spacing_m", "method", "cause"),
    [
        (0, 8, "regular", "1 to 1,000"),
        (900, 0, "regular", "do not fit"),
        (50, 40, "regular", "found a place"),
        (4, np.nan, "regular", "distance"),
        (4, 8, "regulr", "did you mean 'regular'"),
    ],
)
def test_what_cannot_be_done_is_refused(count, spacing_m, method, cause):
    with pytest.raises(InputError, match=cause):
        place_sensors(cells_of("open"), count, spacing_m, method)
