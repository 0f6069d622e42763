"""The levels that a telemetry radio reports in MAVLink's RADIO_STATUS. It sends nothing but heartbeats."""

from __future__ import annotations

import contextlib
import math
import re
import select
import socket
import time
from typing import Any, Literal

from pydantic import Field, field_validator

from spectrum_survey.sensors.base import Sample, SensorError, SensorOptions
from spectrum_survey.sensors.support.streams import POLL_S, Patience, SerialPort, Stream, StreamedSensor

BRIDGE = "bridge"
_UNKNOWN = 255
_HEARTBEAT_S = 1.0
_SENDER = 254, 25  # system and component: neither a vehicle's usual system nor the ground station's
_SCALES = {"sik": (1 / 1.9, -127.0), "mlrs": (70 / 254, -120.0), "raw": (1.0, 0.0)}  # dB a step, and at zero
_NETWORK = re.compile(r"(udp|udpin|tcp):([\w.-]+):(\d{1,5})", re.ASCII)
_SERIAL = re.compile(r"(/[^,]+)(?:,(\d{2,8}))?", re.ASCII)


class RadioStatusOptions(SensorOptions):
    link: str = BRIDGE  # the bridge passes on what arrives on the vehicle's link
    bridge_port: int = Field(14590, ge=1024, le=65535)
    scale: Literal["sik", "mlrs", "raw"] = "sik"
    system_id: int | None = Field(None, ge=1, le=255)  # of the radio, where several report
    latency_s: float = Field(0.5, ge=0, le=10)  # the radio averages over its last packets
    floor_db: float | None = -127.0
    silent_s: float = Field(10.0, gt=0)
    frozen_s: float | None = Field(60.0, gt=0)
    stuck_drop_db: float | None = Field(None, gt=0)  # a decoded level is never the noise floor

    @field_validator("link")
    @classmethod
    def _address(cls, link: str) -> str:
        network = _NETWORK.fullmatch(link)
        if link != BRIDGE and not (network and 0 < int(network[3]) < 65536) and not _SERIAL.fullmatch(link):
            raise ValueError("expected bridge, udpin:127.0.0.1:14551, tcp:HOST:PORT or /dev/ttyUSB0,57600")
        return link


class _Socket(Stream):
    _peer: tuple[str, int] | None = None  # over UDP, whoever spoke last

    def __init__(self, scheme: str, host: str, port: int) -> None:
        self._name, self._connected = f"{scheme}:{host}:{port}", scheme == "tcp"
        self._socket = socket.socket(type=socket.SOCK_STREAM if self._connected else socket.SOCK_DGRAM)
        try:
            self._socket.settimeout(2.0)
            (self._socket.connect if self._connected else self._socket.bind)((host, port))
        except (OSError, TypeError, UnicodeError) as error:
            self._socket.close()
            raise SensorError(f"cannot open {self._name}: {getattr(error, 'strerror', None) or error}") from None

    def read(self, timeout_s: float) -> bytes:
        try:
            if not select.select([self._socket], [], [], timeout_s)[0]:
                return b""
            data, self._peer = self._socket.recvfrom(65535)
        except (OSError, ValueError) as error:
            raise SensorError(f"{self._name}: {error}") from None
        if self._connected and not data:
            raise SensorError(f"{self._name} closed the connection")
        return data

    def write(self, data: bytes) -> None:
        with contextlib.suppress(OSError):  # `read` reports a broken connection
            if self._connected:
                self._socket.sendall(data)
            elif self._peer is not None:
                self._socket.sendto(data, self._peer)

    def close(self) -> None:
        self._socket.close()


class RadioStatusSensor(StreamedSensor[SerialPort | _Socket]):
    Options = RadioStatusOptions

    def __init__(self, options: RadioStatusOptions) -> None:
        super().__init__(options)
        self.bridge_port = options.bridge_port if options.link == BRIDGE else None

    def without_bridge(self, link: str) -> RadioStatusSensor:
        return type(self)(self.Options(**dict(self.options) | {"link": link})) if self.bridge_port else self

    def connect(self) -> SerialPort | _Socket:
        from pymavlink.dialects.v20 import common

        options = self.options
        self._parser = common.MAVLink(None, *_SENDER)
        self._parser.robust_parsing = True
        # As a ground station or an onboard computer, it would hide the loss of the real one from PX4's failsafes.
        self._heartbeat = self._parser.heartbeat_encode(
            common.MAV_TYPE_GENERIC, common.MAV_AUTOPILOT_INVALID, 0, 0, common.MAV_STATE_ACTIVE
        )
        self._due_s = math.inf if options.link == BRIDGE else -math.inf  # the bridge has a heartbeat of its own
        self._patience = Patience(2 * options.silent_s, f"RADIO_STATUS on the link '{options.link}'")
        if serial := _SERIAL.fullmatch(options.link):
            return SerialPort(serial[1], int(serial[2] or 57600))
        if network := _NETWORK.fullmatch(options.link):
            return _Socket(network[1], network[2], int(network[3]))
        return _Socket("udpin", "127.0.0.1", options.bridge_port)

    def read(self) -> list[Sample]:
        self._beat()
        # From any sender by default: SiK radios report as system 51, not as the vehicle.
        samples = [
            sample
            for message in self._parser.parse_buffer(self.stream.read(POLL_S)) or ()
            if message.get_type() == "RADIO_STATUS" and self.options.system_id in (None, message.get_srcSystem())
            for sample in self._samples(message)
        ]
        self._patience.check(bool(samples), ())
        return samples

    def _beat(self) -> None:
        """A SiK radio reports once for each heartbeat, and PX4 forwards only to ports where it has heard someone."""
        if time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + _HEARTBEAT_S
            packet = self._heartbeat.pack(self._parser, force_mavlink1=True)  # all that old SiK firmware knows
            self.stream.write(packet)
            self._parser.seq = (self._parser.seq + 1) % 256

    def _samples(self, status: Any) -> list[Sample]:
        step_db, zero_db = _SCALES[self.options.scale]
        # A SiK radio that has lost its peer zeroes the far end's level, and repeats its own last one.
        lost = self.options.scale == "sik" and status.remrssi == 0
        return [
            Sample(channel, -math.inf if lost else zero_db + step_db * steps)
            for channel, steps in (("local", status.rssi), ("remote", status.remrssi))
            if steps != _UNKNOWN
        ]
