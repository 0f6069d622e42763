"""MAVLink 2 message signing, for a PX4 that has been given a key."""

from __future__ import annotations

import hashlib
import hmac
import os
import time
from pathlib import Path

from spectrum_survey.core.errors import InputError

KEY_VARIABLE = "SPECTRUM_SURVEY_MAVLINK_KEY"  # not a mission key, since missions are copied into run folders
_EPOCH_S = 1_420_070_400  # 1 January 2015, from which timestamps count in units of 10 us
_TICKS_PER_S = 100_000


class Signing:
    """pymavlink signs what is sent. Its own check takes in a timestamp before the signature, so this does that part."""

    def __init__(self, key: bytes, unix_minus_wall_s: float = 0.0) -> None:
        self.key = key
        self.refused = 0
        self._offset_s = unix_minus_wall_s
        self._latest: dict[bytes, int] = {}

    @classmethod
    def from_environment(cls) -> Signing | None:
        if not os.environ.get(KEY_VARIABLE):
            return None
        path = Path(os.environ[KEY_VARIABLE])
        try:
            with path.open(encoding="utf-8-sig") as file:
                key = bytes.fromhex(file.read(1000).strip())
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", path, KEY_VARIABLE) from None
        except ValueError:
            key = b""
        if len(key) != 32:
            raise InputError("must hold the key as 64 hexadecimal digits", path, KEY_VARIABLE)
        return cls(key, time.time() - time.monotonic())

    def timestamp(self, wall_s: float) -> int:
        """No earlier than the autopilot's own, which it holds a new sender to; this computer may have no clock."""
        return max(0, int((wall_s + self._offset_s - _EPOCH_S) * _TICKS_PER_S), *self._latest.values())

    def accepts(self, packet: bytes) -> bool:
        """Whether a whole frame is signed with the key, and is not a replay."""
        is_signed = packet[0] == 0xFD and packet[2] & 1
        if not (is_signed and hmac.compare_digest(hashlib.sha256(self.key + packet[:-6]).digest()[:6], packet[-6:])):
            self.refused += 1
            return False
        stream, timestamp = packet[5:7] + packet[-13:-12], int.from_bytes(packet[-12:-6], "little")
        is_new = timestamp > self._latest.get(stream, -1)
        if is_new:
            self._latest[stream] = timestamp
        return is_new
