"""`sitl.launch.py simulator:=gazebo` in Gazebo itself, with PX4's x500."""

import shutil

import pytest
import yaml
from launching import launch_test, require_launch

from px4_sitl import sitl_dir
from spectrum_survey.core.share import shared_file

pytestmark = [pytest.mark.ros, pytest.mark.px4]
HILLSIDE = {
    "origin": {"lat": -3.9926, "lon": -79.0741},
    "area": {"polygon_m": [[0, 0], [300, 0], [300, 200], [0, 200]]},
    "home_m": [10, 10],
    "no_fly": [{"polygon_m": [[120, 80], [160, 80], [160, 120], [120, 120]]}],
    "altitude_m": 30,
    "speed_mps": 8,
    "budget": {"distance_m": 450},
    "sensor": {"name": "simulated"},
}


def fly(folder, mission):
    require_launch()
    if not shutil.which("gz"):
        pytest.skip("needs Gazebo's gz command")
    if not (sitl_dir() / "bin" / "px4-gz_bridge").exists():
        pytest.skip("the PX4 in PX4_SITL_DIR was built without Gazebo")
    arguments = {"mission": mission, "out": folder / "run", "px4": sitl_dir(), "instance": 7}
    launch_test("in_gazebo.py", folder, 4, timeout_s=1200, **arguments)


def test_the_demo_among_solid_buildings(tmp_path):
    fly(tmp_path, shared_file("config/demo.yaml"))


def test_real_hills_as_a_heightmap(tmp_path, data_dir):
    terrain = {"file": str(data_dir / "sites" / "terrain-ecuador.tif")}
    (mission := tmp_path / "mission.yaml").write_text(yaml.safe_dump(HILLSIDE | {"terrain": terrain}))
    fly(tmp_path, mission)
