"""When to leave for home."""

from __future__ import annotations

import math
from collections import deque

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo import flight_cost
from spectrum_survey.geo.flight_cost import ROUNDING_PCT, FlightCost, Landing
from spectrum_survey.geo.paths import at_height

LAND_MPS = Landing.slow_mps
TAKEOFF_PCT = 10.0  # above the reserve; with less, the aircraft would turn back as soon as it was up
SAFETY_FACTOR = flight_cost.SAFETY_FACTOR
KINKS_FACTOR = 1.1  # slowing where the slope changes lengthens a flight over steep ground by up to this
# A charge estimated from voltage drops as the load comes on, which says nothing about the drain.
_SAG_S = 35.0
_MIN_SPAN_S, _MAX_SPAN_S = 10.0, 240.0
_RECENT_S, _RECENT_NOISE = 20.0, 1.1
_STEADY_S = 90.0  # what counts as recent for a plan, which a dip in the voltage must not upset
_ASSUMED_PCT_PER_S = 100 / 600  # until it is measured: a battery of ten minutes


def climb_s(height_m: float) -> float:
    return FlightCost(speed_mps=0.0).takeoff_s(height_m)


def way_home_s(route_m: Floats, height_m: float, speed_mps: float) -> float:
    """To fly this route at one height, and land."""
    return FlightCost(speed_mps).way_home_s(at_height(route_m, height_m), height_m)


class BatteryGauge:
    """Readings are whole percents, rounded up. The moments at which they step down tell the drain far more exactly."""

    def __init__(self, reserve_pct: float) -> None:
        self._reserve_pct = reserve_pct
        self._first_s: float | None = None
        self._latest: tuple[float, float] | None = None
        self._changed_s = 0.0  # when the latest charge was first read
        self._settled: tuple[float, float] | None = None  # the first reading after the sag
        self._steps: deque[tuple[float, float]] = deque()  # down since then, and not undone

    def take(self, time_s: float, percent: float) -> None:
        """A reading in flight, with the time at which it came."""
        if math.isnan(percent):
            return
        if self._first_s is None:
            self._first_s = time_s
        before, self._latest, steps = self._latest, (time_s, percent), self._steps
        if before is None or percent != before[1]:
            self._changed_s = time_s
        if self._settled is None or before is None:
            self._settled = self._latest if time_s - self._first_s >= _SAG_S else None
            return
        while steps and steps[-1][1] < percent:
            steps.pop()  # a dip under load, from which the charge has recovered
        if percent < before[1]:
            steps.append(self._latest)
        while len(steps) > 2 and time_s - steps[1][0] > _MAX_SPAN_S:
            steps.popleft()

    def _measured_pct_per_s(self, recent_s: float) -> float | None:
        """The long trend, or the recent one if that is clearly worse, so that a failing battery is noticed soon."""
        steps = self._steps
        if self._latest is None or not steps or steps[-1][0] - steps[0][0] < _MIN_SPAN_S:
            return None
        read_s, (last_s, last_pct) = self._latest[0], steps[-1]
        recent = next((step for step in reversed(steps) if last_s - step[0] >= recent_s), steps[0])
        # A step is seen up to a second late, and the next one has not come yet.
        long, short = (
            min((percent - last_pct) / (last_s - time_s - 1), (percent - last_pct + 1) / (read_s - time_s - 1))
            for time_s, percent in (steps[0], recent)
        )
        return max(long, short / _RECENT_NOISE)

    @property
    def drain_pct_per_s(self) -> float:
        """Until it is measured, a cautious guess."""
        if (measured := self._measured_pct_per_s(_RECENT_S)) is not None:
            return measured
        if self._latest is None or self._settled is None or self._latest[0] - self._settled[0] < _MIN_SPAN_S:
            return _ASSUMED_PCT_PER_S
        return (max(self._settled[1] - self._latest[1], 0.0) + 1) / (self._latest[0] - self._settled[0])

    def must_leave(self, time_s: float, home_s: float) -> bool:
        """For a way home that takes so long, with its margin. If the readings have stopped, the drain goes on."""
        if self._latest is None:
            return False
        read_s, percent = self._latest
        needed_pct = self.drain_pct_per_s * (time_s - read_s + SAFETY_FACTOR * home_s)
        return percent - ROUNDING_PCT - needed_pct <= self._reserve_pct

    def left_s(self, time_s: float, endurance_s: float) -> float:
        """Until the reserve, with the readings' steps smoothed downwards; NaN if unknown."""
        if self._latest is None:
            return math.nan
        (read_s, percent), drain = self._latest, self._measured_pct_per_s(_STEADY_S) or 100 / endurance_s
        smooth_pct = max(percent - drain * (read_s - self._changed_s), percent - 1)
        return (smooth_pct - ROUNDING_PCT - self._reserve_pct) / drain - (time_s - read_s)
