"""The built-in drone as a process. It sends MAVLink to a port on this computer, as PX4 SITL does to 14540."""

from __future__ import annotations

import argparse
import contextlib
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

from spectrum_survey.core.errors import InputError, suggest
from spectrum_survey.geo.elevation_file import read_terrain
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.simulation.drone.autopilot import Setup
from spectrum_survey.simulation.drone.drone import STEP_S, Drone
from spectrum_survey.simulation.drone.faults import KINDS, Channel, Fault
from spectrum_survey.vehicle.mavlink.link import Link, open_link
from spectrum_survey.vehicle.px4.firmware import RELEASES, Firmware

# A sped-up drone drops to real time while its setpoints are late, so that a busy computer does not spoil the flight.
_LATE_S, _GONE_S = 0.2, 3.0


def _between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}")
        return float(text)

    return number


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m spectrum_survey.simulation.drone",
        description=__doc__,
        epilog="faults:\n" + "\n".join(f"  {kind:16} {text}" for kind, text in KINDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--port", type=int, default=14540, help="where the bridge listens on 127.0.0.1")
    add("--lat", type=_between(-89, 89), default=47.397742)
    add("--lon", type=_between(-180, 180), default=8.545594)
    add("--speedup", type=_between(0.1, 1000), default=1.0)
    add("--seed", type=int, default=0)
    add("--battery-s", type=_between(1, math.inf), default=1500.0, help="flight time on a full battery")
    add("--battery-pct", type=_between(0, 100), default=100.0, help="charge at power-on")
    add("--terrain", type=Path, metavar="FILE", help="an elevation model of the ground; without it, that is flat")
    add("--terrain-unit", choices=("m", "ft"), help="of its heights, where the file does not say")
    add("--reach-m", type=_between(1, 200_000), default=2000.0, help="how far round the drone the model is read")
    add("--by-hand", action="store_true", help="a pilot takes off and selects Offboard, for safety.takeoff: pilot")
    add("--wind", type=_between(-30, 30), nargs=2, default=(0.0, 0.0), metavar=("EAST_MPS", "NORTH_MPS"))
    add("--loss", type=_between(0, 1), default=0.0, help="share of packets lost, each way")
    add("--duplicates", type=_between(0, 1), default=0.0, help="share of packets repeated, each way")
    add("--delay-s", type=_between(0, 60), default=0.0, help="each way, on the drone's clock")
    add("--fault", action="append", default=[], metavar="KIND[:AT_S[:DURATION_S[:SIZE]]]", help="seconds from arming")
    add("--param", action="append", default=[], metavar="NAME=VALUE", help="set a PX4 parameter")
    names = [each.name for each in RELEASES.values()]
    add("--px4", choices=names, help="the release to play; by default the newest that has every --param")
    return parser


def _firmware(name: str | None, settings: list[str]) -> Firmware:
    wanted = {text.partition("=")[0] for text in settings}
    releases = [each for each in RELEASES.values() if name in (None, each.name)]
    return max(releases, key=lambda each: (len(wanted & each.parameters.keys()), each.version))


def _parameter(text: str, firmware: Firmware) -> tuple[str, float]:
    name, _, value = text.partition("=")
    if name not in firmware.parameters:
        hint = suggest(name, firmware.parameters)
        raise InputError(f"unknown parameter '{name}' in PX4 {firmware.name}; {hint}", place="--param")
    with contextlib.suppress(ValueError):
        if abs(float(value)) < 2**31:
            return name, float(value)
    raise InputError(f"'{value}' is not a value for {name}", place="--param")


def _run(drone: Drone, link: Link, speedup: float) -> None:
    parent, due_s = os.getppid(), time.monotonic()
    while os.getppid() == parent:
        packets = link.read(0.0)
        late = _LATE_S < drone.autopilot.setpoint_age_s < _GONE_S
        # Time lost to a stall is not made up, which would be a burst of steps with no setpoints.
        due_s = max(due_s + STEP_S / (min(speedup, 1.0) if late else speedup), time.monotonic() - STEP_S / speedup)
        if late and not packets:
            packets = link.read(max(due_s - time.monotonic(), 0.0))
            due_s = min(due_s, time.monotonic() + STEP_S / speedup) if packets else due_s
        time.sleep(max(due_s - time.monotonic(), 0.0))
        for packet in drone.step(packets + link.read(0.0)):
            link.write(packet)


def main(arguments: list[str] | None = None) -> int:
    given = _parser().parse_args(arguments)
    firmware = _firmware(given.px4, given.param)
    try:
        changed = dict(_parameter(text, firmware) for text in given.param)
        # As PX4 SITL does, allow for the companion's computer being no faster.
        parameters = {"COM_OF_LOSS_T": _GONE_S if given.speedup > 1 else 1.0, **changed}
        faults = [Fault.parse(text) for text in given.fault]
        reach_m, frame = given.reach_m, LocalFrame(given.lat, given.lon)
        bounds_m = (-reach_m, -reach_m, reach_m, reach_m)
        terrain = given.terrain and read_terrain(given.terrain, frame, bounds_m, (0.0, 0.0), given.terrain_unit)
        link = open_link(f"udpout:127.0.0.1:{given.port}")
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    setup = Setup(
        parameters,
        faults,
        tuple(given.wind),
        battery_s=given.battery_s,
        battery_pct=given.battery_pct,
        seed=given.seed,
        version=firmware.version,
        terrain=terrain,
        by_hand=given.by_hand,
    )
    channels = [Channel(given.seed + way, given.loss, given.duplicates, given.delay_s) for way in (1, 2)]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(link):
        _run(Drone(given.lat, given.lon, setup, *channels), link, given.speedup)
    return 0


if __name__ == "__main__":
    sys.exit(main())
