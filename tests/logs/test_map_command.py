import csv
import json
import shutil

import numpy as np
import pytest
from log_samples import HOME, START_S, save, when

from spectrum_survey.cli.main import main
from spectrum_survey.geo.frame import LocalFrame

FRAME = LocalFrame(*HOME)
POINTS_M = [(x, y) for x in range(0, 41, 4) for y in range(0, 41, 4)]
MISSION = f"""
origin: {{lat: {HOME[0]}, lon: {HOME[1]}}}
area: {{polygon_m: [[0, 0], [40, 0], [40, 40], [0, 40]]}}
no_fly: [{{polygon_m: [[18, 18], [26, 18], [26, 26], [18, 26]]}}]
cell_m: 4
service_threshold_db: -70
budget: {{distance_m: 150}}
estimator: {{name: kriging, fading_db: 1}}
planner: lawnmower
sensor: {{name: simulated, every_m: 3, world: {{model: gudmundson}}}}
"""


def run(*arguments):
    try:
        main(list(map(str, arguments)))
    except SystemExit as end:
        return end.code
    return 0


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(found, name):
    return np.array([float(row[name]) for row in found])


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def slope(tmp_path):
    return save(tmp_path / "slope.csv", "x_m,y_m,z_m,rss_db", [(x, y, 120, -60 - x / 2) for x, y in POINTS_M])


def test_predictions_keep_the_rows_of_their_file(tmp_path, slope):
    save(tmp_path / "at.csv", "Name;X;Y", [("=cmd()", "30,5", 9), ("a, b", "-1,5", 20), ("far", 900, 0)], ";")
    assert run("map", slope, "--out", "out", "--at", "at.csv") == 0
    found = rows(tmp_path / "out" / "predictions.csv")
    assert [list(row.values())[:3] for row in found] == [
        ["'=cmd()", "30.5", "9"],
        ["a, b", "-1.5", "20"],
        ["far", "900", "0"],
    ]
    assert column(found, "mean_db")[:2] == pytest.approx([-75.25, -60], abs=2)
    std_db = column(found, "std_db")
    assert std_db[0] < std_db[2] and (column(found, "reading_std_db") > std_db)[:2].all()
    cells = rows(tmp_path / "out" / "map.csv")
    # The points have no height, so they are at the flight's 120 m and agree with its map.
    [cell] = [row for row in cells if (row["x_m"], row["y_m"]) == ("30.500", "9.000")]
    assert (found[0]["mean_db"], found[0]["std_db"]) == (cell["mean_db"], cell["std_db"])
    assert {(row["lat"], row["z_m"]) for row in cells} == {("", "120.000")}
    assert not (tmp_path / "out" / "map.kmz").exists()
    assert summary(tmp_path / "out")["measurements"] == len(rows(tmp_path / "out" / "measurements.csv")) == 121


def test_channels_best_server_and_points_in_degrees(tmp_path):
    readings = [(*FRAME.to_geo(x, y), name, db) for x, y in POINTS_M for name, db in (("=w", -50 - x), ("<e>", x - 92))]
    save(tmp_path / "log.csv", "lat,lon,channel,rss_db", [*readings, (0, 0, "=w", -70)])
    save(tmp_path / "at.csv", "lat,lon,channel", [(*FRAME.to_geo(30, 20), name) for name in ("=w", "<e>")])
    assert run("map", "log.csv", "--out", "out", "--cell-m", 4, "--at", "at.csv", "--estimator", "kriging") == 0
    assert column(rows(tmp_path / "out" / "predictions.csv"), "mean_db") == pytest.approx([-80, -62], abs=1)
    best = rows(tmp_path / "out" / "best_server.csv")
    assert [row["channel"] for row in best] == ["'=w" if x < 21 else "<e>" for x in column(best, "x_m")]
    both_db = column(rows(tmp_path / "out" / "map.csv"), "mean_db").reshape(2, -1)
    assert column(best, "margin_db") == pytest.approx(np.ptp(both_db, axis=0), abs=1e-3)
    assert rows(tmp_path / "out" / "skipped.csv") == [{"file": "log.csv", "line": "244", "reason": "position 0/0"}]

    save(tmp_path / "at.csv", "x_m,y_m", [(4, 20), (36, 20)])
    assert run("map", "out", "--out", "again", "--cell-m", 4, "--at", "at.csv", "--estimator", "kriging") == 0
    assert [row["channel"] for row in rows(tmp_path / "again" / "predictions.csv")] == ["'=w", "<e>"]
    assert column(rows(tmp_path / "again" / "map.csv"), "mean_db") == pytest.approx(
        column(rows(tmp_path / "out" / "map.csv"), "mean_db"), abs=0.01
    )


