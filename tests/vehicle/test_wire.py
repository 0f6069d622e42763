import os
import pty
import socket
import tty
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v10 import common as mavlink1
from pymavlink.dialects.v20 import development

from spectrum_survey.core.errors import InputError
from spectrum_survey.vehicle.mavlink.link import open_link
from spectrum_survey.vehicle.mavlink.wire import CURRENT_MODE, EVENT, Outbox, Parser, mavlink

POSITION = mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT


def positions(count):
    outbox = Outbox(1, 1)
    for index in range(count):
        outbox.mav.global_position_int_send(index, -3, -2, 0xFDFE, 0, 0, 0, 0, 0xFDFD)
        outbox.mav.attitude_send(0xFDFEFD, 0, 0, 0, 0, 0, 0)
    return outbox.take()


def stamps(frames):
    return [frame.message.time_boot_ms for frame in frames if frame.id == POSITION]


@given(st.lists(st.integers(0, 400), max_size=12))
def test_frames_survive_any_split_of_the_stream(cuts):
    data, parser = b"".join(positions(8)), Parser({POSITION})
    edges = [0, *sorted(cuts), len(data)]
    frames = [frame for a, b in pairwise(edges) for frame in parser.feed(data[a:b])]
    assert stamps(frames) == list(range(8)) and len(frames) == 16


@given(st.binary(max_size=300))
def test_the_parser_finds_its_way_after_noise(noise):
    frames = Parser({POSITION, EVENT}).feed(noise + b"".join(positions(20)))
    assert stamps(frames)[-14:] == list(range(6, 20))


def test_a_damaged_frame_is_dropped_alone():
    packets = positions(12)
    packets[2] = packets[2][:15] + b"\x55" + packets[2][16:]
    assert stamps(Parser({POSITION}).feed(b"".join(packets))) == [0, *range(2, 12)]


def test_mavlink_1_and_signed_frames_are_read():
    old = mavlink1.MAVLink_global_position_int_message(7, *[0] * 8).pack(mavlink1.MAVLink(None, 1, 1))
    outbox = Outbox(1, 1)
    outbox.mav.signing.secret_key, outbox.mav.signing.sign_outgoing = bytes(32), True
    outbox.mav.global_position_int_send(8, *[0] * 8)
    assert stamps(Parser({POSITION}).feed(old + outbox.take()[0] + old)) == [7, 8, 7]


def test_current_mode_is_coded_as_pymavlinks_development_dialect_does():
    theirs = development.MAVLink_current_mode_message(3, 393216, 50593792).pack(development.MAVLink(None, 1, 1))
    outbox = Outbox(1, 1)
    outbox.send_own(CURRENT_MODE, 393216, 50593792, 3)
    assert outbox.take() == [theirs]
    assert Parser({CURRENT_MODE}).feed(theirs)[0].message == (393216, 50593792, 3)
    assert not Parser({CURRENT_MODE}).feed(theirs[:-1] + bytes([theirs[-1] ^ 1]))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def read_some(link):
    return next((data for _ in range(100) if (data := b"".join(link.read(0.05)))), b"")


@pytest.mark.parametrize(("server", "client"), [("udpin", "udpout"), ("tcpin", "tcp")])
def test_network_links_carry_both_ways(server, client):
    address = f"127.0.0.1:{free_port()}"
    listening, calling = open_link(f"{server}:{address}"), open_link(f"{client}:{address}")
    calling.write(b"up")
    assert read_some(listening) == b"up"
    listening.write(b"down")
    assert read_some(calling) == b"down"
    with pytest.raises(InputError, match="already in use"):
        open_link(f"{server}:{address}")
    listening.close()
    calling.write(b"to nobody")
    assert not any(calling.read(0.05))
    calling.close()


def test_a_tcp_link_reconnects():
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = open_link(f"tcp:127.0.0.1:{server.getsockname()[1]}")
        server.accept()[0].close()
        server.settimeout(5)
        for _ in range(3):
            link.read(0.2)
        with server.accept()[0] as again:
            again.sendall(b"back")
            assert read_some(link) == b"back"
        link.close()


def test_a_serial_link_that_is_full_or_unplugged_neither_blocks_nor_raises():
    master, slave = pty.openpty()
    tty.setraw(slave)
    link = open_link(f"{os.ttyname(slave)},57600")
    os.write(master, b"\xfd\r\n\x11")
    assert read_some(link) == b"\xfd\r\n\x11"
    for _ in range(2000):
        link.write(bytes(100))
    os.close(master)
    os.close(slave)
    link.write(b"x")
    assert not any(link.read(0.01) + link.read(0.01))
    link.close()


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("", "expected an address"),
        ("14540", "expected an address"),
        ("udp://:14540", "expected an address"),
        ("udpin:127.0.0.1", "expected an address"),
        ("udpin:127.0.0.1:99999", "expected an address"),
        ("/nonexistent/tty,57600", "No such file"),
        ("/nonexistent/tty,fast", "not a baud rate"),
        (__file__, "configure port"),
    ],
)
def test_a_link_that_cannot_be_opened_is_bad_input(url, cause):
    with pytest.raises(InputError, match=cause):
        open_link(url)
