"""`ground.launch.py` in RViz itself, on a virtual screen."""

import shutil

import pytest
import yaml
from launching import launch_test, require_launch
from screens import virtual_screen

from spectrum_survey.core.share import shared_file

pytestmark = pytest.mark.ros
DEMO = yaml.safe_load(shared_file("config/demo.yaml").read_text())
VALLEY = {
    "origin": {"lat": -3.9926, "lon": -79.0804},
    "area": {"polygon_m": [[0, 0], [1500, 0], [1500, 1000], [0, 1000]]},
    "home_m": [700, 30],
    "no_fly": [{"polygon_m": [[400, 400], [600, 400], [600, 600], [400, 600]]}],
    "altitude_m": 60,
    "speed_mps": 10,
    "sensor": {"name": "simulated", "world": {"model": "gudmundson", "transmitters": [{"x_m": 1000, "y_m": 600}]}},
}


def watch(folder, mission, namespace, join):
    require_launch()
    pytest.importorskip("tf2_ros", reason="needs a ROS 2 installation: the wheels have no tf2")
    if not shutil.which("rviz2"):
        pytest.skip("needs rviz2")
    (survey := folder / "mission.yaml").write_text(yaml.safe_dump(mission))
    arguments = {"survey": survey, "folder": folder, "namespace": namespace, "join": join}
    with virtual_screen() as display:
        environment = {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb", "PYTHONUNBUFFERED": "1"}
        launch_test("in_rviz.py", folder, 1, env=environment, timeout_s=700, **arguments)


def test_the_demo_from_the_first_second(tmp_path):
    watch(tmp_path, DEMO, "/", join="ready")


def test_two_layers_in_a_namespace_on_joining_late(tmp_path):
    watch(tmp_path, DEMO | {"altitude_m": [15, 30], "locate": True}, "/uav1", join="survey")


def test_real_hills_on_a_large_site(tmp_path, data_dir):
    watch(tmp_path, VALLEY | {"terrain": {"file": str(data_dir / "sites" / "terrain-ecuador.tif")}}, "/", join="ready")
