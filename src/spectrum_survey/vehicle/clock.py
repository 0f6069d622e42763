"""The survey clock: the vehicle's own, made to start near zero and never to go back."""

from __future__ import annotations

import math
from typing import NamedTuple

# Between stamps the clock runs on at the wall's rate, which is exact on an aircraft and slow in a sped-up simulation.
MAX_COAST_S = 1.0
# A late or repeated packet is also behind the clock, but is followed by one that is not.
_REBOOT_STAMPS = 5
_REBOOT_STEP_S = 1.0


class Time(NamedTuple):
    """Motion follows the survey clock; whatever waits on computers or links follows the wall."""

    survey_s: float
    wall_s: float

    def after(self, earlier: Time, survey_s: float = 0.0, wall_s: float = 0.0) -> bool:
        """Whether at least this much has passed on both clocks."""
        return self.survey_s - earlier.survey_s >= survey_s and self.wall_s - earlier.wall_s >= wall_s


NEVER = Time(-math.inf, -math.inf)


class SurveyClock:
    def __init__(self, not_before_s: float = 0.0, offset_s: float | None = None) -> None:
        """A restarted bridge passes the offset that it had, so that its stamps carry on."""
        self.offset_s = offset_s
        self.reboots = 0
        self.latest = NEVER  # what `now` last answered
        self._now_s = not_before_s
        self._boot_s: float | None = None
        self._heard_wall_s = 0.0
        self._behind = 0

    def stamp(self, boot_s: float, wall_s: float) -> float | None:
        """The survey time of a message stamped by the vehicle, or None if that cannot be told."""
        if self._boot_s is None or self.offset_s is None:
            self.offset_s = max(self._now_s - boot_s, -math.inf if self.offset_s is None else self.offset_s)
        elif boot_s < self._boot_s - _REBOOT_STEP_S:
            self._behind += 1
            after_silence = wall_s - self._heard_wall_s > _REBOOT_STEP_S
            if self._behind < (2 if after_silence else _REBOOT_STAMPS):
                return None
            self.reboots += 1
            last_s = max(self._now_s, self._boot_s + self.offset_s)
            self.offset_s = last_s + max(wall_s - self._heard_wall_s, 0.1) - boot_s
        elif boot_s <= self._boot_s:
            return boot_s + self.offset_s
        self._boot_s, self._heard_wall_s, self._behind = boot_s, wall_s, 0
        return boot_s + self.offset_s

    def now(self, wall_s: float) -> Time:
        if self._boot_s is not None and self.offset_s is not None:
            coast_s = min(wall_s - self._heard_wall_s, MAX_COAST_S)
            self._now_s = max(self._now_s, self._boot_s + self.offset_s + coast_s)
        self.latest = Time(self._now_s, wall_s)
        return self.latest


class Every:
    """Paces something on the survey clock, or on the wall while that stands still."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._last = NEVER

    def due(self, now: Time) -> bool:
        if max(now.survey_s - self._last.survey_s, now.wall_s - self._last.wall_s) < self._period_s:
            return False
        self._last = now
        return True

    def restart(self, now: Time = NEVER) -> None:
        self._last = now


class Timers:
    """Tells how long named conditions have held without a break. Its owner keeps `now` up to date."""

    def __init__(self) -> None:
        self.now = NEVER
        self._since: dict[str, Time] = {}

    def lasted(self, name: str, holds: bool, survey_s: float = 0.0, wall_s: float = 0.0, either: bool = False) -> bool:
        """Both times must have passed; with `either`, `survey_s` on either clock is enough."""
        if not holds:
            self._since.pop(name, None)
            return False
        since = self._since.setdefault(name, self.now)
        return self.now.after(since, survey_s, wall_s) or (either and self.now.after(since, wall_s=survey_s))

    def clear(self) -> None:
        self._since.clear()
