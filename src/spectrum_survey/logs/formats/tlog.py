"""MAVLink telemetry logs: each packet follows the microsecond at which the ground station received it."""

from __future__ import annotations

import mmap
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Fixes, Readings, RowPositions, check_count
from spectrum_survey.logs.table.signals import radio_status_readings
from spectrum_survey.logs.table.times import clock_of

RECORD = re.compile(rb"\x00[\x00-\x11].{6}[\xfd\xfe]", re.DOTALL)  # a time before 2130, then a packet's first byte
_GPS_RAW_INT, _GLOBAL_POSITION_INT, _RADIO_STATUS, _RADIO = 24, 33, 109, 166
_FIELDS = {
    _GPS_RAW_INT: ("lat", "lon", "alt", "fix_type"),
    _GLOBAL_POSITION_INT: ("lat", "lon", "relative_alt", "time_boot_ms", "alt"),
    _RADIO_STATUS: ("rssi", "remrssi"),
    _RADIO: ("rssi", "remrssi"),  # ArduPilot's own, which older SiK radios send
}
_STAMP_BYTES = 8
_FIX_2D = 2


class TelemetryLog:
    def __init__(self, path: Path, options: LogOptions, account: Account) -> None:
        from pymavlink.dialects.v20 import ardupilotmega as dialect

        self.path, self._options, self._account = path, options, account
        rows: dict[tuple[int, int], list[tuple[Any, ...]]] = defaultdict(list)  # by message and system
        decoder, damaged = dialect.MAVLink(None), 0
        for count, (time_s, packet) in enumerate(_wanted_packets(path)):
            check_count(count, path)
            try:
                message = decoder.decode(bytearray(packet))
            except dialect.MAVError:
                damaged += 1
                continue
            kind = message.get_msgId()
            rows[kind, message.get_srcSystem()].append((time_s, *(getattr(message, name) for name in _FIELDS[kind])))
        self._rows = {key: np.array(values, dtype=float) for key, values in rows.items()}
        if damaged:
            account.note(path, f"{damaged:,} damaged packets are passed over")

    def fixes(self) -> Fixes:
        system = self._vehicle()
        self._account.use("vehicle")
        fused, raw = (self._rows.get((kind, system)) for kind in (_GLOBAL_POSITION_INT, _GPS_RAW_INT))
        rows = fused if fused is not None else self._rows[_GPS_RAW_INT, system]
        time_s, lat, lon, z_mm, *_ = rows.T
        relative = fused is not None and bool(z_mm.any())
        if fused is not None and not relative:
            z_mm = fused[:, 5]
        fixed = np.ones(len(rows), dtype=bool) if raw is None else had_fix(time_s, raw[:, 0], raw[:, 4])
        places = RowPositions.on_earth(lat / 1e7, lon / 1e7, z_mm / 1000, fixed, above_ground=relative)
        # The packet that took least time on the way tells best when the autopilot started, unless it has restarted.
        steady = fused is not None and bool((np.diff(fused[:, 4]) > -5000).all() and fused[:, 4].any())
        boot_s = float((time_s - rows[:, 4] / 1000).min()) if steady else None
        return Fixes(self.path, time_s, clock_of(time_s), places, boot_s)

    def readings(self) -> Readings:
        radios = [rows for (kind, _), rows in self._rows.items() if kind == _RADIO_STATUS]
        radios = radios or [rows for (kind, _), rows in self._rows.items() if kind == _RADIO]
        time_s, local, remote = max(radios, key=len).T if radios else np.empty((3, 0))
        return radio_status_readings(self.path, time_s, local, remote, self._options, self._account)

    def _vehicle(self) -> int:
        counts: dict[int, int] = defaultdict(int)
        for (kind, system), rows in self._rows.items():
            if kind not in (_RADIO_STATUS, _RADIO):
                counts[system] += len(rows)
        systems = sorted(counts, key=lambda system: -counts[system])
        if not systems:
            raise InputError("holds no GLOBAL_POSITION_INT or GPS_RAW_INT message, so no track", self.path)
        if self._options.vehicle in systems:
            return self._options.vehicle
        found = f"holds the tracks of system {', '.join(map(str, systems))}"
        if self._options.vehicle is not None or (len(systems) > 1 and counts[systems[0]] < 2 * counts[systems[1]]):
            raise InputError(f"{found}; choose with --vehicle", self.path)
        if len(systems) > 1:
            self._account.note(self.path, f"{found}; the first is the longest, and --vehicle chooses another")
        return systems[0]


def had_fix(time_s: Floats, gps_time_s: Floats, fix_type: Floats) -> Bools:
    """By the receiver's latest report. A vehicle that never had a fix is placed by other means, and is believed."""
    order = np.argsort(gps_time_s, kind="stable")
    latest = order[(np.searchsorted(gps_time_s[order], time_s, side="right") - 1).clip(0)]
    return (fix_type[latest] >= _FIX_2D) | (fix_type.max() < _FIX_2D)


def _wanted_packets(path: Path) -> Iterator[tuple[float, bytes]]:
    """Steps from record to record by length alone: decoding the many other messages would take twenty times longer."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        at, size = 0, len(data)
        while (found := RECORD.search(data, at)) and found.end() + 7 <= size:
            start = found.start() + _STAMP_BYTES
            head = data[start : start + 10]
            if head[0] == 0xFE:
                end, kind = start + head[1] + 8, head[5]
            else:
                signature = 13 * (head[2] & 1)
                end, kind = start + head[1] + 12 + signature, int.from_bytes(head[7:10], "little")
            if kind in _FIELDS and end <= size:
                yield int.from_bytes(data[start - _STAMP_BYTES : start], "big") / 1e6, data[start:end]
            # After damage, the length cannot be trusted: look for the next record byte by byte.
            at = end if end == size or RECORD.match(data, end) else found.start() + 1
