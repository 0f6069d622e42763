"""Starts the built-in drone where a mission expects its aircraft."""

from __future__ import annotations

import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from spectrum_survey.mission import Mission, Site
from spectrum_survey.mission.ground import AROUND_M
from spectrum_survey.runs.folder import NODE_LOGS
from spectrum_survey.supervision.child import Child

MODULE = "spectrum_survey.simulation.drone"
DEFAULT_HOME = (47.397742, 8.545594)  # where PX4's simulators stand too


def drone_arguments(site: Site, seed: int, speedup: float, mission: Mission | None = None) -> tuple[str, list[str]]:
    """The link that the bridge should open, and the drone's command-line arguments.

    With the mission, the drone has its ground, its battery and, if it is to take off by hand, a pilot.
    """
    lat, lon = DEFAULT_HOME if site.frame is None else site.frame.to_geo(*site.home_m)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    values: dict[str, object] = {
        "port": port,
        "lat": f"{lat:.9f}",
        "lon": f"{lon:.9f}",
        "speedup": speedup,
        "seed": seed,
    }
    if mission is not None:
        values["battery-s"] = mission.endurance_s
    if mission is not None and mission.terrain is not None:
        reach_m = np.abs(np.reshape(site.airspace.area.bounds, (2, 2)) - site.home_m).max() + AROUND_M
        values |= {"terrain": mission.terrain.file, "terrain-unit": mission.terrain.unit, "reach-m": round(reach_m)}
    arguments = [f"--{name}={value}" for name, value in values.items() if value is not None]
    by_hand = mission is not None and mission.safety.takeoff == "pilot"
    return f"udpin:127.0.0.1:{port}", arguments + ["--by-hand"] * by_hand


@contextmanager
def built_in_drone(
    site: Site, seed: int, speedup: float, folder: Path, mission: Mission | None = None
) -> Iterator[str]:
    link, arguments = drone_arguments(site, seed, speedup, mission)
    (folder / NODE_LOGS).mkdir(exist_ok=True)
    drone = Child(MODULE, arguments, folder / NODE_LOGS / "drone.log", (), signal.SIGKILL)
    try:
        yield link
    finally:
        drone.kill()
