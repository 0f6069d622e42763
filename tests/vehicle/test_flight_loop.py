"""The bridge's child process, with this test standing in for its ROS side."""

import contextlib
import json
import socket
import subprocess
import sys
import time

import pytest
import yaml
from flight_rig import MISSION

from px4_sitl import HOME
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import Phase
from spectrum_survey.nodes.bridge.memory import MemoryFile
from spectrum_survey.nodes.bridge.pipe import Failure, Listening, News, NodeHeartbeat, Pipe
from spectrum_survey.simulation.drone.autopilot import Setup
from spectrum_survey.simulation.drone.drone import Drone
from spectrum_survey.vehicle.bridge import Memory
from spectrum_survey.vehicle.config import Home
from spectrum_survey.vehicle.flight.watchdog import NODES
from spectrum_survey.vehicle.mavlink.link import open_link
from spectrum_survey.vehicle.mavlink.wire import Outbox
from spectrum_survey.vehicle.px4 import modes


def udp_socket():
    bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    bound.bind(("127.0.0.1", 0))
    return bound


@contextlib.contextmanager
def flight_loop(folder, url=None, **keys):
    with udp_socket() as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    (folder / "mission.yaml").write_text(yaml.safe_dump(MISSION | keys))
    settings = json.dumps([str(folder / "mission.yaml"), str(folder), url or f"udpin:{address}", True])
    ours, theirs = Pipe.pair()
    with theirs:
        process = subprocess.Popen([sys.executable, "-m", "spectrum_survey.nodes.bridge.loop", settings], stdin=theirs)
    try:
        with contextlib.closing(Pipe(ours)) as pipe, contextlib.closing(open_link(f"udpout:{address}")) as link:
            yield pipe, link
        assert process.wait(30) == 0  # it ends with its parent
    finally:
        process.kill()


def test_setpoints_go_on_while_the_ros_side_is_stalled(tmp_path):
    drone = Drone(*HOME, Setup({"COM_OF_LOSS_T": 30.0}))

    def fly(link):
        for packet in drone.step(link.read(0.005)):
            link.write(packet)

    with flight_loop(tmp_path, safety={"node_timeout_s": 60}) as (pipe, link):
        phase, deadline_s = Phase.WAITING, time.monotonic() + 90
        while phase is not Phase.SURVEY:
            assert time.monotonic() < deadline_s
            fly(link)
            for message in [Listening(), *(NodeHeartbeat(node, None, "") for node in NODES if phase is Phase.WAITING)]:
                pipe.send(message)
            phase = next((n.status.phase for n in reversed(pipe.receive()) if isinstance(n, News) and n.status), phase)
        stalled_s = drone.autopilot.time_s
        while drone.autopilot.time_s < stalled_s + 60:  # far more news than the pipe holds
            fly(link)
            assert drone.autopilot.mode == modes.OFFBOARD
        stamps_s, deadline_s = [], time.monotonic() + 60  # a busy computer hands the backlog over slowly
        while (not stamps_s or stamps_s[-1] < stalled_s + 59) and time.monotonic() < deadline_s:
            fly(link)
            stamps_s += [fix[0] for news in pipe.receive(0.05) for fix in news.fixes if fix[0] <= stalled_s + 60]
    assert stamps_s[-1] - stamps_s[0] > 55 and len(stamps_s) > 500
    assert MemoryFile(tmp_path).read().home.lat == pytest.approx(HOME[0])


def test_radio_status_is_relayed_to_its_sensor(tmp_path):
    outbox = Outbox(51, 68)
    outbox.mav.radio_status_send(150, 140, 100, 40, 41, 0, 0)
    (packet,) = outbox.take()
    with udp_socket() as sensor:
        sensor.settimeout(0.1)
        keys = {"name": "radio_status", "bridge_port": sensor.getsockname()[1]}
        with flight_loop(tmp_path, sensor=keys, passive=True) as (_, link):
            for _ in range(600):
                link.write(packet)
                with contextlib.suppress(TimeoutError):
                    assert sensor.recv(100) == packet
                    return
    pytest.fail("nothing was relayed")


def test_a_bad_link_is_reported_as_bad_input(tmp_path):
    with flight_loop(tmp_path, url="nonsense") as (pipe, _):
        (failure,) = pipe.receive(60)
    assert isinstance(failure, Failure) and failure.is_bad_input and "nonsense" in failure.cause


def test_the_memory_is_read_back_or_refused(tmp_path):
    memory, file = Memory(-12.5, Home(1.0, 2.0, 3.0), "budget", 4), MemoryFile(tmp_path)
    assert file.read() == Memory()
    file.write(memory)
    assert MemoryFile(tmp_path).read() == memory
    for damaged in ("", "[]", '{"home": 5}'):
        (tmp_path / "bridge.json").write_text(damaged)
        with pytest.raises(InputError, match="is damaged"):
            file.read()
