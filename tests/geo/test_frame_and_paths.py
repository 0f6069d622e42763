import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Proj, Transformer

from spectrum_survey.geo import paths
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.pose_history import PoseHistory

LAT, LON, OFFSET = st.floats(-85, 85), st.floats(-180, 180), st.floats(-3000, 3000)


@given(LAT, LON, OFFSET, OFFSET)
def test_the_frame_agrees_with_earth_centred_east_north_up(lat, lon, x_m, y_m):
    enu = Transformer.from_pipeline(
        f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 +lat_0={lat} +lon_0={lon}"
    )
    at_lat, at_lon = LocalFrame(lat, lon).to_geo(x_m, y_m)
    assert enu.transform(at_lon, at_lat, 0)[:2] == pytest.approx((x_m, y_m), abs=0.005)


@given(st.floats(-89, 89), LON, st.floats(-100_000, 100_000), st.floats(-100_000, 100_000))
def test_the_frame_is_the_projection_that_its_crs_names(lat, lon, x_m, y_m):
    frame = LocalFrame(round(lat, 12), round(lon, 12))
    x_m, y_m = (x_m, y_m) if math.hypot(x_m, y_m) > 0.01 else (0.0, 0.0)  # PROJ takes what is nearer for the origin
    projection = Proj(frame.crs)
    at_lon, at_lat = projection(x_m, y_m, inverse=True)
    assert frame.to_local(at_lat, at_lon) == pytest.approx((x_m, y_m), abs=5e-6)
    assert projection(*frame.to_geo(x_m, y_m)[::-1]) == pytest.approx((x_m, y_m), abs=5e-6)
    assert abs(frame.to_geo(x_m, y_m)[1]) <= 180
    assert np.ravel(frame.to_local([at_lat], [at_lon])) == pytest.approx(frame.to_local(at_lat, at_lon), abs=1e-8)


def test_the_frame_keeps_its_origin_and_answers_places_that_are_none():
    frame = LocalFrame(47.397742, 8.545594)
    assert frame.to_geo(0, 0) == (frame.lat, frame.lon) and frame.to_local(frame.lat, frame.lon) == (0, 0)
    assert np.isinf([frame.to_local(91.0, 8.0), frame.to_local(47.0, math.inf), frame.to_geo(1e300, 0.0)]).all()
    assert np.isnan([frame.to_local(math.nan, 8.0), frame.to_geo(0.0, math.nan)]).all()
    assert math.hypot(*frame.to_local(-frame.lat, frame.lon - 180)) == pytest.approx(20_004_000, rel=0.01)
    assert frame.to_local(np.empty((0, 3)), np.empty((0, 3)))[0].shape == (0, 3)


@given(LAT, LON, OFFSET, OFFSET)
def test_a_frame_can_be_laid_through_any_point(lat, lon, x_m, y_m):
    assert LocalFrame.through(lat, lon, x_m, y_m).to_local(lat, lon) == pytest.approx((x_m, y_m), abs=0.002)


@given(st.lists(st.tuples(OFFSET, OFFSET), min_size=1, max_size=8), st.floats(0, 1))
def test_a_path_cut_in_two_keeps_its_length(points, share):
    path_m = np.array(points)
    at_m = share * paths.length_m(path_m)
    head, tail = paths.section(path_m, 0, at_m), paths.section(path_m, at_m, math.inf)
    assert paths.length_m(head) == pytest.approx(at_m, abs=1e-6)
    assert paths.length_m(tail) == pytest.approx(paths.length_m(path_m) - at_m, abs=1e-6)
    assert head[-1] == pytest.approx(tail[0], abs=1e-6)


def test_grid_values_go_back_to_their_cells():
    grid = Grid.regular(4, 3, 2.0, (5.0, 9.0))
    grid.mask[1, 2] = False
    cells = grid.spread(grid.points_m @ [1, 10, 100])
    assert cells[1, 2, 3] == 6 + 40 + 900
    assert np.isnan(cells[:, 1, 2]).all()
    assert [int(index[0]) for index in grid.nearest([[5.2, 99, 8]])] == [1, 2, 3]


def history_of(fixes):
    history = PoseHistory()
    for time_s, x_m in fixes:
        history.add(time_s, None if x_m is None else (x_m, 0.0, 10.0))
    return lambda *times_s: history.at(np.array(times_s))[:, 0]


def test_a_reading_gets_the_position_between_its_fixes():
    assert history_of([(1, 0), (2, 4)])(1, 1.25, 2).tolist() == [0, 1, 4]


@pytest.mark.parametrize(
    ("fixes", "time_s"),
    [
        ([(1, 0), (2, 4)], 0.9),
        ([(1, 0), (2, 4)], 2.1),
        ([(1, 0), (5, 4)], 3),
        ([(1, 0), (1.5, None), (2, 4)], 1.2),
        ([(1, 0), (1.5, math.nan), (2, 4)], 1.7),
        ([(1, 0), (1, None), (2, 4)], 1.5),
        ([(1, 0), (1.1, 50), (1.2, 50.5)], 1.15),
        ([(100, 0), (101, 4), (1, 9), (2, 9)], 100.5),
    ],
    ids=["early", "late", "gap", "no fix", "nan", "marked", "jump", "clock reset"],
)
def test_no_position_is_made_up(fixes, time_s):
    assert np.isnan(history_of(fixes)(time_s)).all()


def test_positions_are_trusted_again_after_a_jump():
    assert history_of([(0, 0), *((0.1 + step, 50 + step) for step in range(9))])(7.6) == pytest.approx(57.5)
