"""The drone's own process, the checks and the bridge over sockets and a serial line."""

import contextlib
import os
import pty
import select
import signal
import socket
import subprocess
import sys
import time
import tty
from functools import partial

import pytest
from flight_rig import MISSION, BuiltInAircraft, Rig

from px4_sitl import Px4Sitl
from spectrum_survey.core.flight import Phase
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.mission.factories import flight_config
from spectrum_survey.vehicle.mavlink.link import open_link
from spectrum_survey.vehicle.preflight.inspection import inspect_vehicle

DRONE = [sys.executable, "-m", "spectrum_survey.simulation.drone"]
BYTES_PER_S = 5760  # 57,600 baud, with a start and a stop bit


def inspect(link, **options):
    mission = parse_mission(MISSION)
    return inspect_vehicle(link, flight_config(mission), partial(lay_site, mission), **options)


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.parametrize(
    ("options", "errors"), [([], []), (["--fault", "refuse_arm"], ["PX4 would not arm: the compass needs calibration"])]
)
def test_the_drones_process_is_checked_over_udp_and_leaves_quietly(options, errors):
    port = free_port()
    with subprocess.Popen([*DRONE, f"--port={port}", "--speedup=20", *options], stderr=subprocess.PIPE) as drone:
        try:
            findings = inspect(f"udpin:127.0.0.1:{port}", timeout_s=60)
        finally:
            drone.send_signal(signal.SIGTERM)
        assert (drone.wait(30), drone.stderr.read()) == (0, b"")
    assert [text for level, text in findings if level == "error"] == errors
    assert ("ok", "battery 100%") in findings


def test_the_drone_refuses_an_unknown_fault():
    done = subprocess.run([*DRONE, "--fault", "gps_lots:3"], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (2, "--fault: unknown fault 'gps_lots'; did you mean 'gps_lost'?\n")


def test_a_silent_link_is_an_error():
    ((level, text),) = inspect(f"udpin:127.0.0.1:{free_port()}", timeout_s=0.2)
    assert level == "error" and "heartbeat" in text


@pytest.mark.px4
@pytest.mark.parametrize("armable", [1, 0])
def test_px4_is_checked(tmp_path, armable):
    with Px4Sitl(tmp_path, 5, {"COM_ARMABLE": armable}) as px4:
        findings = inspect(px4.link, timeout_s=60)
    errors = [text for level, text in findings if level == "error"]
    assert errors == ([] if armable else ["PX4 would not arm: arming is switched off (COM_ARMABLE)"])
    assert any("over no-fly zones" in text for _, text in findings)


class SerialLine:
    """Puts an aircraft behind a pseudo-terminal that passes 57,600 baud, and drops what its buffer cannot hold."""

    def __init__(self, aircraft, stack):
        self._aircraft = aircraft
        self._master, slave = pty.openpty()
        stack.callback(os.close, self._master)
        stack.callback(os.close, slave)
        tty.setraw(slave)
        self._link = stack.enter_context(contextlib.closing(open_link(f"{os.ttyname(slave)},57600")))
        self._buffer, self._time_s = b"", 0.0
        self.offered = self.sent = self.dropped = 0

    def __getattr__(self, name):
        return getattr(self._aircraft, name)

    def exchange(self, packets):
        for packet in packets:
            self._link.write(packet)
        arrived = self._collect(sum(map(len, packets)), self._read_master)
        chunks, wall_s = self._aircraft.exchange([arrived] if arrived else [])
        self.sent += len(arrived)
        room, self._time_s = int((self.time_s - self._time_s) * BYTES_PER_S), self.time_s
        for chunk in chunks:
            self.offered += len(chunk)
            fits = len(self._buffer) + len(chunk) <= 1500 + room
            self._buffer, self.dropped = self._buffer + chunk * fits, self.dropped + (not fits)
        room = min(room, 4000)  # what a pseudo-terminal takes at once
        passed, self._buffer = self._buffer[:room], self._buffer[room:]
        os.write(self._master, passed)
        return [self._collect(len(passed), lambda: b"".join(self._link.read(1.0)))], wall_s

    def _read_master(self):
        return os.read(self._master, 4096) if select.select([self._master], [], [], 1.0)[0] else b""

    @staticmethod
    def _collect(size, read):
        data, deadline_s = b"", time.monotonic() + 10
        while len(data) < size:
            assert time.monotonic() < deadline_s
            data += read()
        return data


def test_a_survey_fits_in_half_of_57600_baud(aircraft):
    """Half is what PX4 allows itself unless MAV_n_RATE says otherwise. The way home is kept up too."""
    vehicle = aircraft(parameters={"RTL_TYPE": 2})
    if not isinstance(vehicle, BuiltInAircraft):
        # The companion link as PX4 sets it up on a serial port: onboard streams, scaled down to the port's rate.
        vehicle.px4.limit_link(BYTES_PER_S // 2)
    with contextlib.ExitStack() as stack:
        line = SerialLine(vehicle, stack)
        rig = Rig(line, budget={"distance_m": 100})
        rig.until_phase(Phase.SURVEY)
        start = (line.time_s, line.offered, line.sent, line.dropped, len(rig.fixes))
        assert rig.finish() == "budget" and "a way home will be kept" in rig.said
    span_s = line.time_s - start[0]
    down, up = (line.offered - start[1]) / span_s, (line.sent - start[2]) / span_s
    print(f"{down:.0f} B/s down, {up:.0f} B/s up, {(len(rig.fixes) - start[4]) / span_s:.1f} fixes/s")
    assert max(down, up) < BYTES_PER_S / 2 and line.dropped == start[3]
    assert (len(rig.fixes) - start[4]) / span_s > 8 and rig.worst_off_path_m() < vehicle.tracking_m
