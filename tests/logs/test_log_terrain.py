import re

import numpy as np
import pytest
from log_samples import HOME, START_S, read, said, save, table

from spectrum_survey.api import map_logs
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.logs.layout import lay_out
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.points import place_points, read_point_table

FRAME, SEA_M, SLOPE = LocalFrame(*HOME), 900.0, 0.25
X_M, Y_M = (axis.ravel() for axis in np.meshgrid(np.arange(0, 201.0, 20), np.arange(0, 101.0, 20)))
LAT, LON = FRAME.to_geo(X_M, Y_M)
RISE_M = SLOPE * X_M


@pytest.fixture(scope="module")
def hill(tmp_path_factory):
    """A plane that rises to the east, from 1 km west of the origin to 1 km east."""
    import rasterio

    path, x_m = tmp_path_factory.mktemp("hill") / "hill.tif", np.arange(-975, 1000, 50)
    crs = f"+proj=aeqd +lat_0={HOME[0]} +lon_0={HOME[1]} +datum=WGS84"
    where = {"crs": crs, "transform": rasterio.Affine(50, 0, -1000, 0, -50, 1000)}
    with rasterio.open(path, "w", driver="GTiff", width=40, height=40, count=1, dtype="float32", **where) as file:
        file.write(np.tile(SEA_M + SLOPE * x_m, (40, 1)), 1)
    return path


def flight(path, **heights):
    return table(path, lat=LAT, lon=LON, rssi=-60 - X_M / 10, **heights)


@pytest.mark.parametrize(
    ("heights", "flags", "assumed"),
    [
        ({"altitude": SEA_M + RISE_M + 30}, {}, "above the sea level"),
        ({"rel_alt": RISE_M + 30}, {}, "above a take-off at -33.860000, 151.210000"),
        ({"agl_m": 30}, {}, "above the ground below"),
        ({"z_m": 99, "agl_m": 30}, {}, "above the ground below"),
        ({"height": 30}, {"heights": "ground"}, "above the ground below"),
        ({}, {"altitude_m": 30}, "30 m above the ground"),
    ],
)
def test_any_kind_of_height_becomes_one_above_the_ground(tmp_path, hill, heights, flags, assumed):
    log = read(flight(tmp_path / "a.csv", **heights), terrain=hill, **flags)
    assert lay_out(log).grid.z_m == pytest.approx([30], abs=0.01)
    assert log.measurements.position_m[:, 2] == pytest.approx(RISE_M + 30, abs=0.01)
    assert assumed in said(log) and not log.account.warnings


def test_each_flight_counts_from_its_own_take_off(tmp_path, hill):
    first = flight(tmp_path / "a.csv", rel_alt=RISE_M + 30)
    # The second begins on the ground 50 m higher, in a row without a level.
    rows = [(LAT[-1], LON[-1], 0, ""), *zip(LAT, LON, RISE_M - 50 + 60, -70 - Y_M / 10, strict=True)]
    log = read(first, save(tmp_path / "b.csv", "lat,lon,rel_alt,rssi", rows), terrain=hill)
    assert lay_out(log).grid.z_m == (30, 60)
    assert log.measurements.position_m[-len(LAT) :, 2] == pytest.approx(RISE_M + 60, abs=0.01)


def test_a_track_tells_the_take_off_of_readings_that_begin_later(tmp_path, hill):
    time_s = START_S + np.arange(len(LAT))
    track = table(tmp_path / "t.csv", time=time_s, lat=LAT, lon=LON, rel_alt=np.append(0, RISE_M[1:] + 30))
    log = read(table(tmp_path / "s.csv", time=time_s[5:], rssi=-70), track, terrain=hill)
    assert log.flattened.position_m[:, 2] == pytest.approx(30, abs=0.01)
    assert log.measurements.position_m[:, 2] == pytest.approx(RISE_M[5:] + 30, abs=0.01)


@pytest.mark.parametrize(
    ("heights", "warning", "remedy"),
    [
        ({"altitude": RISE_M + 30}, "100% of the readings lie under the ground.*--heights takeoff", "takeoff"),
        ({"height": 30}, "under the ground, by up to 20 m.*--heights ground", "ground"),
        ({"height": SEA_M + RISE_M + 30}, "add --heights sea", "sea"),
    ],
)
def test_heights_that_cannot_be_right_are_warned_of(tmp_path, hill, heights, warning, remedy):
    path = flight(tmp_path / "a.csv", **heights)
    assert re.search(warning, read(path, terrain=hill).account.warnings[0])
    log = read(path, terrain=hill, heights=remedy)
    assert log.flattened.position_m[:, 2] == pytest.approx(30, abs=0.01) and not log.account.warnings


@pytest.mark.parametrize("column", [{"agl_m": 10}, {"height": 10}, {"z_m": 35}, {"altitude": SEA_M + 35}, {}])
def test_points_are_placed_above_the_ground_too(tmp_path, hill, column):
    log = read(flight(tmp_path / "a.csv", agl_m=10), terrain=hill)
    points = read_point_table(table(tmp_path / "at.csv", x_m=[100], y_m=[50], **column), LogOptions())
    found = place_points(points, log, lay_out(log).layers, LogOptions())
    assert found.position_m[0] == pytest.approx([100, 50, 10], abs=0.01)


def test_ground_that_the_model_lacks(tmp_path, hill):
    lat, lon = FRAME.to_geo(np.append(X_M, 1200), np.append(Y_M, 0))
    log = read(table(tmp_path / "a.csv", lat=lat, lon=lon, agl_m=30, rssi=-70), terrain=hill)
    assert len(log.measurements) == len(LAT) and "no ground under 1 reading" in log.account.warnings[0]
    with pytest.raises(InputError, match="does not cover"):
        read(table(tmp_path / "a.csv", lat=LAT + 1, lon=LON, rssi=-70), terrain=hill)
    with pytest.raises(InputError, match="needs logs in degrees"):
        read(table(tmp_path / "a.csv", x=X_M, y=Y_M, rssi=-70), terrain=hill)


@pytest.mark.parametrize("flown_over_it", [True, False])
def test_a_run_folder_keeps_z_and_gains_agl(tmp_path, hill, flown_over_it):
    (run := tmp_path / "run").mkdir()
    mission = (
        f"origin: {{lat: {HOME[0]}, lon: {HOME[1]}}}\nhome_m: [40, 0]\naltitude_m: 30\ncell_m: 20\nestimator: kriging\n"
    )
    mission += "area: {polygon_m: [[0, 0], [200, 0], [200, 100], [0, 100]]}\nbudget: {distance_m: 500}\nsensor: wifi\n"
    (run / "mission.yaml").write_text(mission + f"terrain: {{file: {hill}}}\n" * flown_over_it)
    z_m = RISE_M - 10 + 30
    table(
        run / "measurements.csv", time_s=0, lat=LAT, lon=LON, x_m=X_M, y_m=Y_M, z_m=z_m, channel=0, rss_db=-70 - Y_M / 9
    )
    result = map_logs(run, tmp_path / "out", terrain=None if flown_over_it else hill)
    assert result.summary["measurements_mapped"] == len(LAT)
    for name in ("measurements.csv", "map.csv"):
        rows = np.genfromtxt(tmp_path / "out" / name, delimiter=",", names=True)
        assert rows["agl_m"] == pytest.approx(30, abs=0.01)
        assert rows["z_m"] == pytest.approx(SLOPE * rows["x_m"] + 20, abs=0.01)