def test_a_mission_gives_the_frame_area_zones_threshold_and_keys(tmp_path, slope):
    (tmp_path / "m.yaml").write_text(MISSION)
    assert run("map", slope, "--out", "out", "--mission", "m.yaml", "--at", slope) == 0
    cells = rows(tmp_path / "out" / "map.csv")
    assert len(cells) == 11 * 11 - 2 * 2 and set(column(cells, "z_m")) == {120}
    assert (float(cells[0]["lat"]), float(cells[0]["lon"])) == HOME
    assert column(cells, "service_probability")[[0, -1]].round().tolist() == [1, 0]
    found = rows(tmp_path / "out" / "predictions.csv")
    assert column(found, "reading_std_db") ** 2 - column(found, "std_db") ** 2 == pytest.approx(1, abs=0.01)


def test_a_killed_run_gives_the_results_that_it_would_have_written(tmp_path):
    (tmp_path / "m.yaml").write_text(MISSION)
    assert run("simulate", "m.yaml", "--out", "run") == 0
    killed = shutil.copytree(tmp_path / "run", tmp_path / "killed", ignore=shutil.ignore_patterns("map*", "summary*"))
    with (killed / "measurements.csv").open("a") as file:
        file.write("99.000,-33.86,151.21,0.000,0.000,15.000,0,-7")
    journal = (killed / "measurements.csv").read_bytes()
    for out in (tmp_path / "out", killed):
        assert run("map", killed, "--out", out) == 0
        assert rows(out / "map.csv") == rows(tmp_path / "run" / "map.csv")
        for key in ("end_reason", "distance_m", "measurements", "rmse_db"):
            assert summary(out)[key] == summary(tmp_path / "run")[key]
    assert (killed / "measurements.csv").read_bytes() == journal
    assert run("map", killed, "--out", killed) == 2

    (killed / "measurements.csv").unlink()  # killed before its first reading
    assert run("map", killed, "--out", "empty", "--at", tmp_path / "run" / "track.csv") == 0
    assert summary(tmp_path / "empty")["measurements"] == 0
    assert np.isfinite(column(rows(tmp_path / "empty" / "predictions.csv"), "mean_db")).all()


def test_nothing_is_lost_to_a_failed_or_unforced_command(tmp_path, slope, capsys):
    assert run("map", slope, "--out", "out") == 0
    earlier = tmp_path / "out" / "measurements.csv"
    content = earlier.read_bytes()
    for arguments, cause in (
        ([slope], "add --force"),
        ([slope, "--force", "--signal", "snr"], "no column is called 'snr'"),
        ([earlier, "--force"], "would be lost"),
    ):
        assert run("map", *arguments, "--out", "out") == 2
        assert cause in capsys.readouterr().err
        assert earlier.read_bytes() == content


