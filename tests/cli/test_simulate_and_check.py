import os
import subprocess
import sys

import numpy as np
import pytest
from shapely import LineString, box, union_all

from missions import columns, rows, run, summary, write_mission


def test_simulate_maps_the_ray_traced_city(tmp_path, data_dir):
    sensor = {"name": "simulated", "world": {"file": str(data_dir / "rosslyn.csv")}}
    changes = {"area": None, "no_fly": None, "cell_m": 3, "budget": {"distance_m": 700}, "service_threshold_db": -60}
    changes["estimator"] = {"name": "bayes", "fading_db": 0}  # a ray-traced map does not fade
    mission, out = write_mission(tmp_path, sensor=sensor, **changes), tmp_path / "run"
    assert run("simulate", mission, "--out", out).returncode == 0

    truth = np.genfromtxt(data_dir / "rosslyn.csv", delimiter=",", skip_header=1)
    walls, open_cells = truth[np.isnan(truth[:, 2])], truth[np.isfinite(truth[:, 2])]
    cells, track = rows(out / "map.csv"), rows(out / "track.csv")
    assert ",".join(cells[0]) == "x_m,y_m,z_m,lat,lon,channel,mean_db,std_db,service_probability"
    assert (cells[0]["lat"], (out / "map.kmz").exists()) == ("", False)
    np.testing.assert_allclose(columns(cells, "x_m", "y_m"), open_cells[:, :2])
    rmse_db = np.sqrt(np.mean((columns(cells, "mean_db")[:, 0] - open_cells[:, 2]) ** 2))
    assert summary(out)["rmse_db"] == pytest.approx(rmse_db, abs=1e-3)
    assert rmse_db < 0.5 * open_cells[:, 2].std()
    buildings = union_all([box(x - 1.5, y - 1.5, x + 1.5, y + 1.5) for x, y, _ in walls])
    assert buildings.distance(LineString(columns(track, "x_m", "y_m"))) >= 3
    assert columns([track[0], track[-1]], "x_m", "y_m", "z_m") == pytest.approx(0)
    surveyed = LineString(columns([row for row in track if row["phase"] == "survey"], "x_m", "y_m"))
    assert surveyed.length == pytest.approx(700, abs=0.5)
    assert summary(out)["measurements"] == len(rows(out / "measurements.csv")) == 101

    before = (out / "map.csv").read_bytes()
    again = run("simulate", mission, "--out", out)
    assert (again.returncode, "--force" in again.stderr, (out / "map.csv").read_bytes()) == (2, True, before)
    assert run("simulate", out / "mission.yaml", "--out", tmp_path / "again").returncode == 0
    assert (tmp_path / "again" / "map.csv").read_bytes() == before


def test_bad_input_exits_2_without_a_traceback_or_a_folder(tmp_path):
    result = run("simulate", write_mission(tmp_path, cell_m=0.1), "--out", tmp_path / "run")
    assert result.returncode == 2
    assert "mission.yaml" in result.stderr
    assert "Traceback" not in result.stderr
    assert not (tmp_path / "run").exists()


def test_a_time_variant_survey_has_a_map_per_slot(tmp_path):
    mission = write_mission(tmp_path, estimator={"name": "time_variant", "slot_s": 15})
    assert run("simulate", mission, "--out", tmp_path / "run").returncode == 0
    assert (
        len({row["time_s"] for row in rows(tmp_path / "run" / "map.csv")}) == 4
    )  # 200 m take over 45 s with their corners


def test_check_describes_a_good_mission(tmp_path):
    result = run("check", write_mission(tmp_path))
    assert (result.returncode, "Expected flight time" in result.stdout) == (0, True)


def test_without_rclpy_simulate_works_and_fly_says_what_to_install(tmp_path):
    (tmp_path / "rclpy.py").write_text("raise ImportError('not here')")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    mission = write_mission(tmp_path)
    assert run("simulate", mission, "--out", tmp_path / "a", env=environment).returncode == 0
    result = run("fly", mission, "--link", "sim", "--out", tmp_path / "b", env=environment)
    assert (result.returncode, "pip install" in result.stderr, "Traceback" in result.stderr) == (1, True, False)


def test_listing_the_commands_imports_no_heavy_library():
    code = (
        "import sys, atexit; from spectrum_survey.cli.main import main\n"
        "heavy = {'pydantic', 'numpy', 'scipy', 'matplotlib', 'torch', 'rclpy'}\n"
        "atexit.register(lambda: print('HEAVY', heavy & set(sys.modules)))\n"
        "main(['--help'])"
    )
    listed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "HEAVY set()" in listed and "Map recorded logs" in listed and "Hold position." in listed
