"""Exports read back with GDAL's own programs, and positions checked against plain geodesics."""

import json
import shutil
import subprocess
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from made_results import CELL_M, NAMES, PEAK_M, cone_db, results_at, rich_results
from PIL import Image
from pyproj import Geod

from missions import columns, rows
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.grid import Grid
from spectrum_survey.results.exports import geojson
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.write import write_results
from spectrum_survey.runs.owned import LEDGER

EARTH = Geod(ellps="WGS84")
KML = {"k": "http://www.opengis.net/kml/2.2"}
PLACES = {"north-east": (69.6, 18.9), "south-west": (-33.4, -70.6), "antimeridian": (-16.8, 179.9993)}
needs_gdal = pytest.mark.skipif(not shutil.which("gdallocationinfo"), reason="needs gdal-bin")


def lon_lat(origin, x_m, y_m):
    return EARTH.fwd(origin[1], origin[0], np.degrees(np.arctan2(x_m, y_m)), np.hypot(x_m, y_m))[:2]


def gdal(*words, text=None):
    return subprocess.run(list(map(str, words)), input=text, capture_output=True, text=True, check=True).stdout


def values_at(path, places):
    text = "".join(f"{lon:.9f} {lat:.9f}\n" for lon, lat in places)
    return np.array(gdal("gdallocationinfo", "-valonly", "-wgs84", path, text=text).split(), float).reshape(
        len(places), -1
    )


def write(results, folder):
    assert write_results(results, folder)["warnings"] == []
    return folder


