"""The simulated radio: reads a world at even steps along the track."""

from __future__ import annotations

import time
from collections import deque
from typing import Literal

import numpy as np
from pydantic import Field

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.options import Options
from spectrum_survey.mission import Mission, Site
from spectrum_survey.sensors.base import Sample, Sensor, SensorError, SensorOptions
from spectrum_survey.simulation.radio.measured_world import MeasuredWorld, in_its_world
from spectrum_survey.simulation.radio.world_options import WorldOptions
from spectrum_survey.simulation.radio.worlds import World, make_world

_DEAD_DROP_DB, _DEAD_NOISE_DB = 40.0, 1.8  # like a receiver that has lost its antenna
_MOVING_WAIT_S, _STANDING_WAIT_S = 0.05, 0.5


class RadioFault(Options):
    """A failure to rehearse."""

    kind: Literal["silent", "frozen", "nan", "floor"]
    after_m: float = Field(0.0, ge=0)


class SimulatedOptions(SensorOptions):
    every_m: float = Field(7.0, ge=0.05)
    noise_db: float = Field(0.0, ge=0)
    world: WorldOptions = WorldOptions(model="gudmundson")
    fault: RadioFault | None = None
    frozen_s: float | None = Field(15.0, gt=0)


class SimulatedRadio(Sensor):
    """A flight has it `follow` the aircraft and reads it like any radio; a survey in one process calls `move`."""

    Options = SimulatedOptions
    options: SimulatedOptions
    world: World
    is_simulated = needs_positions = True

    def __init__(self, options: SimulatedOptions) -> None:
        super().__init__(options)
        self._unread: deque[Sample] = deque()
        self._standing: tuple[float, Floats] | None = None  # since when, and where
        self._travelled_m = 0.0

    def in_its_world(self, mission: Mission) -> Mission:
        return in_its_world(mission, self.options.world)

    def place(self, site: Site, seed: int) -> None:
        if self.options.world.is_measured:
            self.world = MeasuredWorld.under(site, self.options.world)
        else:
            self.world = make_world(self.options.world, site.airspace.area.bounds, seed, site.ground)
        self._rng = np.random.default_rng([seed, 2])
        self._start_z_m = site.altitudes_m[0] - 0.5
        self._passive = site.passive
        self._last: tuple[float, Floats] | None = None
        self._travelled_m = 0.0
        self._taken = 0
        self._last_good_db = np.zeros((len(self.world.channels), 1))

    @property
    def silent(self) -> bool:
        fault = self.options.fault
        return fault is not None and fault.kind == "silent" and self._travelled_m >= fault.after_m

    def follow(self, time_s: float, position_m: tuple[float, float, float]) -> None:
        batch = self.move(np.array([time_s]), np.array([position_m]))
        rows = zip(batch.channel.tolist(), batch.rss_db.tolist(), batch.time_s.tolist(), strict=True)
        self._unread += [
            Sample(channel, rss_db, time_s=at_s, columns={name: each[row] for name, each in batch.columns.items()})
            for row, (channel, rss_db, at_s) in enumerate(rows)
        ]

    def stand_at(self, position_m: tuple[float, float, float]) -> None:
        self._standing = time.monotonic(), np.array([position_m])

    def read(self) -> list[Sample]:
        if not hasattr(self, "world"):
            raise SensorError("the simulated radio gives readings only along a flight")
        if self._standing is not None:
            since_s, point_m = self._standing
            time.sleep(max(0.0, self.alive_s + _STANDING_WAIT_S - time.monotonic()))
            self.alive_s = time.monotonic()
            levels_db = self.world.rss_db(point_m, self.alive_s - since_s)[:, 0]
            return list(map(Sample, self.world.channels, levels_db.tolist()))
        time.sleep(_MOVING_WAIT_S)
        if not self.silent:
            self.alive_s = time.monotonic()
        return [self._unread.popleft() for _ in range(len(self._unread))]

    def move(self, times_s: Floats, points_m: Floats) -> Measurements:
        """Carry on through these points. The first reading is taken on reaching the survey's height."""
        if self._last is None:
            high = np.flatnonzero(self._passive | (points_m[:, 2] >= self._start_z_m))
            if not len(high):
                return Measurements.empty()
            times_s, points_m = times_s[high[0] :], points_m[high[0] :]
        else:
            times_s, points_m = np.append(self._last[0], times_s), np.vstack([self._last[1], points_m])
        self._last = times_s[-1], points_m[-1]
        steps_m = np.linalg.norm(np.diff(points_m[:, :2], axis=0), axis=1)
        knots_m = self._travelled_m + np.append(0.0, np.cumsum(steps_m))
        self._travelled_m = float(knots_m[-1])
        due_m = np.arange(self._taken, int(self._travelled_m / self.options.every_m + 1e-9) + 1) * self.options.every_m
        if not len(due_m):
            return Measurements.empty()
        self._taken += len(due_m)
        at_m = np.column_stack([np.interp(due_m, knots_m, axis) for axis in points_m.T])
        return self._readings(np.interp(due_m, knots_m, times_s), at_m, due_m)

    def _readings(self, times_s: Floats, points_m: Floats, travelled_m: Floats) -> Measurements:
        rss_db = self.world.rss_db(points_m, times_s)
        spread_db = np.hypot(self.options.noise_db, self.options.world.fading_db)
        rss_db = rss_db + self._rng.normal(0.0, spread_db, rss_db.shape[::-1]).T
        heard = np.ones(len(times_s), dtype=bool)
        if (fault := self.options.fault) is not None:
            broken = travelled_m >= fault.after_m
            if not broken.all():
                self._last_good_db = rss_db[:, ~broken][:, -1:]
            dead_db = self._last_good_db - _DEAD_DROP_DB + self._rng.normal(0.0, _DEAD_NOISE_DB, rss_db.shape)
            rss_db = np.where(broken, {"frozen": self._last_good_db, "floor": dead_db}.get(fault.kind, np.nan), rss_db)
            heard = ~broken if fault.kind == "silent" else heard
        channels = len(self.world.channels)
        return Measurements.of(
            np.repeat(points_m[heard], channels, axis=0),
            rss_db[:, heard].T.ravel(),
            np.repeat(times_s[heard], channels),
            np.tile(self.world.channels, int(heard.sum())),
        )
