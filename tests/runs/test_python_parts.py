"""Estimators, planners and sensors given from Python as classes or as keys, and the truth of a simulation."""

import subprocess
import sys
from collections.abc import Callable

import numpy as np
import pytest
import yaml

from spectrum_survey import api
from spectrum_survey.mission.loading import mission_from, parse_mission

MISSION = {
    "area": {"polygon_m": [[0, 0], [40, 0], [40, 30], [0, 30]]},
    "cell_m": 5,
    "budget": {"distance_m": 120},
    "estimator": {"name": "knn"},
    "planner": "lawnmower",
    "sensor": {"name": "simulated", "every_m": 4},
}
READINGS = {"x_m": [0, 10, 0, 10], "y_m": [0, 0, 10, 10], "rss_db": [-50, -60, -70, -84]}


class Level(api.Estimator):
    class Options(api.Options):
        bias_db: float = 0.0
        average: Callable = np.mean

    levels_db = ()

    def add(self, measurements):
        self.levels_db = [*self.levels_db, *measurements.rss_db]

    def predict(self, points_m):
        level_db = self.options.average(self.levels_db or [0.0]) + self.options.bias_db
        return api.Prediction.of(np.full(len(points_m), level_db), np.ones(len(points_m)), 0.0)


class Diagonal(api.Planner):
    seeks_emitters = True
    flown = False

    def plan(self, state):
        if self.flown:
            return None
        self.flown = True
        return api.Plan(np.array([state.position_m, [40, 30, 15]]))


class Slope(api.Sensor):
    class Options(api.SensorOptions):
        db_per_m: float = 1.0

    is_simulated = needs_positions = True

    def follow(self, time_s, position_m):
        self.x_m = position_m[0]

    def read(self):
        return [api.Sample("ramp", -40 - self.options.db_per_m * self.x_m, columns={"sinr_db": 7})]


def test_classes_with_keys_fly_and_their_folder_says_what_it_cannot_redo(tmp_path):
    parts = {
        "estimator": {"name": Level, "bias_db": 2},
        "planner": Diagonal,
        "sensor": {"name": Slope, "db_per_m": 0.5},
    }
    result = api.simulate(MISSION | {"locate": False}, tmp_path, **parts)
    x_m, y_m, z_m = result.measurements.position_m.T
    assert x_m.max() > 35 and y_m == pytest.approx(0.75 * x_m, abs=0.01)
    assert result.measurements.rss_db == pytest.approx(-40 - 0.5 * x_m, abs=0.01)
    assert set(result.measurements.column("sinr_db")) == {7}
    assert result.mean_db == pytest.approx(result.measurements.rss_db[z_m >= 13].mean() + 2)

    assert "The radio was simulated" in (tmp_path / "report.html").read_text()
    opened = api.open_run(tmp_path)
    assert opened.mean_db == pytest.approx(result.mean_db, abs=1e-3)
    assert opened.truth_db is None and opened.summary["warnings"] == []
    assert [note.split()[1] for note in opened.notes if "not its code" in note] == list(parts)
    with pytest.raises(api.InputError, match=r"was the class \S*Level, given from Python"):
        api.map_logs(tmp_path)
    assert api.map_logs(tmp_path, estimator=Level).settings["estimator"]["bias_db"] == 2
    assert np.ptp(api.map_logs(tmp_path, estimator="idw").mean_db) > 10
    with pytest.raises(api.InputError, match=r"mission\.yaml: planner: was the class"):
        api.simulate(tmp_path / "mission.yaml", estimator="idw", sensor="simulated")


def test_a_log_is_mapped_by_a_class_or_by_keys(tmp_path):
    result = api.map_logs(READINGS, tmp_path, estimator={"name": Level, "average": np.median}, cell_m=5)
    assert np.nanmax(result.mean_db) == np.nanmin(result.mean_db) == -65
    assert any("not its code" in note for note in api.open_run(tmp_path).notes)
    nearest = api.map_logs(READINGS, estimator={"name": "knn", "neighbours": 1}, cell_m=5)
    assert set(nearest.mean_db.ravel()) == set(READINGS["rss_db"])


def test_a_key_that_cannot_be_stored_is_used_and_then_asked_for_again(tmp_path):
    result = api.simulate(MISSION, tmp_path, estimator={"name": Level, "average": lambda levels_db: -77.0})
    assert np.all(result.mean_db == -77)
    with pytest.raises(api.InputError, match=r"estimator\.average: was a Python object"):
        api.map_logs(tmp_path, estimator=Level)


def test_keys_change_the_missions_own_part_and_paths_are_the_callers(tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    for folder in (tmp_path, tmp_path / "site"):
        (folder / "world.csv").write_text("x_m,y_m,rss_db\n0,0,-50\n9,4,-60\n3,9,-70\n")
    sensor = {"name": "simulated", "every_m": 4, "world": {"file": "world.csv"}}
    (file := tmp_path / "site" / "mission.yaml").write_text(yaml.safe_dump(MISSION | {"sensor": sensor}))
    monkeypatch.chdir(tmp_path)
    for given in (file, api.load_mission(file)):
        mission = mission_from(given, sensor={"noise_db": 2}, planner=Diagonal)
        assert (mission.sensor.keys["every_m"], mission.sensor.keys["noise_db"]) == (4, 2)
        assert mission.world_file == tmp_path / "site" / "world.csv"
        assert mission.locate is not None
        assert mission_from(given, sensor={"world": {"file": "world.csv"}}).world_file == tmp_path / "world.csv"


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ({"estimator": Diagonal}, "estimator: Diagonal must be a subclass of Estimator"),
        ({"planner": api.Planner}, "planner: Planner must define plan"),
        ({"estimator": {"name": Level, "bais_db": 1}}, "did you mean 'bias_db'"),
        ({"sensor": Slope(None)}, "not an instance"),
        ({"sensor": type("Real", (Slope,), {"is_simulated": False})}, "sets is_simulated"),
        ({"planner": 3}, "planner: expected keys"),
    ],
)
def test_a_wrong_part_is_explained(part, cause):
    with pytest.raises(api.InputError, match=cause):
        api.simulate(MISSION, **part)


def test_the_truth_is_shaped_like_the_map_and_comes_back_from_the_folder(tmp_path):
    world = {"model": "gudmundson", "transmitters": [{"channel": "a"}, {"channel": "b", "speed_mps": 1}]}
    result = api.simulate(MISSION, tmp_path, sensor={"world": world}, estimator=Level)
    assert result.truth_db.shape == result.mean_db.shape == (2, 1, 7, 9)
    rmse_db = np.sqrt(np.mean((result.mean_db - result.truth_db) ** 2))
    assert rmse_db == pytest.approx(result.summary["rmse_db"], abs=1e-3)
    assert api.open_run(tmp_path).truth_db == pytest.approx(result.truth_db)
    assert api.map_logs(READINGS, estimator="idw").truth_db is None


def test_a_node_imports_no_planner_or_driver_to_read_a_mission(tmp_path):
    hunt = MISSION | {"planner": "ucb"}
    (tmp_path / "given.yaml").write_text(yaml.safe_dump(hunt))
    (tmp_path / "stored.yaml").write_text(yaml.safe_dump(parse_mission(hunt).model_dump(mode="json")))
    script = """
import sys
from spectrum_survey.mission import load_mission
load_mission("given.yaml", only=())
assert load_mission("stored.yaml", only=("estimator",)).locate is not None
assert not [name for name in sys.modules if ".ucb" in name or ".simulation" in name]
assert load_mission("given.yaml", only=("estimator",)).locate is not None
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