@pytest.fixture(scope="module", params=PLACES)
def placed(request, tmp_path_factory):
    return PLACES[request.param], write(results_at(*PLACES[request.param]), tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    return write(rich_results(), tmp_path_factory.mktemp("rich"))


def near_the_peak(origin, cells):
    steps = [(0, 0), (cells, 0), (-cells, 0), (0, cells), (0, -cells)]
    return [lon_lat(origin, PEAK_M[0] + CELL_M * east, PEAK_M[1] + CELL_M * north) for east, north in steps]


@needs_gdal
def test_the_geotiffs_peak_is_where_it_belongs(placed):
    origin, folder = placed
    found = values_at(folder / "map.tif", [*near_the_peak(origin, 0.48), *near_the_peak(origin, 0.52)[1:]])
    assert found[:5].tolist() == [[-40, 2, 1]] * 5
    assert found[5:, 0].tolist() == [-42] * 4
    assert values_at(folder / "map.tif", [lon_lat(origin, 24, 24)]).tolist() == [[-9999] * 3]
    bands = json.loads(gdal("gdalinfo", "-json", folder / "map.tif"))["bands"]
    assert [(band["description"], band["noDataValue"]) for band in bands] == [
        (name, -9999) for name in ("mean_db", "std_db", "service_probability")
    ]


@needs_gdal
def test_the_kmzs_peak_is_where_it_belongs(placed):
    origin, folder = placed
    places = [*near_the_peak(origin, 0.35), *near_the_peak(origin, 0.65)[1:], lon_lat(origin, 24, 24)]
    text = "".join(f"{lon % 360 if origin[1] > 179 else lon:.9f} {lat:.9f}\n" for lon, lat in places)
    found = np.array(gdal("gdallocationinfo", "-valonly", "-geoloc", folder / "map.kmz", text=text).split(), int)
    top_colour = (found.reshape(-1, 4) == [0xFD, 0xE7, 0x25, 255]).all(axis=1)
    assert top_colour.tolist() == [True] * 5 + [False] * 5
    assert found[-1] == 0  # the zone is transparent


@needs_gdal
def test_the_served_area_and_the_track_are_where_they_belong(placed):
    origin, folder = placed
    local = f"+proj=aeqd +lat_0={origin[0]} +lon_0={origin[1]} +datum=WGS84"

    def shapes(name, where):
        text = gdal("ogr2ogr", "-f", "GeoJSON", "-t_srs", local, "-where", where, "/vsistdout/", folder / name)
        return shapely.union_all([shapely.geometry.shape(each["geometry"]) for each in json.loads(text)["features"]])

    expected = shapely.Point(PEAK_M).buffer(30) & shapely.box(-2, -2, 122, 82)
    assert (shapes("coverage.geojson", "kind = 'service'").buffer(0.01) ^ expected).area < 0.02 * expected.area
    survey = shapely.LineString([(4, 4), (100, 4), PEAK_M])
    assert shapes("track.geojson", "phase = 'survey'").hausdorff_distance(survey) < 0.01
    for name in ("coverage.geojson", "track.geojson"):
        for feature in json.loads((folder / name).read_text())["features"]:
            shape = shapely.geometry.shape(feature["geometry"])
            assert shape.is_valid and all(part.length < 0.1 for part in shapely.get_parts(shape))
            assert shape.bounds[0] >= -180 and shape.bounds[2] <= 180


@given(
    arrays(float, st.tuples(st.integers(1, 6), st.integers(1, 6)), elements=st.sampled_from([-80, -55, -41, np.nan]))
)
def test_contours_hold_exactly_the_cells_that_reach_their_level(tmp_path_factory, values_db):
    grid = Grid.regular(values_db.shape[1], values_db.shape[0], 2.0)
    estimate = MapEstimate(grid, ("0",), values_db[None, None], 0 * values_db[None, None])
    path = tmp_path_factory.getbasetemp() / "coverage.geojson"
    geojson.write_coverage(Shown(results_at(None, estimate=estimate, threshold_db=-60.0), {}), path)
    features = [each for each in json.loads(path.read_text())["features"] if each["properties"]["kind"] == "service"]
    served = shapely.union_all([shapely.geometry.shape(each["geometry"]) for each in features])
    assert served.is_valid
    assert shapely.intersects_xy(served, *grid.points_m[:, :2].T).tolist() == (values_db.ravel() >= -60).tolist()


def test_without_a_frame_everything_stays_in_metres(tmp_path):
    write(results_at(None), tmp_path)
    assert not (tmp_path / "map.kmz").exists()
    assert "LOCAL_CS" in json.loads((tmp_path / "track.geojson").read_text())["crs"]["properties"]["name"]
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert raster.crs is None and next(raster.sample([PEAK_M]))[0] == -40


def test_cells_far_from_a_reading_are_unknown_except_in_the_table(tmp_path, monkeypatch):
    monkeypatch.setattr("spectrum_survey.results.exports.tables._BLOCK", 100)  # so that the table has several
    results = results_at(reach_m=20.0)
    summary = write_results(results, tmp_path)
    table = columns(rows(tmp_path / "map.csv"), "x_m", "y_m", "mean_db")
    assert table[:, 2] == pytest.approx(cone_db(*table[:, :2].T), abs=1e-4)
    near = np.linalg.norm(table[:, None, :2] - results.measurements.position_m[:, :2], axis=2).min(axis=1) <= 20
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert (np.array(list(raster.sample(table[:, :2]))) != -9999).tolist() == [[each] * 3 for each in near]
    assert summary["served_share"] == pytest.approx(np.mean(near & (table[:, 2] >= -55)), abs=1e-4)


def test_a_survey_without_readings_shows_nothing_as_known(tmp_path):
    write(results_at(measurements=Measurements.empty(), track=None, history=()), tmp_path)
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert raster.read(masked=True).count() == 0
    assert "no readings" in (tmp_path / "report.html").read_text()


def test_time_slots_become_rows_and_bands(rich):
    table = [row for row in rows(rich / "map.csv") if row["mean_db"] == "-40.0000" and row["channel"] == NAMES[0]]
    assert columns(table, "time_s", "x_m").tolist() == [[0, 48], [60, 68], [120, 88]]
    with rasterio.open(rich / "map.tif") as raster:
        wanted = {"quantity": "mean_db", "channel": NAMES[0], "z_m": "25", "time_s": "60.000"}
        (band,) = [number for number in raster.indexes if raster.tags(number) == wanted]
        assert raster.count == 3 * 3 * 2 * 3 and next(raster.sample([(68, 56)], band))[0] == -50


def test_emitters_are_listed_strongest_first_and_drawn_off_the_map(rich):
    table = rows(rich / "emitters.csv")
    assert list(table[0])[:6] == ["x_m", "y_m", "lat", "lon", "power_db", "radius95_m"]
    assert [row["power_db"] for row in table] == ["25.00", "10.00", ""]
    assert columns(table, "lon", "lat")[0] == pytest.approx(lon_lat((47.4, 8.5), 200, -30), abs=1e-7)
    assert columns(rows(rich / "emitter_tracks.csv"), "track", "time_s", "x_m")[-1].tolist() == [1, 120, 88]
    point = ElementTree.fromstring(zipfile.ZipFile(rich / "map.kmz").read("doc.kml")).find(".//k:Point/*", KML)
    assert point.text == f"{table[0]['lon']},{table[0]['lat']}"
    pixels = np.asarray(Image.open(rich / "best_server.png"))
    assert np.nonzero((pixels == [0xE0, 0x14, 0x3C]).all(axis=2))[1].max() > 440


def test_only_channels_heard_nearby_compete_to_be_the_best_server(rich, tmp_path):
    best = {
        (float(row["x_m"]), float(row["y_m"])): row for row in rows(rich / "best_server.csv") if row["z_m"] == "15.000"
    }
    assert (best[PEAK_M]["channel"], best[PEAK_M]["margin_db"]) == (NAMES[0], "")
    assert float(best[72, 40]["margin_db"]) == pytest.approx(cone_db(72, 40) - cone_db(72, 40, (60, 4)), abs=1e-3)
    assert (120, 0) not in best
    with rasterio.open(rich / "best_server.tif") as raster:
        assert raster.tags()[f"server_{next(raster.sample([(8, 60)]))[0]:.0f}"] == NAMES[1]
    # With no reach, a channel that was heard in one corner still does not win the other on a guess.
    results = replace(rich_results(), reach_m=None, slots=())
    results.estimate.mean_db[1] += 100
    assert Shown(results, {}).best_server.channel[0, 14, [2, 22]].tolist() == [1, 0]


def test_names_stay_text(rich):
    for name in ("map.csv", "best_server.csv", "emitters.csv"):
        channels = {row["channel"] for row in rows(rich / name)}
        assert f"'{NAMES[1]}" in channels and NAMES[1] not in channels
    document = ElementTree.fromstring(zipfile.ZipFile(rich / "map.kmz").read("doc.kml"))
    assert f"Signal level, {NAMES[0]}, 15 m" in [each.text for each in document.iterfind(".//k:name", KML)]
    assert not any("<" in each.text for each in document.iterfind(".//k:description", KML))
    features = json.loads((rich / "coverage.geojson").read_text())["features"]
    assert {each["properties"]["channel"] for each in features} == set(NAMES)


def test_one_failing_export_loses_no_other_and_leaves_nothing_behind(tmp_path, monkeypatch):
    def fail(shown, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    write_results(results_at(), tmp_path)
    assert (tmp_path / "coverage.geojson").exists()  # from an earlier flight
    monkeypatch.setattr(geojson, "write_coverage", fail)
    assert write_results(results_at(), tmp_path)["warnings"] == [
        "coverage.geojson was not written: No space left on device"
    ]
    expected = {"map.csv", "map.png", "map.tif", "map.kmz", "track.geojson", "report.html", "summary.json"}
    assert {path.name for path in tmp_path.iterdir()} == {*expected, "map.qml", "holes.geojson", "holes.qml", LEDGER}
