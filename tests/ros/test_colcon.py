"""The package as colcon builds, runs and tests it."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from launching import require_launch

from missions import keys, write_mission
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.supervision.built_in_drone import drone_arguments
from spectrum_survey.supervision.node_table import DISPLAY, FIX_WATCHER, NODES, WEB

ROOT = Path(__file__).resolve().parents[2]
pytestmark = pytest.mark.ros


@pytest.mark.parametrize("options", ["", "--symlink-install"])
def test_colcon_builds_a_package_that_runs_and_tests(tmp_path, options):
    require_launch()
    if not shutil.which("colcon"):
        pytest.skip("needs colcon")
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")
    for each in ("src", "launch", "config", "resource", "models", "tests"):
        if (ROOT / each).is_dir():
            shutil.copytree(ROOT / each, tmp_path / "src" / "survey" / each, ignore=unwanted)
    for each in ("package.xml", "setup.py", "setup.cfg", "pyproject.toml", "colcon.meta"):
        shutil.copy(ROOT / each, tmp_path / "src" / "survey")

    def shell(command):
        done = subprocess.run(["bash", "-ec", command], cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    shell(f"colcon build --metas src/survey {options}")
    sourced = "source install/setup.bash; "
    listed = shell(sourced + "ros2 pkg executables spectrum_survey").split()
    assert {"spectrum-survey", *(node.name for node in (*NODES, FIX_WATCHER, DISPLAY, WEB))} <= set(listed)
    # The default mission's path shows which copy of the package the launch file imported.
    assert f"'{tmp_path}/" in shell(sourced + "ros2 launch spectrum_survey sim.launch.py --show-args")
    assert list(tmp_path.glob("install/**/share/spectrum_survey/config/survey.rviz"))
    shell("colcon test --return-code-on-test-failure --pytest-args tests/ros/test_live_scene.py")
    assert " 0 errors, 0 failures, 0 skipped" in (results := shell("colcon test-result")) and " 0 tests" not in results

    link, _ = drone_arguments(lay_site(parse_mission(keys())), 0, 1)  # a free port, on which no drone speaks
    arguments = f"--ros-args -r __ns:=/alone -p mission:={write_mission(tmp_path)} -p run_dir:={tmp_path}/run"
    for name in [node.name for node in (*NODES, FIX_WATCHER, DISPLAY, WEB)] if not options else ["web"]:
        command = f"{sourced}exec ros2 run spectrum_survey {name} {arguments} -p link:={link} -p port:=0"
        with subprocess.Popen(["bash", "-c", command], cwd=tmp_path, start_new_session=True) as process:
            try:
                wait_for_node(name, process)
            finally:
                os.killpg(process.pid, signal.SIGINT)
            assert process.wait(60) == 0


def wait_for_node(name, process):
    """Until it answers for its parameters, which it does only once it is built and spinning."""
    from rcl_interfaces.srv import ListParameters
    from rviz_config import spin_until

    from spectrum_survey.nodes.ros.base import TopicNode, ros_session

    with ros_session([]) as executor:
        executor.add_node(asker := TopicNode("asker"))
        client, answers = asker.create_client(ListParameters, f"/alone/{name}/list_parameters"), []
        asker.create_timer(0.5, lambda: answers.append(client.call_async(ListParameters.Request())))
        spin_until(executor, lambda: any(answer.done() for answer in answers) or process.poll() is not None)
    assert process.poll() is None
