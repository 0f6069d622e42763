"""Where the antenna was at a given time, or an honest "unknown"."""

from __future__ import annotations

import math
from bisect import bisect_left

import numpy as np

from spectrum_survey.core.arrays import Floats

MAX_GAP_S = 2.5  # between fixes; a 1 Hz receiver may miss one
MAX_SPEED_MPS = 45.0
JUMP_SLACK_M = 2.0
DISTRUST_S = 5.0  # after a jump nobody knows which side of it is right
KEEP_S = 180.0  # longer than the radio's health check may hold a reading back

Position = tuple[float, float, float]


class PoseHistory:
    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._positions_m: list[Position | None] = []
        self._last_fix: tuple[float, Position] | None = None
        self._distrust_until_s = -math.inf

    @property
    def latest_s(self) -> float:
        return self._times_s[-1] if self._times_s else -math.inf

    def add(self, time_s: float, position_m: Position | None) -> bool:
        """Record a fix, or with None the lack of one. Returns whether it can be trusted."""
        if position_m is not None and not all(map(math.isfinite, position_m)):
            position_m = None
        if time_s < self.latest_s - MAX_GAP_S:
            # The source's clock was reset: the same stamps now mean other places.
            self._times_s, self._positions_m, self._last_fix = [], [], None
        elif time_s <= self.latest_s:
            if position_m is None:
                self._positions_m[-1] = None
            return False
        if position_m is not None:
            if self._last_fix is not None:
                reach_m = JUMP_SLACK_M + MAX_SPEED_MPS * (time_s - self._last_fix[0])
                if math.dist(position_m, self._last_fix[1]) > reach_m:
                    self._distrust_until_s = time_s + DISTRUST_S
            self._last_fix = time_s, position_m
        trusted = position_m is not None and time_s >= self._distrust_until_s
        self._times_s.append(time_s)
        self._positions_m.append(position_m if trusted else None)
        if self._times_s[0] < time_s - 2 * KEEP_S:
            old = bisect_left(self._times_s, time_s - KEEP_S)
            del self._times_s[:old], self._positions_m[:old]
        return trusted

    def at(self, times_s: Floats) -> Floats:
        """(N, 3) positions; NaN unless a time lies on a trusted fix or between two that are close together."""
        return np.array([self._at(time_s) for time_s in times_s.tolist()], dtype=float).reshape(-1, 3)

    def _at(self, time_s: float) -> Position:
        unknown = (math.nan, math.nan, math.nan)
        index = bisect_left(self._times_s, time_s)
        if index == len(self._times_s) or (after := self._positions_m[index]) is None:
            return unknown
        if self._times_s[index] == time_s:
            return after
        if index == 0 or (before := self._positions_m[index - 1]) is None:
            return unknown
        gap_s = self._times_s[index] - self._times_s[index - 1]
        share = (time_s - self._times_s[index - 1]) / gap_s
        x_m, y_m, z_m = (a + share * (b - a) for a, b in zip(before, after, strict=True))
        return (x_m, y_m, z_m) if gap_s <= MAX_GAP_S else unknown
