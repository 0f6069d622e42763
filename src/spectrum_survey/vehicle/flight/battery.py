"""When to leave for home."""

from __future__ import annotations

import math
from collections import deque

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.paths import length_m
from spectrum_survey.vehicle.flight.setpoints import ACCELERATION_MPS2, CLIMB_MPS

LAND_MPS = 0.7  # PX4's default for the last metres, taken for the whole descent
# A charge estimated from voltage drops as the load comes on, which says nothing about the drain.
_SAG_S = 35.0
_MIN_SPAN_S, _MAX_SPAN_S = 10.0, 90.0
_ASSUMED_PCT_PER_S = 100 / 600  # until it is measured: a battery of ten minutes
_SAFETY_FACTOR = 1.25


def climb_s(height_m: float) -> float:
    return 5.0 + height_m / CLIMB_MPS


def way_home_s(route_m: Floats, height_m: float, speed_mps: float) -> float:
    """To brake, fly this route as if stopping at each corner, and land."""
    stops_s = len(route_m) * speed_mps / ACCELERATION_MPS2
    return length_m(route_m) / speed_mps + stops_s + max(height_m, 0.0) / LAND_MPS + 3.0


class BatteryGauge:
    def __init__(self, reserve_pct: float) -> None:
        self._reserve_pct = reserve_pct
        self._first_s: float | None = None
        self._latest: tuple[float, float] | None = None
        self._samples: deque[tuple[float, float]] = deque()

    def take(self, time_s: float, percent: float) -> None:
        """A reading in flight, with the time at which it came."""
        if math.isnan(percent):
            return
        if self._first_s is None:
            self._first_s = time_s
        self._latest = (time_s, percent)
        if time_s - self._first_s >= _SAG_S:
            self._samples.append(self._latest)
            while time_s - self._samples[0][0] > _MAX_SPAN_S:
                self._samples.popleft()

    @property
    def drain_pct_per_s(self) -> float:
        """The worse of the long and the recent trend, so that a failing battery is noticed soon."""
        if not self._samples or self._samples[-1][0] - self._samples[0][0] < _MIN_SPAN_S:
            return _ASSUMED_PCT_PER_S
        now_s, now_pct = self._samples[-1]
        starts = [self._samples[0], *[each for each in self._samples if now_s - each[0] >= 2 * _MIN_SPAN_S][-1:]]
        # Readings are whole percents, so up to one more may have gone.
        return max((max(percent - now_pct, 0.0) + 1) / (now_s - time_s) for time_s, percent in starts)

    def must_leave(self, time_s: float, home_s: float) -> bool:
        """If the readings have stopped, the last drain is taken to go on."""
        if self._latest is None:
            return False
        read_s, percent = self._latest
        return percent - 1 - self.drain_pct_per_s * (time_s - read_s + _SAFETY_FACTOR * home_s) <= self._reserve_pct
