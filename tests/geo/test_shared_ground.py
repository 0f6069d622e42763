"""The ground that a flight's processes share is the ground that each would have read by itself."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates, maximum_filter

from spectrum_survey.geo import elevation_file, shared_arrays
from spectrum_survey.geo.profile import floor_m
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.mission import lay_site, parse_mission
from terrains import FRAME, ORIGIN, write_dem

PLACES_M = np.random.default_rng(0).uniform(-450, 520, (2000, 2))


def hills_m(x_m, y_m, height_m=30):
    return 500 + height_m * np.sin(x_m / 70) * np.cos(y_m / 50)


def ground_of(dem, takeoff=None):
    elevation_file._terrain.cache_clear()
    area = {"polygon": [FRAME.to_geo(*corner) for corner in [(0, 0), (80, 0), (80, 60), (0, 60)]]}
    keys = {"area": area, "terrain": {"file": dem, "first_takeoff_m": 490}, "sensor": "simulated", "altitude_m": 30}
    site = lay_site(parse_mission(keys), takeoff)
    return np.array([site.ground.height_m(PLACES_M), floor_m(PLACES_M, site.terrain, 3.0)])


def assert_same(ground_m, fresh_m):
    assert np.isfinite(fresh_m).mean() > 0.5
    np.testing.assert_allclose(ground_m, fresh_m, rtol=0, atol=1e-5)


@pytest.fixture
def dem(tmp_path):
    return write_dem(tmp_path / "hills.tif", hills_m, cells=60)


@pytest.fixture
def share(tmp_path, monkeypatch):
    (folder := tmp_path / "shared").mkdir()
    monkeypatch.setattr(shared_arrays, "_is_private", False)
    yield lambda: monkeypatch.setenv(shared_arrays.FOLDER, str(folder)) or folder
    elevation_file._terrain.cache_clear()


@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:4326", "EPSG:2056"])
def test_a_site_laid_at_another_take_off_needs_only_the_shared_copy(tmp_path, share, monkeypatch, crs):
    dem, takeoff = write_dem(tmp_path / "hills.tif", hills_m, crs, cells=60), FRAME.to_geo(31.7, -12.2)
    fresh_m = ground_of(dem, takeoff)
    share()
    ground_of(dem)
    monkeypatch.setattr(elevation_file, "_opened", None)
    assert_same(ground_of(dem, takeoff), fresh_m)
    monkeypatch.setattr(elevation_file, "_resampled", None)
    assert_same(ground_of(dem, takeoff), fresh_m)


@pytest.mark.parametrize("harm", ["flipped", "cut", "emptied", "swapped", "no folder"])
def test_damaged_files_are_not_believed(dem, share, harm):
    fresh_m, folder = ground_of(dem), share()
    ground_of(dem)
    contents = {file: file.read_bytes() for file in folder.iterdir()}
    assert len(contents) >= 4
    for (file, content), other in zip(contents.items(), np.roll(list(contents), 1), strict=True):
        file.unlink()
        flipped = content[:2000] + bytes(byte ^ 0x10 for byte in content[2000:-100]) + content[-100:]
        if harm != "no folder":
            file.write_bytes({"flipped": flipped, "cut": content[:-999], "swapped": contents[other]}.get(harm, b""))
    if harm == "no folder":
        folder.rmdir()
    assert_same(ground_of(dem), fresh_m)


def test_a_model_that_was_replaced_is_read_again(dem, share):
    fresh_m = ground_of(dem)
    write_dem(dem, partial(hills_m, height_m=10), cells=60)
    share()
    ground_of(dem)
    assert_same(ground_of(write_dem(dem, hills_m, cells=60)), fresh_m)


def test_a_private_process_writes_nothing_and_is_safe_from_later_damage(share):
    folder, heights_m = share(), np.arange(5000.0)
    shared_arrays.shared(lambda: (heights_m,), "heights")
    shared_arrays.keep_private()
    (kept_m,) = shared_arrays.shared(pytest.fail, "heights")
    shared_arrays.shared(lambda: (heights_m,), "others")
    (file,) = folder.iterdir()
    file.chmod(0o600)
    file.write_bytes(bytes(file.stat().st_size))
    assert (kept_m == heights_m).all()


def test_a_site_across_the_date_line_is_the_same(tmp_path, share):
    frame = type(FRAME)(ORIGIN["lat"], 179.999)
    dem = write_dem(tmp_path / "hills.tif", hills_m, "EPSG:4326", cells=60, frame=frame)
    read = partial(elevation_file.read_terrain, dem, frame, (-400, -400, 500, 500), (0.0, 0.0))
    fresh_m = read().height_m(PLACES_M)
    share()
    elevation_file._terrain.cache_clear()
    assert_same(read().height_m(PLACES_M), fresh_m)


@given(st.integers(0, 1000), st.integers(0, 7))
def test_the_highest_ground_nearby_and_the_interpolation_are_scipys(seed, reach):
    random = np.random.default_rng(seed)
    heights_m = random.normal(size=random.integers(2, 30, 2))
    heights_m[random.random(heights_m.shape) < 0.005] = np.nan
    disc = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= reach
    wanted_m = maximum_filter(np.nan_to_num(heights_m, nan=np.inf), footprint=disc, mode="constant", cval=np.inf)
    nodes_m = np.indices(heights_m.shape).reshape(2, -1).T[:, ::-1]
    highest_m = Terrain(heights_m, 0.0, 0.0, 1.0, 1.0).highest_within_m(nodes_m, reach)
    np.testing.assert_array_equal(np.nan_to_num(highest_m, nan=np.inf), wanted_m.ravel())
    at = random.uniform(-2, 31, (2, 200))
    between_m = map_coordinates(heights_m, at, order=1, cval=np.nan)
    np.testing.assert_allclose(elevation_file._bilinear(heights_m, *at), between_m, atol=1e-12)
