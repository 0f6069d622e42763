"""Starts the built-in drone where a mission expects its aircraft."""

from __future__ import annotations

import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spectrum_survey.mission import Site
from spectrum_survey.runs.folder import NODE_LOGS
from spectrum_survey.supervision.child import Child

MODULE = "spectrum_survey.simulation.drone"
DEFAULT_HOME = (47.397742, 8.545594)  # where PX4's simulators stand too


def drone_arguments(site: Site, seed: int, speedup: float) -> tuple[str, list[str]]:
    """The link that the bridge should open, and the drone's command-line arguments."""
    lat, lon = DEFAULT_HOME if site.frame is None else site.frame.to_geo(*site.home_m)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    values = {"port": port, "lat": f"{lat:.9f}", "lon": f"{lon:.9f}", "speedup": speedup, "seed": seed}
    return f"udpin:127.0.0.1:{port}", [f"--{name}={value}" for name, value in values.items()]


@contextmanager
def built_in_drone(site: Site, seed: int, speedup: float, folder: Path) -> Iterator[str]:
    link, arguments = drone_arguments(site, seed, speedup)
    (folder / NODE_LOGS).mkdir(exist_ok=True)
    drone = Child(MODULE, arguments, folder / NODE_LOGS / "drone.log", (), signal.SIGKILL)
    try:
        yield link
    finally:
        drone.kill()
