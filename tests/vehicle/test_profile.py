from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrum_survey.geo.paths import along_m, points_at
from spectrum_survey.geo.profile import UnknownGroundError, band_m, drape, flatten, floor_m, level_equivalent_m, times_s
from spectrum_survey.geo.terrain import Terrain

NODES_M = np.arange(-150, 151, 2.5)
X_M, Y_M = np.meshgrid(NODES_M, NODES_M)


def terrain_of(heights_m, band_m=0.0):
    return Terrain(heights_m, -150.0, -150.0, 2.5, 10.0, band_m=band_m)


def test_without_terrain_a_path_is_flown_as_it_is():
    path_m = np.array([[0, 0, 10.0], [50, 0, 10]])
    assert drape(path_m, None, 3.0) is path_m


def test_on_a_slope_it_keeps_its_height_over_the_ground_a_clearance_and_a_cell_uphill():
    flown_m = drape(np.array([[-40, 1, 50.0], [41, 1, 50]]), terrain_of(0.5 * X_M), 3.0)
    assert flown_m == pytest.approx(np.array([[-40, 1, 50 + 0.5 * (-40 + 13)], [41, 1, 50 + 0.5 * (41 + 13)]]))


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.sampled_from([0.0, 3.0, 8.0]))
def test_a_draped_path_keeps_its_corners_and_clears_all_the_ground_nearby(seed, clearance_m):
    rng = np.random.default_rng(seed)
    heights_m = sum(15 * np.sin(a * X_M + b * Y_M + 50 * c) for a, b, c in rng.uniform(-0.06, 0.06, (3, 3)))
    terrain, path_m = terrain_of(heights_m), np.column_stack([rng.uniform(-100, 100, (4, 2)), np.full(4, 30.0)])
    flown_m = drape(path_m, terrain, clearance_m)
    flat_m = flatten(flown_m, terrain, clearance_m)
    assert all(np.linalg.norm(flat_m - corner_m, axis=1).min() < 1e-9 for corner_m in path_m)
    assert drape(path_m[:2], terrain, clearance_m)[-1] == pytest.approx(drape(path_m[1:], terrain, clearance_m)[0])
    # The ground is known at nodes, so the radius is exact only to about half of their spacing.
    for x_m, y_m, z_m in points_at(flown_m, np.linspace(0, along_m(flown_m)[-1], 60)):
        away_m = np.hypot(X_M - x_m, Y_M - y_m) - clearance_m - terrain.cell_m
        assert heights_m[away_m <= -1.25].max() + 29.5 < z_m < heights_m[away_m <= 5].max() + 31


def test_it_cuts_across_a_hollow_as_far_as_the_band_allows():
    hollow_m, path_m = -25 * np.exp(-(X_M**2) / (2 * 30**2)), np.array([[-120, 0, 50.0], [120, 0, 50]])
    before_m, after_m = (drape(path_m, terrain_of(hollow_m, band), 3.0) for band in (0.0, 10.0))
    assert before_m[:, 2].min() < 28 and after_m[:, 2].min() == pytest.approx(50 - 25 + 10, abs=0.3)
    assert level_equivalent_m(after_m, 8.0) < 0.87 * level_equivalent_m(before_m, 8.0)


def test_gentle_ground_is_followed_whatever_the_band():
    heights_m, places_m = 5 * np.sin(X_M / 40), np.column_stack([np.arange(-120.0, 120), np.zeros(240)])
    before_m, after_m = (floor_m(places_m, terrain_of(heights_m, band), 3.0) for band in (0.0, 18.5))
    assert after_m == pytest.approx(before_m, abs=0.2)


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.sampled_from([0.0, 3.0, 8.0]), st.floats(0.5, 30))
def test_the_band_never_lowers_the_floor_nor_raises_it_out_of_the_band(seed, clearance_m, band):
    rng = np.random.default_rng(seed)
    heights_m = sum(15 * np.sin(a * X_M + b * Y_M + 50 * c) for a, b, c in rng.uniform(-0.06, 0.06, (3, 3)))
    heights_m[tuple(rng.integers(len(NODES_M), size=2))] = np.nan
    terrain, places_m = terrain_of(heights_m, band), rng.uniform(-160, 160, (2000, 2))
    before_m, after_m = (floor_m(places_m, each, clearance_m) for each in (replace(terrain, band_m=0.0), terrain))
    known = np.isfinite(before_m)
    assert np.array_equal(known, np.isfinite(after_m)) and (after_m >= before_m)[known].all()
    assert (after_m <= np.maximum(before_m, terrain.height_m(places_m) + band))[known].all()
    assert floor_m(places_m, terrain.rebased(7.0), clearance_m)[known] == pytest.approx(after_m[known] - 7)


@pytest.mark.parametrize(
    ("layers_m", "expected_m"), [([50], 18.5), ([80, 20], 6.5), ([50, 110], 8.5), ([120], 0), ([3], 0)]
)
def test_the_band_goes_by_the_lowest_layer_and_keeps_the_highest_under_120_m(layers_m, expected_m):
    assert band_m(layers_m) == pytest.approx(expected_m)


@pytest.mark.parametrize("band", [0.0, 10.0])
@pytest.mark.parametrize("end_m", [(60, 10), (200, 0)], ids=["beside a gap", "beyond the model"])
def test_unknown_ground_is_refused_with_its_place(end_m, band):
    terrain = terrain_of(np.where((X_M == 40) & (Y_M == 17.5), np.nan, 0.0), band)
    with pytest.raises(UnknownGroundError, match=r"no ground near \((3\d|13\d), "):
        drape(np.array([[0, 0, 20.0], [*end_m, 20]]), terrain, 3.0)


def test_slopes_take_time_and_climbs_take_more_of_the_battery():
    flown_m = np.array([[0, 0, 0], [80, 0, 0], [120, 0, 40], [160, 0, 16.0]])
    assert times_s(flown_m, 8.0) == pytest.approx([0, 10, 30, 50])
    assert level_equivalent_m(flown_m, 8.0) == pytest.approx(8 * (50 + 0.15 * 40))
