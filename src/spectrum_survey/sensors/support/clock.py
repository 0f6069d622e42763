"""The survey's time, told from the stamps of position fixes."""

from __future__ import annotations

from collections import deque

_WINDOW_S = 4.0
_REAL_TIME_BAND = 0.15


class FixClock:
    """Readings must be stamped by the clock that stamps positions, which may be the vehicle's and may run fast."""

    def __init__(self) -> None:
        self._seen: deque[tuple[float, float]] = deque()

    def observe(self, wall_s: float, stamp_s: float) -> None:
        if self._seen and (stamp_s < self._seen[-1][1] or wall_s - self._seen[-1][0] > _WINDOW_S):
            self._seen.clear()
        self._seen.append((wall_s, stamp_s))
        while wall_s - self._seen[0][0] > _WINDOW_S:
            self._seen.popleft()

    @property
    def rate(self) -> float:
        """Survey seconds per wall second."""
        if not self._seen or self._seen[-1][0] - self._seen[0][0] < 0.5:
            return 1.0
        rate = (self._seen[-1][1] - self._seen[0][1]) / (self._seen[-1][0] - self._seen[0][0])
        # Near 1 it is 1, and the rest is jitter on the link.
        return 1.0 if abs(rate - 1) < _REAL_TIME_BAND else rate

    def at(self, wall_s: float) -> float | None:
        """A fix can be late but never early, so the one that came quickest sets the clock."""
        rate = self.rate
        return max((stamp_s + rate * (wall_s - seen_s) for seen_s, stamp_s in self._seen), default=None)
