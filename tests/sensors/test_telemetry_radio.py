import math
import select
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from pymavlink.dialects.v10 import common as version_1
from pymavlink.dialects.v20 import common as version_2
from radio_bench import Cable, levels, opened, read, until

from missions import keys
from spectrum_survey.cli.check import _inspect_radio
from spectrum_survey.mission import parse_mission
from spectrum_survey.sensors.base import SensorError
from spectrum_survey.sensors.radio_status import RadioStatusSensor


def status(rssi, remote, system=51, dialect=version_1):
    sender = dialect.MAVLink(None, system, 68)
    return sender.radio_status_encode(rssi, remote, 100, 40, 40, 0, 0).pack(sender)


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def require_harmless_heartbeats(data):
    """In MAVLink 1, and of a kind that PX4's failsafes do not watch. Returns their sequence numbers."""
    messages = version_1.MAVLink(None).parse_buffer(data)
    kinds = {(each.get_type(), each.type, each.autopilot, each.get_srcSystem()) for each in messages}
    assert kinds == {("HEARTBEAT", version_1.MAV_TYPE_GENERIC, version_1.MAV_AUTOPILOT_INVALID, 254)}
    return [each.get_seq() for each in messages]


def test_a_sik_radio_on_a_serial_port(tmp_path):
    vehicle = version_2.MAVLink(None, 1, 1)
    heartbeat = vehicle.heartbeat_encode(2, 12, 0, 0, 4).pack(vehicle)
    damaged = status(10, 10)[:-1] + b"\0"
    with Cable(tmp_path / "tty") as cable, opened(RadioStatusSensor, link=f"{cable.path},57600") as sensor:
        cable.send(b"noise" + heartbeat + damaged + status(190, 95) + status(190, 0) + status(114, 255))
        expected = [("local", -27), ("remote", -77), ("local", -math.inf), ("remote", -math.inf), ("local", -67)]
        assert levels(read(sensor, 5)) == expected
        require_harmless_heartbeats(until(lambda: cable.received))


def test_a_sik_radio_that_reports_once_for_each_heartbeat_keeps_reporting(tmp_path, monkeypatch):
    monkeypatch.setattr("spectrum_survey.sensors.radio_status._HEARTBEAT_S", 0.01, raising=False)
    with Cable(tmp_path / "tty") as cable, opened(RadioStatusSensor, link=str(cable.path)) as sensor:
        for count in range(1, 4):
            until(lambda count=count: sensor.read() or len(cable.received) >= 17 * count)
            cable.send(status(190, 95))
            assert levels(read(sensor, 2)) == [("local", -27), ("remote", -77)]
    assert require_harmless_heartbeats(cable.received)[:3] == [0, 1, 2]


@pytest.mark.parametrize("through_bridge", [True, False])
def test_udp(through_bridge, monkeypatch):
    monkeypatch.setattr("spectrum_survey.sensors.radio_status._HEARTBEAT_S", 0, raising=False)
    port = free_port()
    keys = {"bridge_port": port} if through_bridge else {"link": f"udpin:127.0.0.1:{port}"}
    with (
        opened(RadioStatusSensor, scale="mlrs", system_id=7, **keys) as sensor,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        for packet in (status(1, 1), status(254, 0, 7, version_2)):
            sender.sendto(packet, ("127.0.0.1", port))
        assert levels(read(sensor, 2)) == [("local", -50), ("remote", -120)]
        if through_bridge:
            assert not select.select([sender], [], [], 0)[0]
        else:
            sender.settimeout(30)
            require_harmless_heartbeats(sender.recv(100))


def test_tcp_is_opened_again_after_it_closes():
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = f"tcp:127.0.0.1:{server.getsockname()[1]}"
        with opened(RadioStatusSensor, link=link) as sensor:
            server.accept()[0].close()
            with pytest.raises(SensorError):
                read(sensor, 1)
            sensor.open()
            with server.accept()[0] as connection:
                connection.sendall(status(95, 95))
                assert levels(read(sensor, 2)) == [("local", -77), ("remote", -77)]
                connection.settimeout(30)
                require_harmless_heartbeats(connection.recv(100))


def test_the_check_before_flight_listens_on_the_vehicles_link_since_no_bridge_runs(tmp_path):
    mission = parse_mission(keys(sensor={"name": "radio_status"}))
    with Cable(tmp_path / "tty") as cable, ThreadPoolExecutor(1) as pool:
        finding = pool.submit(_inspect_radio, mission, f"{cable.path},57600")
        until(lambda: cable.received)
        cable.send(status(190, 95))
        assert finding.result() == ("ok", "the radio reads -27.0 dB on local")
