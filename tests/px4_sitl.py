"""Starts real PX4 SITL, with its own SIH physics, on an instance number and ports that nobody else is using."""

import contextlib
import ctypes
import fcntl
import json
import lzma
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

HOME = (47.397742, 8.545594)
GROUND_M = 489.4
# Stock SITL drains half its battery in 30 s.
PARAMETERS = {"SIM_BAT_DRAIN": 1500, "SIM_BAT_MIN_PCT": 0}
_INSTANCES = range(1, 10)  # PX4 shares one port among higher ones, and 0 is the developer's own
_LIBC, _PR_SET_PDEATHSIG = ctypes.CDLL(None), 1


def sitl_dir():
    folder = Path(os.environ.get("PX4_SITL_DIR", "/nonexistent"))
    if not (folder / "bin" / "px4").is_file() or not (folder / "etc").is_dir():
        pytest.skip("set PX4_SITL_DIR to a PX4 SITL build, a folder with bin/px4 and etc/")
    return folder.resolve()


class Px4Sitl:
    """`with Px4Sitl(tmp_path) as px4:` then give `px4.link` to the bridge."""

    def __init__(self, folder, speedup=10, parameters=None, home=HOME, ground_m=GROUND_M):
        self._build = sitl_dir()
        self._folder = Path(folder) / "px4"
        self._folder.mkdir(parents=True, exist_ok=True)
        # Before 1.18, SITL allows a sped-up companion only half as long between setpoints.
        self._parameters = {"COM_OF_LOSS_T": float(speedup)} | PARAMETERS | (parameters or {})
        self._environment = {
            "PATH": os.environ["PATH"],
            "PX4_SIM_MODEL": "sihsim_quadx",
            "PX4_SIM_SPEED_FACTOR": str(speedup),
            "PX4_HOME_LAT": self._degrees(home[0]),
            "PX4_HOME_LON": self._degrees(home[1]),
            "PX4_HOME_ALT": str(ground_m),
        }
        self.log = self._folder / "px4.log"
        self._process, self._etc = None, self._build / "etc"
        self._streams = {"HIL_ACTUATOR_CONTROLS": 0}  # the motor outputs, 200 times a second, only cost time

    def _degrees(self, value):
        """PX4 1.14's physics counts in whole 1e-7 degrees."""
        listed = json.loads(lzma.decompress((self._build / "etc" / "extras" / "parameters.json.xz").read_bytes()))
        (kind,) = [each["type"] for each in listed["parameters"] if each["name"] == "SIH_LOC_LAT0"]
        return str(round(value * 1e7) if kind == "Int32" else value)

    def __enter__(self):
        self.instance, self._claim = _claim_instance()
        self.system = self.instance + 1
        self.link = f"udpin:127.0.0.1:{14540 + self.instance}"
        self.ground_link = f"udpout:127.0.0.1:{18570 + self.instance}"  # for playing the ground station
        self.truth_link = f"udpin:127.0.0.1:{19410 + self.instance}"  # HIL_STATE_QUATERNION, from the physics
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._stop()
        self._claim.close()

    def shell(self, *words):
        """A command of PX4's own shell, such as ("commander", "mode", "auto:loiter")."""
        command = [self._build / "bin" / f"px4-{words[0]}", "--instance", self.instance, *words[1:]]
        return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=30, check=True).stdout

    def set(self, name, value):
        self.shell("param", "set", name, value)

    def tell_truth(self, stream, rate_hz):
        """Adds a message to the link of the physics, also after a reboot."""
        self._streams[stream] = rate_hz
        self.shell("mavlink", "stream", "-u", 19450 + self.instance, "-s", stream, "-r", rate_hz)

    def limit_link(self, bytes_per_s):
        """Boot again with the data rate that the companion's link would have on a serial port.

        In 1.16, stopping the one link never ends.
        """
        self._etc = Path(shutil.copytree(self._etc, self._folder.with_name("px4_etc")))
        script = self._etc / "init.d-posix" / "px4-rc.mavlink"
        limited, count = re.subn(r"(udp_offboard_port_local -r) \d+", rf"\1 {bytes_per_s}", script.read_text())
        assert count == 1
        script.write_text(limited)
        (self._folder / "etc").unlink()
        self.reboot()

    def reboot(self):
        self._stop()
        self._start()

    def _start(self):
        command = [self._build / "bin" / "px4", "-d", "-i", self.instance, "-w", self._folder, self._etc]
        with self.log.open("w") as log:
            self._process = subprocess.Popen(
                list(map(str, command)),
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=lambda: _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),  # a killed test leaves no PX4
            )
        deadline_s = time.monotonic() + 60
        while "Startup script returned successfully" not in self.log.read_text(errors="replace"):
            if self._process.poll() is not None or time.monotonic() > deadline_s:
                raise RuntimeError(f"PX4 did not start:\n{self.log.read_text(errors='replace')[-2000:]}")
            time.sleep(0.05)
        self._give_way()
        for name, value in self._parameters.items():  # PX4_PARAM_* is not read before 1.16
            self.set(name, value)
        for stream, rate_hz in self._streams.items():
            self.tell_truth(stream, rate_hz)

    def _give_way(self):
        """Keep PX4 to one core: as root it takes real-time priority, and could starve what it is meant to test.

        Without that priority its physics must be put last in line, or on a busy computer it outruns the sensors.
        """
        cores = sorted(os.sched_getaffinity(0))
        for task in Path(f"/proc/{self._process.pid}/task").glob("*"):
            with contextlib.suppress(OSError):
                thread = int(task.name)
                os.sched_setaffinity(thread, {cores[-1]})
                if (task / "comm").read_text().strip() == "sih" and os.sched_getscheduler(thread) == os.SCHED_OTHER:
                    os.sched_setscheduler(thread, os.SCHED_IDLE, os.sched_param(0))

    def _stop(self):
        if self._process is not None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None


def _claim_instance():
    for instance in _INSTANCES:
        claim = (Path(tempfile.gettempdir()) / f"spectrum-survey-px4-{instance}.lock").open("w")
        try:
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for port in (14540, 14580):
                with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                    probe.bind(("127.0.0.1", port + instance))
        except OSError:
            claim.close()
        else:
            return instance, claim
    raise RuntimeError("every PX4 instance number is in use")
