"""Worlds from logs, GeoTIFFs and our own maps."""

import subprocess
import sys

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrum_survey import api
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.mission.factories import make_sensor
from spectrum_survey.simulation.radio import world_raster
from spectrum_survey.simulation.radio.worlds import true_map_db
from terrains import FRAME, ORIGIN, write_dem

SQUARE = {"polygon_m": [[-50, -50], [50, -50], [50, 50], [-50, 50]]}
QUICK = {"cell_m": 10, "estimator": "idw", "planner": "lawnmower", "budget": {"distance_m": 300}}


def ramp_db(x_m, y_m):
    return -70 + 0.1 * x_m - 0.05 * y_m


def over(file, log=None, **keys):
    world = {"file": file} | ({} if log is None else {"log": log})
    return QUICK | {"sensor": {"name": "simulated", "world": world}} | keys


def placed(keys):
    mission = parse_mission(keys)
    site, radio = lay_site(mission), make_sensor(mission)
    radio.place(site, 0)
    return site, radio.world


def write_log(path):
    """Two signals along lanes 20 m apart, 10 dB weaker at 40 m than at 20 m."""
    x_m, y_m, z_m = (each.ravel() for each in np.meshgrid(np.arange(0, 101, 5), np.arange(0, 61, 20), [20, 40]))
    level_db = ramp_db(x_m, y_m) - (z_m - 20) / 2
    rows = np.column_stack([*FRAME.to_geo(x_m, y_m), z_m, level_db, level_db - 30])
    np.savetxt(path, rows, "%.8f", ",", header="Latitude,Longitude,z_m,RSSI,other", comments="")
    return path


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(
        [
            ("EPSG:32632", 47.4, 8.55),
            ("EPSG:4326", -17.0, 179.9999),
            ("EPSG:3857", 60.0, -3.0),
            ("EPSG:2264", 35.7, -78.7),
        ]
    ),
    st.tuples(st.floats(-80, 80), st.floats(-80, 80)),
)
def test_a_geotiff_in_any_system_lies_where_the_origin_says(tmp_path_factory, place, shift_m):
    frame = LocalFrame(*place[1:])
    file = write_dem(tmp_path_factory.mktemp("world") / "w.tif", ramp_db, place[0], 200, 40, frame=frame)
    lat, lon = frame.to_geo(*shift_m)
    site, world = placed(over(file, origin={"lat": lat, "lon": lon}, area=SQUARE))
    x_m, y_m, _ = site.grid.points_m.T
    assert world.rss_db(site.grid.points_m)[0] == pytest.approx(ramp_db(x_m + shift_m[0], y_m + shift_m[1]), abs=0.01)


@pytest.mark.parametrize(("code", "declared"), [(0, 0), (-9999, None), (np.nan, None), (-np.inf, None)])
def test_no_data_is_unknown_and_no_building(tmp_path, code, declared):
    def holed(x_m, y_m):
        return np.where(np.hypot(x_m, y_m) < 25, code, ramp_db(x_m, y_m))

    site, world = placed(over(write_dem(tmp_path / "w.tif", holed, reach_m=100, cells=50, nodata=declared)))
    assert (site.frame.lat, site.frame.lon) == pytest.approx((FRAME.lat, FRAME.lon), abs=1e-5)
    assert not site.obstacles and site.airspace.area.area == pytest.approx(196**2, rel=0.02)
    x_m, y_m, _ = site.grid.points_m.T
    unknown = np.isnan(true_map_db(world, site.grid)[0][site.grid.mapped])
    assert unknown[np.hypot(x_m, y_m) < 21].all() and not unknown[np.hypot(x_m, y_m) > 29].any()
    assert world.rss_db(site.grid.points_m)[0] == pytest.approx(ramp_db(x_m, y_m), abs=3.5)


def test_bands_are_channels_and_are_scaled(tmp_path):
    file = write_dem(tmp_path / "w.tif", lambda x_m, y_m: 100, reach_m=50, cells=10, count=2, dtype="uint8")
    with rasterio.open(file, "r+") as raster:
        raster.descriptions, raster.scales, raster.offsets = ("lte", "gsm"), (0.5, 0.5), (-120, -140)
    _, world = placed(over(file))
    assert dict(zip(world.channels, world.rss_db(np.zeros((1, 3)))[:, 0], strict=True)) == {"lte": -70, "gsm": -90}


