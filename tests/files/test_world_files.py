import os

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.world_file import read_world


def save(folder, rows):
    (folder / "w.csv").write_text("note,x_m,y_m,rss_db\n" + "".join(f"a,{x},{y},{rss}\n" for x, y, rss in rows))
    return folder / "w.csv"


@given(st.integers(2, 9), st.integers(2, 9), st.floats(1, 30), st.integers(0, 2**32 - 1))
def test_a_shuffled_and_rounded_grid_is_found_with_its_buildings(tmp_path_factory, nx, ny, step_m, seed):
    rng = np.random.default_rng(seed)
    rss_db = np.where(rng.random((ny, nx)) < 0.3, np.nan, rng.integers(-90, -50, (ny, nx)))
    rss_db[0, 0] = -60
    x_m, y_m = np.meshgrid(-7 + step_m * np.arange(nx), 100 + 2 * step_m * np.arange(ny))
    rows = np.column_stack([x_m.ravel().round(1), y_m.ravel().round(1), rss_db.ravel()])
    world = read_world(save(tmp_path_factory.mktemp("world"), rng.permutation(rows)))
    assert np.array_equal(world.regular.rss_db, rss_db, equal_nan=True)
    assert world.regular.x_m == pytest.approx(x_m[0], abs=0.051)
    buildings = shapely.union_all(world.buildings)
    assert np.array_equal(shapely.intersects_xy(buildings, x_m, y_m), np.isnan(rss_db))
    assert buildings.area == pytest.approx(np.isnan(rss_db).sum() * 2 * step_m**2, rel=0.1)
    assert len(world.rss_db) == np.isfinite(rss_db).sum()


def test_the_shared_worlds(data_dir):
    city, flight = read_world(data_dir / "rosslyn.csv"), read_world(data_dir / "flights" / "usrp-004.csv")
    assert (city.regular.rss_db.shape, city.extent.bounds) == ((32, 32), (0, 0, 93, 93))
    assert sum(building.area for building in city.buildings) == 9 * (1024 - len(city.rss_db))
    assert (flight.regular, flight.buildings, flight.points_m.shape) == (None, [], (8876, 2))


def test_a_grid_with_a_row_missing_never_loses_its_buildings_quietly(tmp_path):
    rows = [(x, y, "" if x == y == 3 else -70) for x in (0, 3, 6) for y in (0, 3, 6)]
    with pytest.raises(InputError, match=r"no rows for \(0, 3\)"):
        read_world(save(tmp_path, rows[:1] + rows[2:]))


def test_a_changed_file_is_read_again(tmp_path):
    path = save(tmp_path, [(0, 0, -70)])
    assert read_world(path) is read_world(path)
    os.utime(save(tmp_path, [(0, 0, -71)]), (1, 1))
    assert read_world(path).rss_db.tolist() == [-71]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([], "no row with a value"),
        ([(0, "", -70)], "line 2, column 'y_m'"),
        ([(0, 0, -70), (0, 1, "weak")], "line 3, column 'rss_db'"),
        ([(0, 0, 2147483647)], "not a level"),
        ([(1e300, 0, -70)], "is beyond"),
    ],
)
def test_refusals_name_the_place(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_world(save(tmp_path, rows))
