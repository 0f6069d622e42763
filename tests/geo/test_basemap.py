import shutil
import sqlite3
import subprocess

import numpy as np
import pytest
import rasterio

from basemaps import BLUE, BOUNDS_M, FRAME, RED, write_basemap
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo import basemap
from spectrum_survey.geo.basemap import check_basemap, read_basemap, write_site_crop
from spectrum_survey.geo.frame import LocalFrame


def colours(path, frame=FRAME):
    """Just inside the corner of the red square, just outside it both ways, and in the part that has no data."""
    pixels, (west, _, east, north) = read_basemap(path, frame, BOUNDS_M, 256)
    per_m = pixels.shape[1] / (east - west)
    places_m = (64, 44), (56, 44), (64, 36), (-15, 40)
    return np.array([pixels[int((north - y_m) * per_m), int((x_m - west) * per_m)] for x_m, y_m in places_m], dtype=int)


def assert_drawn(found):
    assert found[:3] == pytest.approx(np.array([[*RED, 255], [*BLUE, 255], [*BLUE, 255]]), abs=25)
    assert found[3, 3] == 0


@pytest.mark.parametrize(
    ("crs", "frame"),
    [
        ("EPSG:32632", FRAME),
        ("EPSG:3857", FRAME),
        ("EPSG:2263", LocalFrame(40.7, -74.0)),  # in feet
        ("EPSG:3413", LocalFrame(78.0, 15.0)),  # its north is 60 degrees off
        ("EPSG:4326", LocalFrame(-16.8, -179.9999)),
    ],
)
def test_any_crs_lands_in_its_place_and_so_does_its_crop(tmp_path, crs, frame):
    path = write_basemap(tmp_path / "site.tif", crs=crs, frame=frame)
    check_basemap(path, frame, BOUNDS_M)
    write_site_crop(path, frame, BOUNDS_M, tmp_path / "crop.tif")
    assert_drawn(colours(path, frame))
    assert_drawn(colours(tmp_path / "crop.tif", frame))


@pytest.mark.parametrize("kind", ["nodata", "palette"])
def test_colours_and_gaps_however_they_are_stored(tmp_path, kind):
    assert_drawn(colours(write_basemap(tmp_path / "site.tif", kind)))


@pytest.mark.parametrize("kind", ["grey", "uint16"])
def test_a_narrow_range_is_stretched(tmp_path, kind):
    found = colours(write_basemap(tmp_path / "site.tif", kind))
    assert found[:, 3].tolist() == [255, 255, 255, 0] and found[0, 0] > 200 and found[1, 0] < 55


@pytest.mark.skipif(not shutil.which("gdal_translate"), reason="needs gdal-bin")
def test_mbtiles_made_by_gdal(tmp_path):
    source, tiles = write_basemap(tmp_path / "site.tif", crs="EPSG:3857"), tmp_path / "site.mbtiles"
    subprocess.run(["gdal_translate", "-q", "-of", "MBTILES", source, tiles], check=True)
    assert_drawn(colours(tiles))


def test_a_huge_file_is_read_by_its_overviews_or_else_refused(tmp_path, monkeypatch):
    path = write_basemap(tmp_path / "site.tif", cells=600)
    monkeypatch.setattr(basemap, "MAX_UNREDUCED", 10_000)
    with pytest.raises(InputError, match="gdaladdo"):
        check_basemap(path, FRAME, BOUNDS_M)
    with rasterio.open(path, "r+") as file:
        file.build_overviews([2])
    with rasterio.open(path, "r+") as file:  # only the overview still has the picture
        file.write(np.zeros((4, 600, 600), np.uint8))
    assert_drawn(colours(path))


def vector_tiles(path):
    path.unlink()
    database = sqlite3.connect(path)
    database.executescript(
        "CREATE TABLE metadata (name, value); INSERT INTO metadata VALUES ('format', 'pbf');"
        "CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data); INSERT INTO tiles VALUES (0, 0, 0, x'1f8b')"
    )
    database.close()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "No such file"),
        (lambda path: path.write_bytes(b""), "neither a GeoTIFF nor MBTiles"),
        (lambda path: path.write_bytes(path.read_bytes()[:60_000]), "cut short"),
        (lambda path: write_basemap(path, stored_crs=None), "lacks a CRS"),
        (lambda path: write_basemap(path, stored_crs='LOCAL_CS["site",UNIT["metre",1]]'), "not tied to the Earth"),
        (lambda path: write_basemap(path, frame=LocalFrame(47.5, 8.55)), r"lies round 47\.50.* site round 47\.40"),
        (lambda path: write_basemap(path, "empty"), "transparent"),
        (vector_tiles, "not MBTiles with raster tiles"),
    ],
)
def test_a_bad_basemap_is_refused_with_its_cause(tmp_path, spoil, cause):
    spoil(path := write_basemap(tmp_path / "site.tif"))
    with pytest.raises(InputError, match=f"site.tif: .*{cause}"):
        check_basemap(path, FRAME, BOUNDS_M)


def test_a_real_orthophoto_keeps_its_colours_and_its_ragged_edge(data_dir):
    path, frame = data_dir / "sites" / "orthophoto-bali.tif", LocalFrame(-8.585, 115.16077)
    pixels, (west, south, east, north) = read_basemap(path, frame, (-150, -150, 150, 150))
    with rasterio.open(path) as file:
        own, area_m2 = file.read(), file.res[0] ** 2 * np.count_nonzero(file.read(4))
    assert np.mean(pixels[..., 3] / 255) * (east - west) * (north - south) == pytest.approx(area_m2, rel=0.01)
    assert pixels[pixels[..., 3] == 255].mean(axis=0) == pytest.approx(own[:, own[3] == 255].mean(axis=1), abs=1)