@pytest.mark.parametrize(
    ("arguments", "points", "cause"),
    [
        (["--cell-m", "0"], "", "--cell-m"),
        (["--cell-m", "0.01"], "", "--cell-m: 40 x 40 m in 0.01 m cells is more than the limit"),
        (["--threshold-db", "nan"], "", "--threshold-db"),
        (["--estimator", "krigging"], "", "did you mean 'kriging'"),
        (["--column", "latitude"], "", "NAME=VALUE"),
        (["missing.csv"], "", "missing.csv: no such file"),
        (["--at", "at.csv"], "lat,lon\n1,2\n", "is in degrees"),
        (["--at", "at.csv"], "x,y\n1,2\n3,\n", "at.csv: line 3: no position"),
        (["--at", "at.csv", "--altitude-m", "10", "--altitude-m", "20"], "x,y\n1,2\n", "has no height"),
    ],
)
def test_bad_input_ends_with_status_2_and_no_results(tmp_path, slope, capsys, arguments, points, cause):
    (tmp_path / "at.csv").write_text(points)
    assert run("map", slope, *arguments, "--out", "out") == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_runs_with_different_origins_share_the_first_one_s_frame(tmp_path):
    lat, lon = FRAME.to_geo(100, 0)
    for name, origin in (("a", HOME), ("b", (lat, lon))):
        (tmp_path / name).mkdir()
        mission = MISSION.replace(str(HOME[0]), str(origin[0])).replace(str(HOME[1]), str(origin[1]))
        (tmp_path / name / "mission.yaml").write_text(mission)
        readings = [(0, *LocalFrame(*origin).to_geo(4, 8), 4, 8, z_m, 0, -70) for z_m in (2, 15)]
        save(tmp_path / name / "measurements.csv", "time_s,lat,lon,x_m,y_m,z_m,channel,rss_db", readings)
    assert run("map", "a", "b", "--out", "out") == 0
    assert column(rows(tmp_path / "out" / "measurements.csv"), "x_m") == pytest.approx([4, 4, 104, 104], abs=0.01)
    x_m = column(rows(tmp_path / "out" / "map.csv"), "x_m")
    assert set(x_m[x_m > 40]) >= set(range(104, 140, 4)) and not ((x_m > 40) & (x_m < 99)).any()
    assert summary(tmp_path / "out")["measurements_mapped"] == 2


def test_cells_far_from_readings_are_blank_in_gis_but_finite_in_the_table(tmp_path):
    import rasterio
    from rasterio.warp import transform

    readings = [(*FRAME.to_geo(x + shift, y + shift), -60 - x / 2) for x, y in POINTS_M for shift in (0, 600)]
    assert run("map", save(tmp_path / "log.csv", "lat,lon,rssi", readings), "--out", "out", "--cell-m", 20) == 0
    lat, lon = FRAME.to_geo([20, 320, 620], [20, 320, 620])
    with rasterio.open(tmp_path / "out" / "map.tif") as image:
        found = image.sample(zip(*transform("EPSG:4326", image.crs, lon, lat), strict=True), 1, masked=True)
        assert [bool(np.ma.is_masked(value)) for value in found] == [False, True, False]
    cells = rows(tmp_path / "out" / "map.csv")
    assert len(cells) == 33 * 33 and np.isfinite(column(cells, "mean_db") + column(cells, "std_db")).all()
    assert summary(tmp_path / "out")["warnings"] == []


def test_a_time_variant_map_predicts_each_point_at_its_own_time(tmp_path):
    def level_db(x_m, y_m, slot):
        return -40 - 20 * slot - 20 * np.log10(np.hypot(x_m - 50, y_m - 20))

    readings = [(when(60 * slot + x).isoformat(), x, y, level_db(x, y, slot)) for slot in (0, 1) for x, y in POINTS_M]
    save(tmp_path / "log.csv", "time,x_m,y_m,rss_db", readings)
    save(tmp_path / "at.csv", "time_s,x_m,y_m", [(START_S + time_s, 20, 20) for time_s in (80, 20)])
    assert run("map", "log.csv", "--out", "out", "--slot-s", 60, "--cell-m", 8, "--at", "at.csv") == 0
    found_db = column(rows(tmp_path / "out" / "predictions.csv"), "mean_db")
    assert found_db == pytest.approx([level_db(20, 20, 1), level_db(20, 20, 0)], abs=3)
    assert len(set(column(rows(tmp_path / "out" / "map.csv"), "time_s"))) == 2
