"""Starts PX4 SITL where a mission expects its aircraft. Importable without ROS."""

from __future__ import annotations

import contextlib
import os
import shlex
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.launching import older_px4
from spectrum_survey.mission import Mission, Site
from spectrum_survey.runs.folder import NODE_LOGS
from spectrum_survey.simulation.gazebo.px4 import gazebo_variables, sih_variables
from spectrum_survey.simulation.gazebo.world import world_files

SIMULATORS = {"sih": "/opt/px4", "gazebo": "/opt/px4-gazebo"}  # with the folders of PX4's packages
STARTING_S = 120.0
_SPEED = "PX4_SIM_SPEED_FACTOR"
# `timeout` relays the signal that the kernel sends when the launch dies to all of PX4's group, Gazebo included.
_TETHER = ["setpriv", "--pdeathsig", "TERM", "timeout", "--kill-after", "5", "0"]


def find_px4(given: Path | None, simulator: str) -> Path:
    usual = [SIMULATORS[simulator], SIMULATORS["gazebo"]]
    folders = [given] if given else [Path(name) for name in [os.environ.get("PX4_SITL_DIR"), *usual] if name]
    for folder in folders:
        if (folder / "bin" / "px4").is_file() and (folder / "etc").is_dir():
            return folder.resolve()
    raise InputError(f"{folders[0]} has no bin/px4 and etc/; name a PX4 SITL build or package", place="px4")


@dataclass(frozen=True)
class Px4:
    build: Path
    simulator: str
    instance: int
    speedup: float
    headless: bool

    @contextlib.contextmanager
    def running(self, mission: Mission, site: Site, out: Path) -> Iterator[str]:
        """The link to PX4. It has a session of its own, so that it still flies home after Ctrl-C."""
        self._check_ports()
        log = out / NODE_LOGS / "px4.log"
        log.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="spectrum-survey-px4-") as scratch, log.open("w") as output:
            command = [self.build / "bin" / "px4", "-d", "-i", self.instance, "-w", scratch, self.build / "etc"]
            variables = self.prepare(mission, site, Path(scratch))
            process = subprocess.Popen(
                [*_TETHER, *map(str, command)],
                env=variables,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            try:
                _await_start(process, log)
                older_px4.set_parameters(self.build, self.instance, variables)
                yield f"udpin:127.0.0.1:{14540 + self.instance}"
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()

    def prepare(self, mission: Mission, site: Site, folder: Path) -> dict[str, str]:
        """Fill PX4's working folder, and return its environment. The user's own PX4_PARAM_* win."""
        is_sih = self.simulator == "sih"
        variables = older_px4.in_own_units(self.build, sih_variables(site)) if is_sih else gazebo_variables(site)
        variables |= {name: value for name, value in os.environ.items() if name not in variables or "_PARAM_" in name}
        variables.pop(_SPEED, None)
        variables |= {_SPEED: f"{self.speedup:g}"} if self.speedup != 1 else {}
        if not is_sih:
            for name, content in world_files(mission, site, self.speedup).items():
                (folder / name).write_bytes(content)
            # PX4's start-up script reads this file from its working folder, after it has scaled its timeouts.
            # PX4 1.16 and 1.17 would go on to send Gazebo the speed in a request that also sets gravity to zero.
            settings = [self._gazebo_paths(), f"PX4_GZ_WORLDS={shlex.quote(str(folder))}", f"unset {_SPEED}"]
            settings += older_px4.gazebo_settings(self.build, folder)
            (folder / "gz_env.sh").write_text("\n".join(settings) + "\n")
            # In a partition of its own, PX4 cannot take another running Gazebo's world for this one.
            variables |= {"GZ_PARTITION": f"spectrum_survey_{self.instance}", "GZ_IP": "127.0.0.1"}
            variables |= {"HEADLESS": "1"} if self.headless else {}
        return variables

    def _gazebo_paths(self) -> str:
        built, share = self.build / "rootfs" / "gz_env.sh", self.build / "share" / "gz"
        if built.is_file():
            return f". {shlex.quote(str(built))}"
        if not share.is_dir():
            raise InputError(f"{self.build} was built without Gazebo; use simulator:=sih, or px4-gazebo", place="px4")
        paths = {
            "PX4_GZ_MODELS": share / "models",
            "GZ_SIM_RESOURCE_PATH": share / "models",
            "GZ_SIM_SERVER_CONFIG_PATH": share / "server.config",
            "GZ_SIM_SYSTEM_PLUGIN_PATH": self.build / "lib" / "gz" / "plugins",
        }
        return "\n".join(f"export {name}={shlex.quote(str(path))}" for name, path in paths.items())

    def _check_ports(self) -> None:
        for port in (14540 + self.instance, 14580 + self.instance):
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                try:
                    probe.bind(("127.0.0.1", port))
                except OSError:
                    raise InputError(f"port {port} is in use; choose another number", place="instance") from None


def _await_start(process: subprocess.Popen[bytes], log: Path) -> None:
    deadline_s = time.monotonic() + STARTING_S
    while "Startup script returned successfully" not in (text := log.read_text(errors="replace")):
        if process.poll() is not None or time.monotonic() > deadline_s:
            errors = [line for line in log.read_text(errors="replace").splitlines() if "ERROR" in line]
            errors.sort(key=lambda line: "[init]" not in line)  # an unknown parameter is an error that stops nothing
            raise SetupError(f"PX4 did not start: {(errors or [text[-200:]])[0].strip()} (see {log})")
        time.sleep(0.1)