def test_a_log_gives_the_origin_the_area_and_the_nearest_reading_in_height_too(tmp_path):
    file = write_log(tmp_path / "drive.csv")
    site, world = placed(over(file))
    assert site.airspace.area.bounds == pytest.approx((0, 0, 100, 60), abs=0.01)
    points_m = np.array([[51, 18, 22], [51, 18, 60]])
    assert world.rss_db(points_m)[0] == pytest.approx([ramp_db(50, 20), ramp_db(50, 20) - 10])
    lat, lon = FRAME.to_geo(50, 20)
    site, world = placed(over(file, {"signal": "other"}, origin={"lat": lat, "lon": lon}))
    assert site.airspace.area.bounds == pytest.approx((-50, -20, 50, 40), abs=0.01)
    assert world.rss_db(np.array([[1, 1, 20]]))[0] == pytest.approx(ramp_db(50, 20) - 30)


@pytest.fixture(scope="module", params=["flat", "hill", "unplaced"])
def earlier(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    keys = {"area": SQUARE, "altitude_m": [15, 30], "budget": {"distance_m": 900}}
    keys |= {} if request.param == "unplaced" else {"origin": ORIGIN}
    terrain = {"terrain": write_dem(folder / "dem.tif")} if request.param == "hill" else {}
    world = {"model": "gudmundson", "transmitters": [{"channel": "a"}, {"channel": "b"}]}
    result = api.simulate(QUICK | keys | terrain, folder / "run", sensor={"name": "simulated", "world": world})
    return folder / "run", result, terrain


@pytest.mark.parametrize("name", ["", "map.tif", "map.csv"])
def test_our_own_map_is_the_truth_cell_for_cell(earlier, name):
    folder, result, terrain = earlier
    site, world = placed(over(folder / name, altitude_m=[15, 22.5, 30], **terrain))
    truth_db = true_map_db(world, site.grid)
    expected_db = result.mean_db if name == "map.csv" else np.where(result.known, result.mean_db, np.nan)
    assert world.channels == ("a", "b") and np.isfinite(truth_db).mean() > 0.8
    assert truth_db[:, [0, 2]] == pytest.approx(expected_db, abs=0.01, nan_ok=True)
    assert truth_db[:, 1] == pytest.approx(expected_db.mean(axis=1), abs=0.01, nan_ok=True)


def test_the_run_keeps_its_world_and_its_nodes_need_not_read_it(tmp_path):
    file = write_dem(tmp_path / "w.tif", ramp_db, reach_m=60, cells=24)
    result = api.simulate(over(file), tmp_path / "run")
    assert result.summary["warnings"] == [] and result.summary["rmse_db"] < 2
    file.unlink()
    assert api.open_run(tmp_path / "run").truth_db[
        np.isfinite(api.open_run(tmp_path / "run").mean_db)
    ] == pytest.approx(result.truth_db[np.isfinite(result.mean_db)], abs=0.01)
    script = """
import sys
from spectrum_survey.mission import lay_site, load_mission
lay_site(load_mission("run/mission.yaml", only=()))
assert not [name for name in sys.modules if "rasterio" in name or ".simulation" in name]
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_what_cannot_be_a_world_is_refused_with_its_cause(tmp_path, monkeypatch):
    def refused(cause, *arguments, **keys):
        with pytest.raises(api.InputError, match=cause):
            placed(over(*arguments, **keys))

    def raster(name, levels=ramp_db, **profile):
        return write_dem(tmp_path / name, levels, reach_m=50, cells=10, **profile)

    good, log = raster("good.tif"), write_log(tmp_path / "drive.csv")
    refused("has no map.tif", tmp_path)
    refused(
        r"good.tif: has no data in the area, and lies 1,0\d\d m", good, origin={"lat": 47.41, "lon": 8.55}, area=SQUARE
    )
    refused("km from the origin", good, origin={"lat": 8.55, "lon": 47.4})
    refused("is a picture", raster("rgb.tif", lambda x_m, y_m: 9, count=3, dtype="uint8", photometric="RGB"))
    refused("has no cell with a level", raster("empty.tif", lambda x_m, y_m: -9999))
    (tmp_path / "cut.tif").write_bytes(good.read_bytes()[:200])
    refused("cut.tif: (cannot be read|has no coordinate)", tmp_path / "cut.tif")
    refused("did you mean 'signal'", log, {"signl": "other"})
    (tmp_path / "grid.csv").write_text("x_m,y_m,rssi\n0,0,-50\n0,9,\n9,0,-60\n9,9,-70\n")
    refused("neither positions in degrees nor the columns", tmp_path / "grid.csv")
    (tmp_path / "map.csv").write_text(
        "x_m,y_m,z_m,lat,lon,channel,mean_db,std_db\n" + "".join(f"{at},{at},9,,,0,-50,1\n" for at in (0, 1, 90_000))
    )
    refused("over the limit of 20,000,000", tmp_path / "map.csv")
    monkeypatch.setattr(world_raster, "MAX_VALUES", 99)
    refused("has 100 values, over the limit", raster("large.tif"))
