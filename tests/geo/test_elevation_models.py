"""Elevation models as users bring them."""

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from missions import keys
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.elevation_file import read_terrain
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.mission import lay_site, parse_mission
from terrains import FRAME, ORIGIN, slope_m, write_dem

POINTS_M = np.random.default_rng(0).uniform(-200, 200, (200, 2))
BOUNDS_M = (-300, -300, 300, 300)
FOOT_M = 0.3048


def site_on(file, unit=None, **changes):
    return lay_site(parse_mission(keys(origin=ORIGIN, terrain={"file": file, "unit": unit}) | changes))


def assert_is_the_slope(terrain, tolerance_m=0.02):
    assert terrain.datum_m == pytest.approx(500, abs=tolerance_m)
    assert terrain.height_m(POINTS_M) == pytest.approx(slope_m(*POINTS_M.T) - 500, abs=tolerance_m)


@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:4326", "EPSG:3857", "EPSG:2056", "EPSG:3035"])
def test_any_coordinate_system_gives_the_same_ground(crs, tmp_path):
    assert_is_the_slope(read_terrain(write_dem(tmp_path / "dem.tif", crs=crs), FRAME, BOUNDS_M, (0, 0)))


def test_a_model_across_the_date_line_is_read(tmp_path):
    frame = LocalFrame(-17.0, 179.999)
    file = write_dem(tmp_path / "dem.tif", crs="EPSG:4326", frame=frame)
    assert_is_the_slope(read_terrain(file, frame, BOUNDS_M, (0, 0)))


@pytest.mark.parametrize(
    ("crs", "in_file", "in_mission"),
    [
        ("EPSG:2232", "US survey foot", None),
        ("EPSG:2232+6360", None, None),
        ("EPSG:26913", "ft", None),
        ("EPSG:2232", None, "ft"),
    ],
)
def test_feet_become_metres(crs, in_file, in_mission, tmp_path):
    frame = LocalFrame(39.5, -105.0)
    file = write_dem(tmp_path / "dem.tif", lambda *at: slope_m(*at) / FOOT_M, crs, unit=in_file, frame=frame)
    assert_is_the_slope(read_terrain(file, frame, BOUNDS_M, (0, 0), in_mission))


def test_feet_are_not_guessed(tmp_path):
    frame = LocalFrame(39.5, -105.0)
    with pytest.raises(InputError, match="coordinates in feet, but does not say if its heights are"):
        read_terrain(write_dem(tmp_path / "dem.tif", crs="EPSG:2232", frame=frame), frame, BOUNDS_M, (0, 0))


def test_an_srtm_tile_is_read_with_its_voids(tmp_path):
    """Big-endian metres from the north-west corner, 1201 a side, the outer ones on the whole degrees."""
    lon, lat = np.meshgrid(np.linspace(8, 9, 1201), np.linspace(48, 47, 1201))
    tile = np.rint(500 + 12_000 * (lon - 8.55).clip(-0.02, 0.02) + 0 * lat).astype(">i2")
    tile[717, 660] = -32768  # 278 m north of the origin
    tile.tofile(tmp_path / "N47E008.hgt")
    terrain = read_terrain(tmp_path / "N47E008.hgt", FRAME, BOUNDS_M, (0, 0))
    east = FRAME.to_local(47.4, 8.55 + 2 / 1200)
    assert terrain.datum_m == pytest.approx(500, abs=0.05)
    assert terrain.height_m(east)[0] == pytest.approx(20, abs=0.05)
    assert np.isnan(terrain.height_m((0, 278))[0]) and terrain.cell_m == pytest.approx(92.6, abs=0.2)


def hole(value):
    return lambda x_m, y_m: np.where(np.hypot(x_m - 50, y_m - 50) < 9, value, slope_m(x_m, y_m))


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"ground": hole(-9999), "nodata": -9999}, r"no data under the area at latitude 47\.400\d+, longitude 8\.550"),
        ({"ground": hole(np.nan)}, "no data under the area"),
        ({"ground": hole(-32768), "dtype": "int16"}, "no data under the area"),
        ({"ground": hole(-3.4e38)}, "no data under the area"),
        ({"ground": hole(0)}, "no data under the area"),
        ({"ground": lambda x_m, y_m: 0 * x_m}, "reads zero everywhere"),
        ({"reach_m": 40}, r"does not cover the area at latitude 47\.40"),
        ({"reach_m": 62}, "does not cover the ground within . m of the area"),
        ({"frame": LocalFrame(47.5, 8.55)}, "does not cover the site"),
        ({"frame": LocalFrame(47.4, 8.56)}, "does not cover the take-off point"),
        ({"ground": lambda x_m, y_m: 128 + x_m / 10, "dtype": "uint8"}, "is a picture"),
        ({"count": 3, "dtype": "uint16"}, "is a picture"),
        ({"reach_m": 60_000}, "has cells of"),
        ({"unit": "dB"}, "neither metres nor feet"),
    ],
)
def test_ground_that_is_not_known_is_refused(how, cause, tmp_path):
    with pytest.raises(InputError, match=f"dem.tif: .*{cause}"):
        site_on(write_dem(tmp_path / "dem.tif", **how))


