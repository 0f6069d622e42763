"""MAVLink bytes to messages and back."""

from __future__ import annotations

import re
import struct
from collections.abc import Container
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from spectrum_survey.vehicle.mavlink.signing import Signing

__all__ = ["CURRENT_MODE", "EVENT", "Frame", "Outbox", "Parser", "mavlink", "named"]

# PX4 sends two messages that pymavlink's common dialect lacks; they are decoded to tuples of their fields.
EVENT = 410  # id, boot time in ms, sequence, destination component and system, log levels, arguments
CURRENT_MODE = 436  # custom mode, intended custom mode, standard mode
_OWN = {EVENT: (struct.Struct("<IIHBBB40s"), 160), CURRENT_MODE: (struct.Struct("<IIB"), 193)}

_V1, _V2 = 0xFE, 0xFD
_MARKER = re.compile(b"[\xfd\xfe]")


def named(enum: str, value: int) -> str:
    """As MAVLink's documentation calls it."""
    entries = mavlink.enums[enum]
    return f"{entries[value].name} ({value})" if value in entries else f"{enum} {value}"


class Frame(NamedTuple):
    system: int
    component: int
    sequence: int
    id: int
    message: Any  # None for one that was not asked for


class Parser:
    """Splits a byte stream into frames. Only wanted ones are decoded, since PX4 sends hundreds a second."""

    def __init__(self, wanted: Container[int], signing: Signing | None = None) -> None:
        self._wanted, self._signing = wanted, signing
        self._decoder = mavlink.MAVLink(None)
        self._pending = b""

    def feed(self, chunk: bytes) -> list[Frame]:
        data, at, frames = self._pending + chunk, 0, []
        while True:
            marker = _MARKER.search(data, at)
            at = marker.start() if marker else len(data)
            if len(data) - at < 8:
                break
            size = data[at + 1] + (8 if data[at] == _V1 else 25 if data[at + 2] & 1 else 12)
            if data[at] == _V2 and data[at + 2] > 1:
                at += 1
                continue
            if at + size > len(data):
                break
            frame = self._frame(data[at : at + size])
            # A frame left undecoded has had no checksum test, so the next must start where it ends.
            if frame and (frame.message is not None or data[at + size : at + size + 1] in (b"", b"\xfd", b"\xfe")):
                # A telemetry radio cannot sign its own status.
                exempt = self._signing is None or frame.id == mavlink.MAVLINK_MSG_ID_RADIO_STATUS
                if exempt or (self._signing and self._signing.accepts(data[at : at + size])):
                    frames.append(frame)
                at += size
            else:
                at += 1
        self._pending = data[at:]
        return frames

    def _frame(self, raw: bytes) -> Frame | None:
        if raw[0] == _V1:
            sequence, system, component, message_id = raw[2:6]
        else:
            sequence, system, component, message_id = *raw[4:7], int.from_bytes(raw[7:10], "little")
        message = None
        if message_id in self._wanted:
            message = _decode_own(raw, message_id) if message_id in _OWN else self._decode(raw)
            if message is None:
                return None
        return Frame(system, component, sequence, message_id, message)

    def _decode(self, raw: bytes) -> Any:
        try:
            return self._decoder.decode(bytearray(raw))
        except mavlink.MAVError:
            return None


class Outbox:
    """Collects what is sent through `mav`, pymavlink's encoder, until the caller takes it."""

    def __init__(self, system: int, component: int) -> None:
        self.mav = mavlink.MAVLink(self, system, component)
        self._packets: list[bytes] = []

    def write(self, packet: bytes) -> None:
        self._packets.append(bytes(packet))

    def send_own(self, message_id: int, *fields: Any) -> None:
        payload = _OWN[message_id][0].pack(*fields).rstrip(b"\0") or b"\0"
        header = bytes([_V2, len(payload), 0, 0, self.mav.seq, self.mav.srcSystem, self.mav.srcComponent])
        body = header + message_id.to_bytes(3, "little") + payload
        self.write(body + _checksum(body, message_id))
        self.mav.seq = (self.mav.seq + 1) % 256

    def take(self) -> list[bytes]:
        packets, self._packets = self._packets, []
        return packets


def _checksum(body: bytes, message_id: int) -> bytes:
    return struct.pack("<H", mavlink.x25crc(body[1:] + bytes([_OWN[message_id][1]])).crc)


def _decode_own(raw: bytes, message_id: int) -> tuple[Any, ...] | None:
    layout, end = _OWN[message_id][0], 10 + raw[1]
    if raw[end : end + 2] != _checksum(raw[:end], message_id):
        return None
    return layout.unpack_from(raw[10:end].ljust(layout.size, b"\0"))
