"""PX4 flight logs."""

from __future__ import annotations

import io
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.formats.tlog import had_fix
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Fixes, Readings, RowPositions, blaming, check_count
from spectrum_survey.logs.table.signals import radio_status_readings
from spectrum_survey.logs.table.times import EARLIEST_DATED_S, clock_of

MAGIC = b"ULog\x01\x12\x35"
_FUSED, _RECEIVERS = "vehicle_global_position", ("vehicle_gps_position", "sensor_gps")


class FlightLog:
    def __init__(self, path: Path, options: LogOptions, account: Account) -> None:
        try:
            from pyulog import ULog
        except ImportError:
            raise SetupError(f"reading {path} needs pyulog: pip install '.[ulog]'") from None
        self.path, self._options, self._account = path, options, account
        with (
            blaming(path, "a PX4 log"),
            path.open("rb") as file,
            redirect_stdout(io.StringIO()),
            np.errstate(invalid="ignore"),
        ):
            log = ULog(file, [_FUSED, *_RECEIVERS, "home_position", "radio_status"])
            self._topics: dict[str, dict[str, Floats]] = {}
            for topic in sorted(log.data_list, key=lambda topic: -topic.multi_id):  # the first instance wins
                check_count(len(topic.data["timestamp"]), path)
                self._topics[topic.name] = {name: values.astype(float) for name, values in topic.data.items()}
        if log.file_corruption:
            account.note(path, "is damaged in places; the rest is used")
        self._receiver = next((self._topics[name] for name in _RECEIVERS if name in self._topics), None)
        self._boot_s = self._boot_time_s()

    def fixes(self) -> Fixes:
        topic = self._topics.get(_FUSED, self._receiver)
        if topic is None:
            raise InputError(f"holds neither {_FUSED} nor {_RECEIVERS[0]}, so no track", self.path)
        with blaming(self.path, "a PX4 log"):
            if "latitude_deg" in topic:
                lat, lon, z_m = topic["latitude_deg"], topic["longitude_deg"], topic["altitude_msl_m"]
            elif topic is self._receiver:  # integers, before PX4 1.15
                lat, lon, z_m = topic["lat"] / 1e7, topic["lon"] / 1e7, topic["alt"] / 1000
            else:
                lat, lon, z_m = topic["lat"], topic["lon"], topic["alt"]
        stamp_us = topic["timestamp"]
        fixed = topic.get("lat_lon_valid", np.ones(len(lat))) != 0
        if self._receiver is not None and "fix_type" in self._receiver:
            fixed &= had_fix(stamp_us, self._receiver["timestamp"], self._receiver["fix_type"])
        home_m = self._topics.get("home_position", {}).get("alt")
        places = RowPositions.on_earth(
            lat, lon, z_m - (0.0 if home_m is None else home_m[0]), fixed, home_m is not None
        )
        time_s = self._boot_s + stamp_us / 1e6
        return Fixes(self.path, time_s, clock_of(time_s), places, self._boot_s)

    def readings(self) -> Readings:
        radio = self._topics.get("radio_status", {})
        with blaming(self.path, "a PX4 log"):
            stamp_us, local, remote = (radio[n] if radio else np.empty(0) for n in ("timestamp", "rssi", "remote_rssi"))
        time_s = self._boot_s + stamp_us / 1e6
        return radio_status_readings(self.path, time_s, local, remote, self._options, self._account, True)

    def _boot_time_s(self) -> float:
        """UTC when the autopilot started, or zero if its receiver never gave the time."""
        gps = self._receiver or {}
        utc_s = gps.get("time_utc_usec", np.empty(0)) / 1e6
        dated = utc_s > EARLIEST_DATED_S
        if not dated.any():
            return 0.0
        return float(np.median((utc_s - (gps["timestamp"] + gps.get("timestamp_time_relative", 0.0)) / 1e6)[dated]))