def test_other_files_are_refused(tmp_path):
    with rasterio.open(write_dem(tmp_path / "whole.tif")) as whole:
        values, profile = whole.read(), whole.profile
    with rasterio.open(tmp_path / "bare.tif", "w", **profile | {"crs": None}) as bare:
        bare.write(values)
    (tmp_path / "cut.tif").write_bytes((tmp_path / "whole.tif").read_bytes()[:20_000])
    (tmp_path / "text.tif").write_text("no raster")
    for name, cause in {"bare": "has no coordinate system", "cut": "cannot be read", "text": "cannot be read"}.items():
        with pytest.raises(InputError, match=f"{name}.tif: {cause}"):
            site_on(tmp_path / f"{name}.tif")
    with pytest.raises(InputError, match="terrain: needs to know where on Earth"):
        site_on(tmp_path / "whole.tif", origin=None)


def test_a_shore_is_not_taken_for_a_gap(tmp_path):
    site = site_on(write_dem(tmp_path / "dem.tif", lambda x_m, y_m: np.maximum(0.5 * (x_m - 30), 0)))
    assert site.terrain.height_m([(10, 10), (50, 10)]) == pytest.approx([0, 10], abs=0.01)


@pytest.mark.parametrize("cells", [120, 2400], ids=["coarse", "merged"])
def test_a_mast_of_one_cell_keeps_its_height(cells, tmp_path):
    file = write_dem(tmp_path / "dem.tif", lambda x_m, y_m: 500 + 0 * x_m, cells=12)
    with rasterio.open(file) as small:
        transform, profile = small.transform * rasterio.Affine.scale(12 / cells), small.profile
    values = np.full((1, cells, cells), 500, "float32")
    values[0, cells // 3, cells // 3] = 580
    with rasterio.open(file, "w", **profile | {"width": cells, "height": cells, "transform": transform}) as fine:
        fine.write(values)
        lon, lat = Transformer.from_crs(fine.crs, 4326, always_xy=True).transform(*fine.xy(cells // 3, cells // 3))
    terrain = read_terrain(file, FRAME, (-500, -500, 500, 500), (0, 0))
    around = np.exp(1j * np.linspace(0, 6.2, 40)) * (5 + 0.8 * 1200 / cells)
    assert terrain.highest_m(
        FRAME.to_local(lat, lon) + np.column_stack([around.real, around.imag]), 5
    ) == pytest.approx(80)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.floats(0, 25))
def test_the_highest_ground_is_that_of_a_disc(seed, radius_m):
    random = np.random.default_rng(seed)
    terrain = Terrain(random.normal(0, 10, (90, 90)), -45, -45, 1.0, 2.0)
    point_m = random.uniform(-10, 10, 2)
    apart_m = np.hypot(*np.meshgrid(np.arange(90) - 45 - point_m[0], np.arange(90) - 45 - point_m[1]))
    within, beyond = (terrain.heights_m[apart_m <= reach_m].max() for reach_m in (radius_m + 1.7, 1.11 * radius_m + 5))
    assert within <= terrain.highest_m(point_m, radius_m)[0] <= beyond


def test_zones_count_from_their_own_ground(tmp_path):
    """On this slope a level roof over the zone stands up to 4 m higher than its stated height."""
    file, zone = write_dem(tmp_path / "dem.tif"), keys()["no_fly"][0]
    for height_m, is_flown_over in ((22, True), (24, False)):
        site = site_on(file, altitude_m=30, no_fly=[zone | {"height_m": height_m}])
        assert site.airspace.zones.is_empty == is_flown_over


def test_readings_above_their_layer_are_mapped_and_the_climb_is_not(tmp_path):
    site = site_on(write_dem(tmp_path / "dem.tif"), altitude_m=50)
    places_m = [(50, 0, 10 + 56), (50, 0, 10 + 45), (0, 0, 20), (5000, 0, 50), (50, 0, 10 + 75)]
    readings = Measurements.of(places_m, [1, 2, 3, 4, 5])
    used = site.for_map(readings)
    assert used.rss_db.tolist() == [1, 2] and used.position_m[:, 2].tolist() == [50, 50]


def test_real_models_agree_with_their_own_cells(data_dir):
    for name, row, column in (("ecuador", 200, 190), ("utah", 130, 130)):
        with rasterio.open(data_dir / "sites" / f"terrain-{name}.tif") as file:
            rows, columns = (each.ravel() for each in np.mgrid[row - 9 : row + 10, column - 9 : column + 10])
            to_degrees = Transformer.from_crs(file.crs, 4326, always_xy=True)
            lon, lat = to_degrees.transform(*np.array(file.xy(rows, columns)))
            cells_m, frame = file.read(1)[rows, columns], LocalFrame(lat[180], lon[180])
            terrain = read_terrain(data_dir / "sites" / f"terrain-{name}.tif", frame, (-400, -400, 400, 400), (0, 0))
        points_m = np.column_stack(frame.to_local(lat, lon))
        assert terrain.height_m(points_m) + terrain.datum_m == pytest.approx(cells_m, abs=terrain.step_m / 4)
        assert (terrain.highest_m(points_m) + terrain.datum_m >= cells_m).all()
