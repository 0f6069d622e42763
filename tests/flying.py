"""Runs `fly` as a user would, and watches it through its run folder."""

import contextlib
import itertools
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from missions import COMMAND, rows, run

_COUNTER = itertools.count()


class Flight:
    """A context manager; whatever is left of the flight at the end is killed. Without a mission, it is `demo`."""

    def __init__(self, mission, out, *arguments, link="sim", speedup=15, arm=True, **popen):
        pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
        self.out, self.namespace = out, f"test_{os.getpid()}_{next(_COUNTER)}"
        arguments = [*arguments, *(["--speedup", speedup] if link == "sim" else []), *(["--arm"] if arm else [])]
        self.log = out.with_name(f"{self.namespace}.log")
        command = [*COMMAND, "fly", mission, "--link", link, "--out", out, "--namespace", self.namespace, *arguments]
        if mission is None:
            command = [*COMMAND, "demo", "--out", out, "--speedup", speedup]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=log, stderr=subprocess.STDOUT, start_new_session=True, **popen
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.signal_all(signal.SIGKILL)
        self.process.wait()
        self.until(lambda: not self.processes(), alive=False)

    def signal_all(self, number):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def processes(self):
        """Module or program name to process id, for everything in the flight's process group."""
        found = {}
        for folder in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError, IndexError):
                if os.getpgid(int(folder.name)) == self.process.pid:
                    found[(folder / "cmdline").read_text().split("\0")[2].split(".")[-1]] = int(folder.name)
        return found

    def output(self):
        return "".join(path.read_text() for path in [self.log, *sorted((self.out / "node_logs").glob("*.log"))])

    def latest(self, column, default=None):
        return (rows(self.out / "progress.csv") or [{}])[-1].get(column, default)

    def until(self, condition, timeout_s=120, alive=True):
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline_s, self.output()
            assert not alive or self.process.poll() is None or condition(), self.output()
            time.sleep(0.05)

    def until_flown(self, distance_m):
        self.until(lambda: float(self.latest("distance_m", 0)) >= distance_m)

    def tell(self, service):
        result = run(service, "--namespace", self.namespace)
        assert result.returncode == 0, result.stderr + self.output()

    def finish(self, expected, timeout_s=240):
        """Every flight ends without a traceback or a process left behind."""
        self.until(lambda: self.process.poll() is not None, timeout_s, alive=False)
        assert self.process.returncode == expected, self.output()
        assert "Traceback" not in self.output()
        assert not self.processes()
