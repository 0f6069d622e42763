"""The package manifest, the systemd unit and the Docker files, as far as they can be checked without running them."""

import itertools
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from spectrum_survey import __version__

ROOT = Path(__file__).resolve().parents[2]
UNIT, COMPOSE = ROOT / "config" / "spectrum-survey.service", ROOT / "docker" / "compose.yaml"


def tool(name, *arguments, **options):
    if not shutil.which(name):
        pytest.skip(f"needs {name}")
    done = subprocess.run([name, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_manifest_names_every_ros_package_that_is_imported():
    manifest = ElementTree.parse(ROOT / "package.xml")
    source = "".join(path.read_text() for path in (ROOT / "src").glob("spectrum_survey/**/*.py"))
    imported = set(re.findall(r"^ *from (rclpy|launch|launch_ros|[a-z2]+_(?:msgs|srvs|interfaces))\b", source, re.M))
    assert {"rclpy", "tf2_msgs"} <= imported <= {each.text for each in manifest.iter("exec_depend")}
    assert manifest.findtext("version") == __version__


def test_every_topic_and_launch_argument_is_documented():
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    from spectrum_survey.nodes import display
    from spectrum_survey.nodes.ros import topics

    table = [each for each in [*vars(topics).values(), *display.VIEWS.values()] if isinstance(each, topics.Topic)]
    reference = (ROOT / "docs/reference/topics.md").read_text()
    assert [name for name in [*(topic.name for topic in table), *topics.SERVICES] if f"`{name}`" not in reference] == []
    arguments = re.findall(r'^    "(\w+)": "', (ROOT / "src/spectrum_survey/launching/arguments.py").read_text(), re.M)
    manual = "".join((ROOT / "docs/reference" / name).read_text() for name in ("ros.md", "simulators.md"))
    assert arguments and [name for name in arguments if f"`{name}`" not in manual] == []


def test_systemd_accepts_the_unit():
    assert UNIT.name not in tool("systemd-analyze", "verify", UNIT)


def test_the_unit_never_arms_or_restarts_and_stands_by_in_its_own_folder(tmp_path):
    lines = [line.split("=", 1) for line in UNIT.read_text().splitlines() if re.match(r"\w+=", line)]
    unit, variables = dict(lines), dict(value.split("=", 1) for key, value in lines if key == "Environment")
    assert (unit["Restart"], unit["KillMode"], unit["TimeoutStopSec"]) == ("no", "control-group", "30min")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "spectrum-survey").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    (tmp_path / "bin" / "spectrum-survey").chmod(0o755)
    variables |= {"ROS_SETUP": os.devnull, "VENV": str(tmp_path), "MISSION": "my field.yaml"}
    command = shlex.split(unit["ExecStart"].replace("$$", "$").replace("%%", "%"))
    words = tool(*command, cwd=tmp_path, env=os.environ | variables).splitlines()
    assert words == ["fly", "my field.yaml", "--link", "/dev/ttyAMA0,921600", "--out", ".", "--standby"]
    assert unit["WorkingDirectory"] == f"/var/lib/{unit['StateDirectory']}"


def test_a_program_that_the_unit_starts_may_scan_and_has_no_other_privilege():
    """setpriv asks of the kernel what systemd would."""
    if not shutil.which("setpriv") or subprocess.run(["setpriv", "--inh-caps=+net_admin", "true"]).returncode:
        pytest.skip("needs setpriv, and root with CAP_NET_ADMIN")
    unit = dict(re.findall(r"^(\w+)=(.*)", UNIT.read_text(), re.M))
    assert unit["NoNewPrivileges"] == "yes"
    kept = ",".join(["-all", *unit.get("AmbientCapabilities", "").lower().replace("cap_", "+").split()])
    user = "--reuid=65534", "--regid=65534", "--clear-groups", "--no-new-privs"
    child = "bash", "-c", "grep CapEff /proc/self/status; true"
    shown = tool("setpriv", *user, f"--inh-caps={kept}", f"--ambient-caps={kept}", *child, cwd="/")
    assert int(shown.split()[1], 16) == 1 << 12  # CAP_NET_ADMIN


def test_the_image_has_the_software_of_each_documented_radio_and_is_given_the_hardware():
    image, radios = (ROOT / "docker" / "Dockerfile").read_text(), (ROOT / "docs/reference/radios.md").read_text()
    example = re.search(r"^  device: (\w+) +# or (\w+), or \"driver=(\w+)", radios, re.M)
    needed = {"python3-soapysdr", "rtl-sdr", "hackrf", "iw", *(f"soapysdr-module-{name}" for name in example.groups())}
    assert needed <= set(re.search(r"apt-get install([^&]+)", image)[1].split())
    scanner = re.search(r"setcap cap_net_admin\+ep (\S+)/iw", image)[1]
    assert f'PATH="{scanner}:' in (ROOT / "docker" / "entrypoint.sh").read_text()
    command = re.search(r"^docker run (?:.*\\\n)*.*", (ROOT / "docs/reference/companion.md").read_text(), re.M)[0]
    # A radio that is plugged in again gets a new number, which --device would not follow.
    assert "--volume /dev/bus/usb:/dev/bus/usb" in command and "--device-cgroup-rule 'c 189:* rmw'" in command
    assert "--cap-add NET_ADMIN" in command


def test_every_install_beside_ros_takes_a_numpy_that_its_messages_were_compiled_for():
    installs = runpy.run_path(str(ROOT / ".ci" / "installs.py"))["documented"]()
    beside = [[Requirement(each) for each in asked] for beside_ros, asked in installs if beside_ros]
    assert len(beside) >= 4  # colcon, the companion, Docker and make
    for asked, python in itertools.product(beside, ("3.10", "3.12")):
        applying = [each for each in asked if not each.marker or each.marker.evaluate({"python_version": python})]
        numpy = SpecifierSet(",".join(str(each.specifier) for each in applying if each.name == "numpy"))
        assert list(numpy.filter(["1.21.5", "1.26.4", "2.0.0"])) == ["1.26.4"]
        assert "ros-rclpy" not in {each.name for each in asked}


@pytest.mark.parametrize(("linter", "file"), [("hadolint", "Dockerfile"), ("shellcheck", "entrypoint.sh")])
def test_the_image_passes_its_linters(linter, file):
    assert tool(linter, ROOT / "docker" / file) == ""


def test_the_image_is_given_every_file_that_it_installs_and_does_not_run_as_root():
    allowed = {line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")}
    assert set(re.findall(r'glob\("(\w+)/', (ROOT / "setup.py").read_text())) | {"src", "resource"} < allowed
    stages = re.split(r"^FROM base AS ", (ROOT / "docker" / "Dockerfile").read_text(), flags=re.M)[1:]
    assert [re.findall(r"^USER (.+)", stage, re.M) for stage in stages] == [["10001"]] * 2


def test_compose_follows_the_specification():
    jsonschema = pytest.importorskip("jsonschema", reason="needs jsonschema")
    if "COMPOSE_SCHEMA" not in os.environ:
        pytest.skip("set COMPOSE_SCHEMA to schema/compose-spec.json of compose-spec/compose-spec")
    jsonschema.validate(yaml.safe_load(COMPOSE.read_text()), json.loads(Path(os.environ["COMPOSE_SCHEMA"]).read_text()))


@pytest.mark.parametrize("profile", ["sitl", "gazebo"])
def test_a_survey_that_arms_can_reach_only_its_simulator_and_has_time_to_land(profile):
    every = yaml.safe_load(COMPOSE.read_text())["services"]
    services = {name: service for name, service in every.items() if profile in service["profiles"]}
    (survey,) = (service for service in services.values() if "arm:=true" in service.get("command", ()))
    simulator = services[survey["network_mode"].removeprefix("service:")]
    assert (simulator["image"].startswith("px4io/px4-sitl"), simulator["network_mode"]) == (True, "none")
    assert survey["stop_grace_period"] == "30m"
    for service in services.values():
        assert service["restart"] == "no" and set(service.get("depends_on", ())) <= set(services)
        assert all((ROOT / "launch" / word).is_file() for word in service.get("command", ()) if word.endswith(".py"))
