"""`locate`, `place-sensors` and `map --estimator time_variant`, as users run them."""

from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Geod, Transformer

from missions import SQUARE, ZONE, columns, rows, write_mission
from spectrum_survey.cli.main import main

POINTS_M = np.random.default_rng(0).uniform(0, 100, (60, 2))


def level_db(x_m):
    return -30 - 10 * np.log10(np.sum((POINTS_M - (x_m, 40)) ** 2, axis=1) + 64)


def write_log(path, header, *values):
    np.savetxt(path, np.column_stack(values), "%.8f", ",", header=header, comments="")
    return path


def status(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code


def test_locate_gives_the_place_on_the_earth(tmp_path):
    lat, lon = 59 + POINTS_M[:, 1] / 111_400, 8 + POINTS_M[:, 0] / 57_475
    log = write_log(tmp_path / "log.csv", "lat,lon,rss_db", lat, lon, level_db(30))
    assert status("locate", log, "--out", tmp_path / "out", "--cell-m", 10) == 0
    ((lat, lon),) = columns(rows(tmp_path / "out/emitters.csv"), "lat", "lon")
    assert Geod(ellps="WGS84").inv(lon, lat, 8 + 30 / 57_475, 59 + 40 / 111_400)[2] < 0.5
    assert (tmp_path / "out/map.kmz").is_file()
    with rasterio.open(tmp_path / "out/likelihood.tif") as raster:
        x_m, y_m = raster.xy(*np.unravel_index(raster.read(1).argmax(), raster.shape))
        peak = Transformer.from_crs(raster.crs, 4326, always_xy=True).transform(x_m, y_m)
    assert Geod(ellps="WGS84").inv(lon, lat, *peak)[2] < 0.5
    assert status("locate", log, "--out", tmp_path / "out") == 2


def test_sectors_of_a_mast_outside_get_one_place_a_bearing_and_a_band_each(tmp_path, capsys):
    levels_db = np.append(level_db(150), level_db(150) - 5) + 0.3 * np.random.default_rng(1).normal(size=120)
    header, out = "x_m,y_m,rss_db,channel", tmp_path / "out"
    log = tmp_path / "log.csv"
    table = np.column_stack([np.tile(POINTS_M, (2, 1)), levels_db, np.repeat([7, 8], 60)])
    np.savetxt(log, table, "%g", ",", header=header, comments="")
    assert status("locate", log, "--out", out, "--mast", "7") == 2
    assert "--mast" in capsys.readouterr().err
    assert status("locate", log, "--out", out, "--mast", "7,8", "--cell-m", 10) == 0
    assert "bearing " in capsys.readouterr().out
    first, second = columns(rows(out / "emitters.csv"), "x_m", "y_m", "bearing_deg", "bearing95_deg")
    assert (first == second).all()
    assert abs(first[2] - 98) < first[3] < 45
    with rasterio.open(out / "likelihood.tif") as raster:
        assert [raster.tags(band)["channel"] for band in raster.indexes] == ["7", "8"]


def test_locate_says_why_it_found_nothing_and_refuses_bad_flags(tmp_path, capsys):
    log = write_log(tmp_path / "log.csv", "x_m,y_m,rss_db", POINTS_M, np.full(60, -70))
    assert status("locate", log, "--out", tmp_path / "out", "--exponent", "nan") == 2
    assert "--exponent" in capsys.readouterr().err
    assert status("locate", log, "--out", tmp_path / "out", "--cell-m", 10) == 0
    assert "the same everywhere" in capsys.readouterr().out
    assert (tmp_path / "out/emitters.csv").read_text().count("\n") == 1


def test_place_sensors_writes_the_same_places_as_csv_and_kml(tmp_path):
    mission = write_mission(tmp_path, origin={"lat": 47.4, "lon": 8.5})
    assert status("place-sensors", mission, "--count", 9, "--out", tmp_path / "out") == 0
    table = rows(tmp_path / "out/sensors.csv")
    places = shapely.multipoints(columns(table, "x_m", "y_m"))
    assert len(table) == 9
    assert shapely.Polygon(SQUARE).covers(places)
    assert shapely.Polygon(ZONE).distance(places) >= 3
    marks = ElementTree.parse(tmp_path / "out/sensors.kml").findall(".//{*}coordinates")
    assert [mark.text for mark in marks] == [f"{row['lon']},{row['lat']}" for row in table]
    assert status("place-sensors", mission, "--count", 200, "--out", tmp_path / "out", "--force") == 2
    assert rows(tmp_path / "out/sensors.csv") == table


def test_map_gives_a_map_for_each_slot_and_the_emitters_track(tmp_path, capsys):
    levels_db = np.concatenate([level_db(x_m) for x_m in (30, 45, 60)])
    points_m, out = np.tile(POINTS_M, (3, 1)), tmp_path / "out"
    log = write_log(tmp_path / "log.csv", "time_s,x_m,y_m,rss_db", np.repeat([0, 10, 20], 60), points_m, levels_db)
    flags = "--estimator", "time_variant", "--cell-m", 5, "--out", out
    assert status("map", log, *flags, "--slot-s", 60) == 2
    assert "single slot" in capsys.readouterr().err
    assert status("map", log, *flags, "--slot-s", 10) == 0
    expected = np.array([[0, 30, 40], [10, 45, 40], [20, 60, 40]])
    assert columns(rows(out / "emitter_tracks.csv"), "time_s", "x_m", "y_m") == pytest.approx(expected, abs=0.5)
    cells = columns(rows(out / "map.csv"), "time_s", "x_m", "y_m", "mean_db")
    assert np.array([max(cells[cells[:, 0] == t], key=lambda row: row[3])[:3] for t in (0, 10, 20)]) == pytest.approx(
        expected
    )
    with rasterio.open(out / "map.tif") as raster:
        assert raster.count == 6
