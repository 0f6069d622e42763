"""ROS bags: NavSatFix for the track, and this package's readings or any numeric field for the signal."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.core.measurements import DEFAULT_CHANNEL
from spectrum_survey.core.point_cloud import rows_of
from spectrum_survey.files.header import Column
from spectrum_survey.logs.account import Account, listing
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Fixes, Readings, RowPositions, blaming, check_count, mark
from spectrum_survey.logs.table.channels import fitted
from spectrum_survey.logs.table.codes import MAX_LEVEL_DB
from spectrum_survey.logs.table.columns import signal_rank
from spectrum_survey.logs.table.signals import levels_db, measure_of, obvious_signal
from spectrum_survey.logs.table.times import clock_of

MAGICS = (b"\x89MCAP", b"SQLite format 3", b"#ROSBAG")
_FIX, _CLOUD = "sensor_msgs/msg/NavSatFix", "sensor_msgs/msg/PointCloud2"
_MAX_DELAY_S = 60.0  # between a stamp and its recording, on one clock


class BagLog:
    def __init__(self, path: Path, options: LogOptions, account: Account) -> None:
        self.path, self._options, self._account = path, options, account
        self._signal_stamped = False

    def fixes(self) -> Fixes:
        stamp_s, received_s, places = self._track
        # A simulator's stamps, or those of a replay, compare only with other stamps.
        usable = stamp_s.any() and (self._signal_stamped or abs(np.median(stamp_s - received_s)) < _MAX_DELAY_S)
        time_s = stamp_s if usable else received_s
        return Fixes(self.path, time_s, clock_of(time_s), places)

    def readings(self) -> Readings:
        self._account.use("signal")
        with self._open() as reader:
            sources = self._signal_sources(reader)
            chosen = self._chosen(sources, sorted(reader.topics))
            parts = [self._read(reader, name, *sources[name], len(chosen) > 1) for name in chosen]
        return Readings.stack(parts)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            from rosbags.highlevel import AnyReader
            from rosbags.typesys import Stores, get_typestore
        except ImportError:
            raise SetupError(f"reading {self.path} needs rosbags: pip install '.[bag]'") from None
        # Bags from before Iron do not carry their message definitions.
        types = get_typestore(Stores.ROS2_HUMBLE)
        with blaming(self.path, "a ROS bag"), AnyReader([self.path], default_typestore=types) as reader:
            yield reader

    def _messages(self, reader: Any, topic: str) -> Iterator[tuple[float, float, Any]]:
        """Each message with its stamp (zero without one) and the time at which it was recorded."""
        for count, (connection, received_ns, data) in enumerate(reader.messages(reader.topics[topic].connections)):
            check_count(count, self.path)
            message = reader.deserialize(data, connection.msgtype)
            stamp = getattr(getattr(message, "header", None), "stamp", None)
            yield (stamp.sec + stamp.nanosec / 1e9 if stamp else 0.0), received_ns / 1e9, message

    @cached_property
    def _track(self) -> tuple[Floats, Floats, RowPositions]:
        with self._open() as reader:
            topics = [name for name, topic in reader.topics.items() if topic.msgtype == _FIX and topic.msgcount]
            topics.sort(key=lambda name: -reader.topics[name].msgcount)
            wanted = self._options.column.get("position")
            if not topics or wanted not in (None, *topics):
                found = f"its NavSatFix topics are {listing(topics)}" if topics else "it has no NavSatFix messages"
                error = InputError(f"has no track{f' {wanted!r}' if wanted else ''}: {found}", self.path)
                if not topics:
                    raise error
                self._account.lacking.setdefault("position", error)  # it may be another log's column
                wanted = None
            self._account.use("column position", wanted is not None)
            others = f"; --column position=TOPIC chooses from {listing(topics)}" if len(topics) > 1 else ""
            self._account.note(self.path, f"positions are from '{wanted or topics[0]}'{others}")
            rows = [
                (stamp_s, received_s, fix.latitude, fix.longitude, fix.altitude, fix.status.status >= 0)
                for stamp_s, received_s, fix in self._messages(reader, wanted or topics[0])
            ]
            stamps_s, received, lat, lon, z_m, fixed = np.array(rows).T
        return stamps_s, received, RowPositions.on_earth(lat, lon, z_m, fixed, above_ground=False)

    def _signal_sources(self, reader: Any) -> dict[str, tuple[str, str]]:
        """The topic and field of everything numeric, by the name that --signal gives it."""
        sources: dict[str, tuple[str, str]] = {}
        for name, topic in reader.topics.items():
            if topic.msgtype in (_FIX, None) or topic.msgtype not in reader.typestore.types:
                continue
            for _, _, message in self._messages(reader, name):
                if topic.msgtype == _CLOUD:
                    sources |= {name: (name, "")} if any(each.name == "rss_db" for each in message.fields) else {}
                else:
                    fields = (key for key, value in vars(message).items() if type(value) in (int, float))
                    sources |= {name if key == "data" else f"{name}.{key}": (name, key) for key in fields}
                break
        return sources

    def _chosen(self, sources: dict[str, tuple[str, str]], topics: list[str]) -> list[str]:
        chosen = []
        for wanted in self._options.signal:
            found = [name for name in sources if name.lstrip("/") == wanted.lstrip("/")]
            found = found or [name for name in sources if name.endswith((f"/{wanted}", f".{wanted}"))]
            if len(found) != 1:
                raise InputError(f"'{wanted}' is not exactly one of {listing(sources, 30)}", self.path, "--signal")
            chosen += found
        if chosen:
            return chosen
        # A survey's own bag has each reading twice; the radio's topic is the one that lost none.
        clouds = [name for name, (_, field) in sources.items() if not field]
        clouds = [name for name in clouds if name.endswith("readings")] or clouds
        columns = [Column(0, name) for name in sources]
        named = [column for column in columns if signal_rank(column) is not None]
        if len(clouds) == 1 or (not named and len(sources) == 1):
            chosen = clouds or list(sources)
            self._account.note(self.path, f"the signal is '{chosen[0]}'")
            return chosen
        if named and not clouds:
            return [obvious_signal(named, self.path, self._account, "topic").name]
        choice = f"choose with --signal from {listing(sources, 30)}" if sources else f"its topics are {listing(topics)}"
        raise InputError(f"no topic is obviously a signal strength; {choice}", self.path)

    def _read(self, reader: Any, name: str, topic: str, field: str, one_of_several: bool) -> Readings:
        times_s, levels, channels = [], [], []
        for stamp_s, received_s, message in self._messages(reader, topic):
            points = _points(message) if not field else [(stamp_s, getattr(message, field), DEFAULT_CHANNEL)]
            for time_s, level, channel in points:
                times_s.append((stamp_s if math.isnan(time_s) else time_s, stamp_s, received_s))
                levels.append(level)
                channels.append(fitted(f"{name} {channel}" if not field else name) if one_of_several else channel)
            check_count(len(levels), self.path)
        own_s, stamps_s, received = np.array(times_s).reshape(-1, 3).T
        self._signal_stamped = bool(stamps_s.any())
        if not self._signal_stamped:
            own_s = received + (own_s - stamps_s)
        readings = Readings.of_messages(self.path, own_s, clock_of(own_s), np.array(levels, dtype=float), "")
        values, faults = readings.rss_db, readings.faults
        mark(faults, ~np.isfinite(values), "no signal, or not a number")
        mark(faults, (np.abs(values) > MAX_LEVEL_DB) & (not field), "implausible signal value")
        rss_db = levels_db(values, Column(0, name), faults, self.path, self._account) if field else values
        measures = dict.fromkeys(channels, measure_of(Column(0, name), rss_db[faults == ""]))
        return replace(readings, channel=np.array(channels, dtype=object), rss_db=rss_db, measures=measures)


def _points(cloud: Any) -> Iterator[tuple[float, float, str]]:
    """Time, level and channel of each point."""
    rows = rows_of(cloud)
    names = rows.dtype.names or ()
    for row in rows:
        channel = row["channel"] if "channel" in names else DEFAULT_CHANNEL
        name = channel.decode(errors="replace") if isinstance(channel, bytes) else str(channel)
        yield (row["time_s"] if "time_s" in names else math.nan), row["rss_db"], name
