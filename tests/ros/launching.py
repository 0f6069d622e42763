"""Runs `ros2 launch` as a user would."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from flying import Flight

LAUNCH = Path(__file__).resolve().parents[2] / "launch"


def require_launch():
    pytest.importorskip("launch_ros", reason="needs a ROS 2 installation: the wheels have no launch")
    if not shutil.which("ros2"):
        pytest.skip("needs the ros2 command")


def launch_test(name, folder, count, /, env=None, timeout_s=400, **arguments):
    """Runs a file of launch_tests/, the last of whose suites has `count` tests."""
    test = Path(__file__).with_name("launch_tests") / name
    command = ["launch_test", test, *(f"{key}:={value}" for key, value in arguments.items())]
    paths = os.pathsep.join([str(test.parents[1]), str(test.parents[2]), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"ROS_LOG_DIR": str(folder / "ros-log"), "PYTHONPATH": paths} | (env or {})
    with (log := folder / "launch_test.log").open("w") as output:
        done = subprocess.run(command, stdout=output, stderr=output, timeout=timeout_s, env=environment)
    assert (done.returncode, f"Ran {count} test" in log.read_text()) == (0, True), log.read_text()


class Launch(Flight):
    def __init__(self, file, folder, before=(), env=None, **arguments):
        require_launch()
        self.out, self.namespace = arguments.get("out", folder), arguments.get("namespace", "")
        self.log = folder / f"{Path(file).name}-{self.namespace}.log"
        command = [*before, "ros2", "launch", LAUNCH / file, *(f"{key}:={value}" for key, value in arguments.items())]
        environment = os.environ | {"ROS_LOG_DIR": str(folder / "ros-log"), "PYTHONUNBUFFERED": "1"} | (env or {})
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                env=environment,
                start_new_session=True,
            )

    def processes(self):
        """Node name to process id."""
        found = {}
        for folder in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError, IndexError):
                if os.getpgid(int(folder.name)) == self.process.pid:
                    words = (folder / "cmdline").read_text().split("\0")
                    found[words[3] if words[2].endswith("tether") else words[2].split(".")[-1]] = int(folder.name)
        return found


def stand_in_for_rviz(folder):
    """An environment whose `rviz2` subscribes as its configuration says, and notes what it gets in seen.json."""
    (folder / "bin").mkdir()
    (folder / "bin" / "rviz2").write_text(
        f'#!/bin/sh\nexec "{sys.executable}" "{Path(__file__).with_name("rviz_config.py")}" "{folder}/seen.json" "$@"\n'
    )
    (folder / "bin" / "rviz2").chmod(0o755)
    return {"PATH": f"{folder / 'bin'}:{os.environ['PATH']}"}
