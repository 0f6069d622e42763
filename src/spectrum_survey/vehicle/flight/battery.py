"""When to leave for home."""

from __future__ import annotations

import math
from collections import deque

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.paths import length_m
from spectrum_survey.geo.profile import CLIMB_MPS
from spectrum_survey.vehicle.flight.setpoints import ACCELERATION_MPS2

LAND_MPS = 0.7  # PX4's default for the last metres, taken for the whole descent
TAKEOFF_PCT = 10.0  # above the reserve; with less, the aircraft would turn back as soon as it was up
SAFETY_FACTOR = 1.25  # on the time that the way home takes
# A charge estimated from voltage drops as the load comes on, which says nothing about the drain.
_SAG_S = 35.0
_MIN_SPAN_S, _MAX_SPAN_S = 10.0, 240.0
_RECENT_S, _RECENT_NOISE = 20.0, 1.1
_ASSUMED_PCT_PER_S = 100 / 600  # until it is measured: a battery of ten minutes


def climb_s(height_m: float) -> float:
    return 5.0 + height_m / CLIMB_MPS


def way_home_s(route_m: Floats, height_m: float, speed_mps: float) -> float:
    """To brake, fly this route as if stopping at each corner, and land."""
    stops_s = len(route_m) * speed_mps / ACCELERATION_MPS2
    return length_m(route_m) / speed_mps + stops_s + max(height_m, 0.0) / LAND_MPS + 3.0


class BatteryGauge:
    """Readings are whole percents, rounded up. The moments at which they step down tell the drain far more exactly."""

    def __init__(self, reserve_pct: float) -> None:
        self._reserve_pct = reserve_pct
        self._first_s: float | None = None
        self._latest: tuple[float, float] | None = None
        self._lowest = (0.0, math.inf)  # when the lowest charge so far was first read, and that charge
        self._settled: tuple[float, float] | None = None  # the first reading after the sag
        self._steps: deque[tuple[float, float]] = deque()  # each new lowest since then

    def take(self, time_s: float, percent: float) -> None:
        """A reading in flight, with the time at which it came."""
        if math.isnan(percent):
            return
        if self._first_s is None:
            self._first_s = time_s
        self._latest = (time_s, percent)
        if self._settled is None and time_s - self._first_s >= _SAG_S:
            self._settled = self._lowest = self._latest
        elif percent < self._lowest[1]:
            self._lowest = self._latest
            self._steps.extend([self._latest] * (self._settled is not None))
            while len(self._steps) > 2 and time_s - self._steps[1][0] > _MAX_SPAN_S:
                self._steps.popleft()

    @property
    def measured_pct_per_s(self) -> float | None:
        """The long trend, or the recent one if that is clearly worse, so that a failing battery is noticed soon."""
        steps = self._steps
        if not steps or steps[-1][0] - steps[0][0] < _MIN_SPAN_S:
            return None
        now_s, now_pct = steps[-1]
        recent = next((step for step in reversed(steps) if now_s - step[0] >= _RECENT_S), steps[0])
        # A step is seen up to a second late.
        long, short = ((percent - now_pct) / (now_s - time_s - 1) for time_s, percent in (steps[0], recent))
        return max(long, short / _RECENT_NOISE)

    @property
    def drain_pct_per_s(self) -> float:
        """Until it is measured, a cautious guess."""
        if (measured := self.measured_pct_per_s) is not None:
            return measured
        if self._latest is None or self._settled is None or self._latest[0] - self._settled[0] < _MIN_SPAN_S:
            return _ASSUMED_PCT_PER_S
        return (max(self._settled[1] - self._latest[1], 0.0) + 1) / (self._latest[0] - self._settled[0])

    def must_leave(self, time_s: float, home_s: float) -> bool:
        """If the readings have stopped, the last drain is taken to go on."""
        if self._latest is None:
            return False
        read_s, percent = self._latest
        return percent - 1 - self.drain_pct_per_s * (time_s - read_s + SAFETY_FACTOR * home_s) <= self._reserve_pct

    def left_s(self, time_s: float, endurance_s: float) -> float:
        """Until the reserve, without the readings' steps and never more than `must_leave` counts on; NaN if unknown."""
        if self._latest is None:
            return math.nan
        (read_s, percent), drain = self._latest, self.measured_pct_per_s or 100 / endurance_s
        smooth_pct = min(max(self._lowest[1] - drain * (read_s - self._lowest[0]), percent - 1), percent)
        return (smooth_pct - 1 - self._reserve_pct) / drain - (time_s - read_s)
