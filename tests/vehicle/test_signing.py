"""Against pymavlink's own signing and checking."""

import pytest

from spectrum_survey.core.errors import InputError
from spectrum_survey.vehicle.bridge import Bridge
from spectrum_survey.vehicle.config import FlightConfig
from spectrum_survey.vehicle.mavlink.signing import KEY_VARIABLE, Signing
from spectrum_survey.vehicle.mavlink.wire import Outbox, Parser, mavlink

KEY = bytes(range(32))


def heartbeat(key, timestamp):
    outbox = Outbox(1, 1)
    signing = outbox.mav.signing
    signing.secret_key, signing.sign_outgoing, signing.timestamp = key, key is not None, timestamp
    outbox.mav.heartbeat_send(2, 12, 0, timestamp % 1000, 3)
    return outbox.take()[0]


def test_unsigned_wrongly_signed_and_replayed_frames_are_dropped():
    packets = [heartbeat(*each) for each in [(KEY, 5), (None, 6), (bytes(32), 999), (KEY, 5), (KEY, 4), (KEY, 7)]]
    frames = Parser({mavlink.MAVLINK_MSG_ID_HEARTBEAT}, Signing(KEY)).feed(b"".join(packets))
    assert [frame.message.custom_mode for frame in frames] == [5, 7]


def test_a_bridge_without_a_clock_signs_in_the_autopilots_time():
    bridge, checker = Bridge(FlightConfig(), lambda takeoff: None, signing=Signing(KEY)), mavlink.MAVLink(None)
    checker.signing.secret_key, checker.signing.timestamp = KEY, 10**13
    bridge.vehicle.receive(heartbeat(KEY, 10**13), 0.0)
    packets = bridge.step(0.0) + bridge.step(1.0)
    assert len(packets) == 2 and all(checker.decode(bytearray(packet)).get_signed() for packet in packets)


def test_the_key_comes_from_a_file(tmp_path, monkeypatch):
    monkeypatch.delenv(KEY_VARIABLE, raising=False)
    assert Signing.from_environment() is None
    monkeypatch.setenv(KEY_VARIABLE, str(tmp_path / "key"))
    with pytest.raises(InputError, match="cannot be read"):
        Signing.from_environment()
    for wrong in (b"secret", b"abcd", b"\xff" * 32):
        (tmp_path / "key").write_bytes(wrong)
        with pytest.raises(InputError, match="64 hexadecimal"):
            Signing.from_environment()
    (tmp_path / "key").write_text(KEY.hex().upper() + "\r\n")
    assert Signing.from_environment().key == KEY
