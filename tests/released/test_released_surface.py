"""Each surface*.json is what one release offered, and all of it has to keep working. Never take from those files."""

import inspect
import json
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest
import surface

from spectrum_survey.core.moved import MOVED

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("surface*.json"))]
MODULES = sorted({name for release in RELEASES for name in release["modules"]})
OPTIONAL = {"rclpy", "torch", "onnx", "launch", "launch_ros", "sionna", "mitsuba", "drjit", "pykrige", "tf2_msgs"}

pytestmark = pytest.mark.filterwarnings("ignore:spectrum_survey.*is now:DeprecationWarning")


@pytest.fixture(params=range(len(RELEASES)))
def released(request):
    return RELEASES[request.param]


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("name", MODULES)
def test_a_module_imports_with_its_names_and_their_arguments(name):
    pinned = [pair for release in RELEASES for pair in release["modules"].get(name, {}).items()]
    try:
        module = import_module(name)
        found = {each: reduce(getattr, each.split("."), module) for each, _ in pinned}
    except ImportError as error:  # the folder launch/ passes for an empty package of that name
        if error.name.partition(".")[0] not in OPTIONAL and not error.name.endswith("_msgs"):
            raise
        pytest.skip(f"needs {error.name}")
    for each, arguments in pinned:
        if arguments:
            now = [key for key in inspect.signature(found[each]).parameters if key not in ("self", "cls")]
            assert now[: len(arguments.split())] == arguments.split(), each


def test_the_commands_keep_their_flags(released):
    now = surface.flags()
    assert {name: set(flags) - set(now[name]) for name, flags in released["flags"].items()} == {
        name: set() for name in released["flags"]
    }


def test_the_mission_keeps_its_keys(released):
    assert set(released["mission_keys"]) <= set(surface.mission_keys())


def test_the_console_scripts_stay(released):
    assert set(released["scripts"]) <= set(surface.scripts())


def test_the_topics_and_services_stay(released):
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    assert released["topics"].items() <= surface.topics(import_module("spectrum_survey.nodes.ros.topics")).items()


@pytest.mark.parametrize(
    ("statement", "warning"),
    [
        ("import spectrum_survey.vehicle.follower", "vehicle.follower is now spectrum_survey.vehicle.flight.setpoints"),
        ("from spectrum_survey.runs.exports import kmz", "runs.exports.kmz is now"),
        ("from spectrum_survey.estimation.auto import AutoEstimator", "AutoEstimator is now"),
        ("from spectrum_survey.planning.judge import *", "planning.judge is now"),
    ],
)
def test_an_old_name_warns_its_caller_of_the_new_one(statement, warning):
    done = python("-c", statement)
    assert done.returncode == 0 and "<string>:1: DeprecationWarning" in done.stderr and warning in done.stderr


def test_a_module_that_was_a_program_still_runs():
    done = python("-m", "spectrum_survey.nodes.tether")
    assert "supervision/tether.py" in done.stderr  # where it misses its argument


def test_changing_a_constant_under_its_old_name_changes_the_one_in_use(monkeypatch):
    monkeypatch.setattr("spectrum_survey.vehicle.paths.MAX_POINTS", 3)
    assert import_module("spectrum_survey.vehicle.flight.path_gate").MAX_POINTS == 3


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        from spectrum_survey.vehicle.follower import Leader  # noqa: F401


def test_the_table_holds_only_released_names():
    modules = [pair for release in RELEASES for pair in release["modules"].items()]
    released = {f"{module}:{name}" for module, names in modules for name in names}
    assert {f"spectrum_survey.{old}" for old in MOVED} <= released | set(MODULES)
