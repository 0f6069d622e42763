"""Each process aboard imports what it uses. A library that one takes up costs megabytes for the whole flight."""

import json
import os
import subprocess
import sys

import pytest

from spectrum_survey.geo.shared_arrays import FOLDER
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.runs.mission_snapshot import begin_run
from spectrum_survey.supervision.memory import shared_ground
from spectrum_survey.supervision.node_table import FIX_WATCHER, NODES
from spectrum_survey.supervision.nursery import waiting_children
from terrains import ORIGIN, write_dem

pytestmark = pytest.mark.ros
HEAVY = {"rasterio", "pyproj", "scipy", "matplotlib", "PIL", "onnxruntime"}
ON_SITE = """
from spectrum_survey.geo.profile import floor_m
from spectrum_survey.mission import lay_site, load_mission
site = lay_site(load_mission("run/mission.yaml", only=()), (47.40003, 8.55002))
assert floor_m(site.grid.points_m, site.terrain, 3.0).max() > 5
"""


def imported(modules, then="", **environment):
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    script = "".join(f"import spectrum_survey.{module}\n" for module in modules) + then
    script += "\nimport json, sys; print(json.dumps([name.partition('.')[0] for name in sys.modules]))"
    answer = subprocess.run([sys.executable, "-c", script], env=os.environ | environment, stdout=subprocess.PIPE)
    return set(json.loads(answer.stdout))


def test_nodes_lay_a_site_on_a_hill_without_a_heavy_library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = {"area": {"polygon_m": [[0, 0], [60, 0], [60, 40]]}, "sensor": "simulated"}
    mission = parse_mission(keys | {"origin": ORIGIN, "terrain": write_dem(tmp_path / "hill.tif", cells=60)})
    begin_run(mission, lay_site(mission), tmp_path / "run", force=False)
    nodes = [f"nodes.{name}" for name in ("recorder", "estimator", "planner", "pose", "rss_sensor", "bridge.loop")]
    with shared_ground(tmp_path / "run") as environment:
        assert not imported(nodes, ON_SITE, **environment) & HEAVY
    assert not os.path.exists(environment[FOLDER])


def test_the_bridges_node_and_fly_leave_mavlink_to_the_flight_loop():
    assert not imported(["nodes.mavlink_bridge"]) & {*HEAVY, "pymavlink"}
    assert not imported(["cli.fly", "cli.flights"]) & {*HEAVY, "pymavlink"}


def test_every_node_can_begin_as_a_copy():
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    from spectrum_survey.nodes.ros.supervisor import SHARED_IMPORTS

    modules = [f"spectrum_survey.nodes.{node.name}" for node in (*NODES, FIX_WATCHER)]
    with waiting_children(modules, SHARED_IMPORTS, [], {"OPENBLAS_NUM_THREADS": "1"}, 0) as waiting:
        assert list(waiting) == modules
