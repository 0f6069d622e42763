"""ArduPilot's own flight logs (.bin)."""

from __future__ import annotations

import os
from collections import defaultdict
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.text import check_file
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.formats.tlog import had_fix
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Fixes, Readings, RowPositions, blaming, check_count
from spectrum_survey.logs.table.signals import radio_status_readings
from spectrum_survey.logs.table.times import clock_of

MAGIC = b"\xa3\x95\x80"  # a message that describes a format
MAX_BYTES = 1_000_000_000  # pymavlink's index takes as much memory as the file
_FIELDS = {
    "GPS": ("Lat", "Lng", "Alt", "RelAlt", "Status", "GWk", "GMS", "Week", "TimeMS"),
    "POS": ("Lat", "Lng", "Alt", "RelHomeAlt"),
    "RAD": ("RSSI", "RemRSSI"),
    "RSSI": ("RXRSSI",),
}
_GPS_EPOCH_S, _WEEK_S, _LEAP_S = 315_964_800, 604_800, 18  # the leap seconds are those since 2017
_PADDING_BYTES = 1000  # more than a sound log has after its last message


class DataFlashLog:
    def __init__(self, path: Path, options: LogOptions, account: Account) -> None:
        self.path, self._options, self._account = path, options, account
        check_file(path, MAX_BYTES)
        # pymavlink prints a line for each damaged byte.
        with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):  # noqa: SIM117
            with blaming(path, "an ArduPilot log"), np.errstate(invalid="ignore"):
                self._rows = _read(path, account)
        self._boot_s = self._boot_time_s()

    def fixes(self) -> Fixes:
        gps = self._rows.get("GPS")
        rows = self._rows.get("POS", gps)
        if rows is None:
            raise InputError("holds no POS or GPS message, so no track", self.path)
        relative_m = rows["RelHomeAlt" if "POS" in self._rows else "RelAlt"]
        relative = bool(np.isfinite(relative_m).any())
        fixed = (
            np.ones(len(relative_m), dtype=bool)
            if gps is None
            else had_fix(rows["time_s"], gps["time_s"], gps["Status"])
        )
        places = RowPositions.on_earth(
            rows["Lat"], rows["Lng"], relative_m if relative else rows["Alt"], fixed, relative
        )
        time_s = self._boot_s + rows["time_s"]
        return Fixes(self.path, time_s, clock_of(time_s), places, self._boot_s)

    def readings(self) -> Readings:
        """The telemetry radio's, or else the remote control receiver's."""
        radio, receiver = self._rows.get("RAD"), self._rows.get("RSSI")
        asked = [name.lower() for name in self._options.signal]
        if receiver is not None and (asked == ["rxrssi"] or (radio is None and not asked)):
            time_s = self._boot_s + receiver["time_s"]
            readings = Readings.of_messages(self.path, time_s, clock_of(time_s), 100 * receiver["RXRSSI"], "rxrssi")
            readings.faults[~(np.abs(readings.rss_db) <= 100)] = "implausible signal value"
            self._account.use("signal")
            self._account.note(
                self.path, "the signal is the RC receiver's, so the map is in per cent wherever it says dB"
            )
            return replace(readings, measures={"": ("RSSI", "%")})
        time_s, local, remote = (radio[name] if radio else np.empty(0) for name in ("time_s", "RSSI", "RemRSSI"))
        return radio_status_readings(
            self.path, self._boot_s + time_s, local, remote, self._options, self._account, True
        )

    def _boot_time_s(self) -> float:
        """UTC when the autopilot started, or zero if its receiver never gave the time."""
        if (gps := self._rows.get("GPS")) is None:
            return 0.0
        week, into_ms = (
            gps[name] for name in (("GWk", "GMS") if np.isfinite(gps["GWk"]).any() else ("Week", "TimeMS"))
        )
        boot_s: Floats = _GPS_EPOCH_S + week * _WEEK_S + into_ms / 1000 - _LEAP_S - gps["time_s"]
        dated = (week > 0) & (gps["Status"] >= 2) & np.isfinite(boot_s)
        return float(np.median(boot_s[dated])) if dated.any() else 0.0


def _since_boot_s(message: Any) -> float:
    """Before 2015, times were milliseconds, and the receiver's own took the usual name."""
    if hasattr(message, "TimeUS"):
        return float(message.TimeUS / 1e6)
    return float(getattr(message, "T" if message.get_type() == "GPS" else "TimeMS", np.nan) / 1e3)


def _read(path: Path, account: Account) -> dict[str, dict[str, Floats]]:
    """Each field of each wanted kind of message; NaN where this release of ArduPilot lacks it."""
    from pymavlink.DFReader import DFReader_binary

    class Reader(DFReader_binary):  # type: ignore[misc]
        init_arrays_fast = DFReader_binary.init_arrays  # the compiled index prints past any redirection

        def _parse_next(self) -> Any:
            kind = self.formats.get(self.data_map[min(self.offset + 2, self.data_len - 1)])
            if kind is not None and kind.len < len(MAGIC):  # the index would never get past such a message
                raise ValueError("one of its formats has no length")
            return super()._parse_next()

    reader, rows = Reader(str(path)), defaultdict(list)
    with reader.filehandle, reader.data_map:
        while (message := reader.recv_match(type=list(_FIELDS))) is not None:
            kind = message.get_type()
            if kind != "GPS" or getattr(message, "I", 0) == 0:  # the first receiver
                rows[kind].append((_since_boot_s(message), *(getattr(message, n, np.nan) for n in _FIELDS[kind])))
                check_count(len(rows[kind]), path)
        reached = max(offsets[-1] for offsets in reader.offsets if offsets)
        if MAGIC[:2] in reader.data_map[reached + _PADDING_BYTES : reached + 100 * _PADDING_BYTES]:
            account.note(path, f"is damaged; only its first {reached / reader.data_len:.0%} are read")
    return {
        kind: dict(zip(("time_s", *_FIELDS[kind]), np.array(values, dtype=float).T, strict=True))
        for kind, values in rows.items()
    }
