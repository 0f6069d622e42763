import numpy as np
import pytest
from log_samples import save

from spectrum_survey.logs import read_logs
from spectrum_survey.logs.layout import lay_out, reach_m, track_of

LANES_M = np.array([(x, y if x % 20 else 100 - y) for x in range(0, 101, 10) for y in range(101)], dtype=float)


def log_of(folder, points_m, height="z_m"):
    rows = np.column_stack([points_m, np.full(len(points_m), -70)]).round(2)
    return read_logs([save(folder / "log.csv", f"x_m,y_m,{height},rss_db", rows)])


def lanes(z_m, noise_m=0.0):
    return np.column_stack([LANES_M, z_m + np.random.default_rng(0).normal(0, noise_m, len(LANES_M))])


def climb(from_m, to_m):
    return np.column_stack([np.zeros((600, 2)), np.linspace(from_m, to_m, 300).tolist() + [from_m] * 300])


@pytest.mark.parametrize(("height", "ground_m"), [("z_m", 0), ("altitude", 480)])
def test_held_altitudes_are_layers_and_the_climb_is_left_out(tmp_path, height, ground_m):
    points_m = np.vstack([climb(0, 15), lanes(20, 0.4), lanes(35, 0.4)]) + np.array([0, 0, ground_m])
    layers = lay_out(log_of(tmp_path, points_m, height)).layers
    assert layers.z_m == pytest.approx((ground_m + 20, ground_m + 35), abs=0.2)
    assert len(layers.measurements) == 2 * len(LANES_M) and not layers.flat


def test_a_fixed_sensor_on_the_ground_is_not_taken_for_the_climb(tmp_path):
    points_m = np.vstack([climb(0, 15), lanes(20, 0.4), np.tile([70, 40, 2], (200, 1))])
    layers = lay_out(log_of(tmp_path, points_m)).layers
    assert (len(layers.z_m), len(layers.measurements)) == (1, len(LANES_M) + 200)


def test_a_few_readings_at_exact_altitudes_are_layers_too(tmp_path):
    rng = np.random.default_rng(0)
    points_m = np.column_stack([rng.uniform(0, 100, (45, 2)), np.repeat([10, 20, 30], 15)])
    assert lay_out(log_of(tmp_path, points_m)).grid.z_m == (10, 20, 30)


@pytest.mark.parametrize(
    "z_m",
    [lanes(480, 8)[:, 2], 480 + LANES_M[:, 0] / 2, 480 + 30 * (LANES_M[:, 0] > 50), lanes(480, 1)[:, 2].round()],
    ids=["noise", "a hillside", "two terraces", "whole metres"],
)
def test_a_walk_over_the_ground_is_one_flat_map_of_every_reading(tmp_path, z_m):
    layers = lay_out(log_of(tmp_path, lanes(z_m), "altitude")).layers
    assert layers.flat and len(layers.measurements) == len(LANES_M)
    assert set(layers.measurements.position_m[:, 2]) == set(layers.z_m)


def test_scattered_heights_above_ground_are_kept(tmp_path):
    log = log_of(tmp_path, lanes(50, 15))
    assert len(lay_out(log).grid.z_m) == 1
    layout = lay_out(log, altitudes_m=(60, 40))
    assert layout.grid.z_m == (40, 60) and layout.layers.measurements is log.measurements


@pytest.mark.parametrize(("scale", "cell_m"), [(0, 1), (0.01, 0.1), (1, 1), (2.5, 3), (300, 300)])
def test_the_default_grid_suits_the_extent_and_covers_every_reading(tmp_path, scale, cell_m):
    points_m = lanes(7) * (scale, scale, 1) + (1000.4, -3.7, 0)
    grid = lay_out(log_of(tmp_path, points_m)).grid
    west, east, south, north = grid.extent_m
    assert grid.cell_m == cell_m
    assert (points_m[:, :2] >= (west, south)).all() and (points_m[:, :2] <= (east, north)).all()


def test_the_reach_spans_lanes_but_not_the_land_between_roads(tmp_path):
    assert 5 < reach_m(lay_out(log_of(tmp_path, lanes(7)))) < 20
    assert reach_m(lay_out(log_of(tmp_path, lanes(7) * (50, 50, 1)))) == 250


def test_only_readings_along_a_line_make_a_track(tmp_path):
    assert np.array_equal(track_of(log_of(tmp_path, lanes(7))).position_m, lanes(7))
    assert track_of(log_of(tmp_path, np.random.default_rng(0).permutation(lanes(7)))) is None
