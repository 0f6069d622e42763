"""Tells a working radio from one that is silent, frozen, talking nonsense or stuck at its noise floor."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from spectrum_survey.sensors.base import SensorOptions

MIN_READINGS = 10  # before a channel is called frozen or stuck
STUCK_S = 10.0
STUCK_SPREAD_DB = 2.5  # noise alone; a signal that fades varies by 4 dB or more
_RECENT = 25
_NAN_RUN = 5


class Reading(NamedTuple):
    time_s: float
    channel: str
    rss_db: float


class ReadingWithColumns(Reading):
    """Keeps a sample's columns while it is held back. It still unpacks to three values."""

    columns: Mapping[str, Any]


@dataclass
class Verdicts:
    good: list[Reading] = field(default_factory=list)
    rejected: list[tuple[Reading, str]] = field(default_factory=list)


@dataclass
class _Channel:
    recent_db: deque[float] = field(default_factory=lambda: deque(maxlen=_RECENT))
    held: list[Reading] = field(default_factory=list)
    suspicion: str = ""
    confirmed: bool = False


class RadioHealth:
    """A suspect reading is held back until later ones clear or condemn it, so a fault leaves nothing in the map."""

    def __init__(self, options: SensorOptions) -> None:
        self._options = options
        self._channels: dict[str, _Channel] = {}
        self._heard_s: float | None = None
        self._nan_run = 0
        self._last_good_s = -math.inf

    def heard(self, now_s: float) -> None:
        """The radio showed a sign of life, by the clock later given to `fault`."""
        self._heard_s = now_s

    def answered(self, at_s: float, suffices: bool = False) -> None:
        """It answered with nothing to record. As a rule a reading must come first: a mistyped channel must not fly."""
        if self._heard_s is not None:
            self._heard_s = max(self._heard_s, at_s)
        elif suffices and math.isfinite(at_s):
            self._heard_s = at_s

    def fault(self, now_s: float) -> str | None:
        """Why the radio as a whole cannot be trusted, if so."""
        if self._heard_s is None:
            return "no reading yet"
        if now_s - self._heard_s > self._options.silent_s:
            return f"silent for {now_s - self._heard_s:.0f} s"
        if self._nan_run >= _NAN_RUN:
            return "readings are not numbers"
        # A network that went out of range long ago says nothing about the radio now.
        faulty = [
            c for c in self._channels.values() if c.confirmed and c.held[-1].time_s > self._last_good_s + STUCK_S / 2
        ]
        return faulty[0].suspicion if faulty else None

    def faulty_channels(self) -> dict[str, str]:
        return {name: channel.suspicion for name, channel in self._channels.items() if channel.confirmed}

    def judge(self, readings: list[Reading], moving: bool) -> Verdicts:
        verdicts = Verdicts()
        for reading in readings:
            self._nan_run = self._nan_run + 1 if math.isnan(reading.rss_db) else 0
            if self._nan_run:
                verdicts.rejected.append((reading, "not a number"))
            else:
                self._judge(self._channels.setdefault(reading.channel, _Channel()), reading, moving, verdicts)
        return verdicts

    def release(self) -> list[Reading]:
        """The readings still in doubt, when no more will come."""
        verdicts = Verdicts()
        for channel in self._channels.values():
            if not channel.confirmed:
                self._clear(channel, verdicts)
        return verdicts.good

    def _judge(self, channel: _Channel, reading: Reading, moving: bool, verdicts: Verdicts) -> None:
        suspicion = self._suspicion(channel, reading.rss_db, moving or channel.confirmed)
        if suspicion != channel.suspicion:
            self._clear(channel, verdicts)
        channel.suspicion = suspicion
        channel.held.append(reading)
        if not suspicion:
            self._clear(channel, verdicts)
            return
        patience_s = (self._options.frozen_s or 0.0) if suspicion == "frozen" else STUCK_S
        if channel.confirmed:
            verdicts.rejected.append((reading, suspicion))
            channel.held = [reading]
        elif len(channel.held) >= MIN_READINGS and reading.time_s - channel.held[0].time_s >= patience_s:
            if statistics.pstdev(held.rss_db for held in channel.held) > STUCK_SPREAD_DB:
                self._clear(channel, verdicts)  # weak, but it varies as a signal does
            else:
                channel.confirmed = True
                verdicts.rejected += [(held, suspicion) for held in channel.held]

    def _suspicion(self, channel: _Channel, rss_db: float, moving: bool) -> str:
        options = self._options
        if not moving or not channel.recent_db:
            return ""  # standing still, a level may well stay put
        if options.floor_db is not None and rss_db <= options.floor_db:
            return ""  # "no signal" is data
        if options.frozen_s is not None and rss_db == channel.recent_db[-1]:
            return "frozen"
        if options.stuck_drop_db is not None and len(channel.recent_db) >= 3:
            drop_db = statistics.median(channel.recent_db) - rss_db
            # Once suspect, noise that lifts one reading a little must not clear it.
            needed_db = options.stuck_drop_db / (2 if channel.suspicion == "stuck at its floor" else 1)
            if drop_db >= needed_db:
                return "stuck at its floor"
        return ""

    def _clear(self, channel: _Channel, verdicts: Verdicts) -> None:
        if channel.held and not channel.confirmed:
            verdicts.good += channel.held
            channel.recent_db.extend(held.rss_db for held in channel.held)
            self._last_good_s = max(self._last_good_s, channel.held[-1].time_s)
        channel.held, channel.suspicion, channel.confirmed = [], "", False
