"""Decides whether the vehicle's position can be believed."""

from __future__ import annotations

import math
from typing import NamedTuple

Vector = tuple[float, float, float]

MAX_GAP_S = 1.0  # between positions; beyond it the way between them is unknown
SETTLE_S = 1.0
_RECOVERY_S = 3.0  # the estimator takes about two seconds to work off its drift once GPS is back
# A smaller step is the estimator correcting itself. After a larger one, nobody knows which side of it is right.
MAX_JUMP_M = 3.0
_BLIND_GAP_S = 1.25  # from which a jump of that size could pass for acceleration
_NOISE_M = 0.75
_MAX_ACCELERATION_MPS2 = 6.0
_REPORT_AGE_S = 5.0
_METRES_PER_DEGREE = 111_195.0


class Fix(NamedTuple):
    time_s: float
    lat: float
    lon: float
    altitude_m: float  # above mean sea level
    trusted: bool
    accuracy_m: float = math.nan


def offset_m(start: Fix, end: Fix) -> Vector:
    """East, north and up, for fixes that are close together."""
    east_deg = (end.lon - start.lon + 180) % 360 - 180
    return (
        east_deg * _METRES_PER_DEGREE * math.cos(math.radians(end.lat)),
        (end.lat - start.lat) * _METRES_PER_DEGREE,
        end.altitude_m - start.altitude_m,
    )


class PositionTrust:
    """Turns positions into fixes, with an untrusted one across every gap, jump and reboot."""

    def __init__(self, max_error_m: float, autopilot: str = "the autopilot") -> None:
        self.latest: Fix | None = None
        self.velocity_mps: Vector = (0.0, 0.0, 0.0)  # east, north, up
        self.heading_rad = math.nan
        self.resets: int | None = None  # the estimator's count of them, when the position was last believed
        self.jumps = 0  # names the one that stands, so that a warning of an earlier one does not count for it
        self.report_age_s = _REPORT_AGE_S  # beyond which GPS or the estimator has gone silent
        self._max_error_m, self._autopilot = max_error_m, autopilot
        self._fixes: list[Fix] = []
        self._published_s = -math.inf
        self._accuracy_m = math.nan
        self._drift_m = 0.0  # the estimator's worst idea of its own error, since GPS was lost
        self._count: int | None = None  # of resets, as last heard
        self._reports: dict[str, tuple[float, str | None]] = {}
        self._shift_m: Vector = (0.0, 0.0, 0.0)  # the sum of the jumps that are not explained
        self._unsettled: tuple[float, str] = (-math.inf, "")
        self._gps_lost_s = self._counted_s = -math.inf
        self._unseen_until_s = -math.inf  # the end of a gap, in which the estimator may have been reset
        self._reset_unseen = False

    @property
    def jumped(self) -> bool:
        return self.jump is not None

    @property
    def jump(self) -> str | None:
        """What only the operator can vouch for, or None."""
        if self._reset_unseen:
            return "the estimator was reset while the link was down"
        if any(self._shift_m):
            return f"the position jumped by {math.hypot(*self._shift_m):.0f} m"
        if self._awaits_count and self.latest and self.latest.time_s - self._unseen_until_s > _REPORT_AGE_S:
            return f"positions were lost, and {self._autopilot} does not say whether the estimator was reset meanwhile"
        return None

    @property
    def _awaits_count(self) -> bool:
        return self.resets is not None and self._counted_s < self._unseen_until_s

    def require_estimator(self) -> None:
        """From now on, an estimator that has never reported is a silent one."""
        self._reports.setdefault("the estimator", (-math.inf, None))

    def doubt(self, now_s: float) -> str | None:
        """Why the position cannot be trusted now, or None."""
        if self.latest is None or now_s - self.latest.time_s > MAX_GAP_S + 0.05:
            return "the autopilot reports no position"
        return self._doubt(now_s)

    def note_gps(self, has_fix: bool, now_s: float) -> None:
        self._report("GPS", now_s, None if has_fix else "GPS has no fix")
        if not has_fix:
            self._gps_lost_s = now_s

    def note_estimator(self, accuracy_m: float, is_global: bool, has_glitch: bool, time_s: float) -> None:
        self._accuracy_m, trouble = accuracy_m, None
        self._drift_m = max(self._drift_m, self._accuracy_m) if time_s - self._gps_lost_s < _REPORT_AGE_S else 0.0
        if not is_global:
            trouble = "the estimator has no global position"
        elif has_glitch:
            trouble = "GPS disagrees with the inertial sensors"
        elif self._accuracy_m > self._max_error_m:
            trouble = f"the position is uncertain by more than {self._max_error_m:g} m"
        self._report("the estimator", time_s, trouble)
        if self.latest is None or time_s - self.latest.time_s > MAX_GAP_S:
            # Keeps the survey clock ticking for the other nodes.
            self._publish(Fix(time_s, math.nan, math.nan, math.nan, False))

    def note_position(self, place: Vector, velocity_mps: Vector, heading_rad: float, time_s: float) -> None:
        """`place` is (lat, lon, altitude above sea level), and the velocity east, north, up."""
        last = self.latest
        if last is not None and time_s <= last.time_s:
            return
        fix = Fix(time_s, *place, False, self._accuracy_m)
        if abs(fix.lat) > 90 or abs(fix.lon) > 180 or (fix.lat == 0 and fix.lon == 0):
            return
        if last is None or time_s - last.time_s > _BLIND_GAP_S:
            self._unseen_until_s, self.jumps = time_s, self.jumps + 1
        if last is None:
            # This may be a restarted bridge, whose last fix was a while ago.
            self.interrupt(time_s, "the first position has just come", 1e-3)
        else:
            self._compare(last, fix, velocity_mps)
        self.latest, self.velocity_mps = fix._replace(trusted=self._doubt(time_s) is None), velocity_mps
        self.heading_rad = heading_rad
        self._publish(self.latest)

    def accept(self) -> None:
        """Believe the position as it now is, whatever jumps led to it."""
        self._shift_m, self._reset_unseen, self.resets = (0.0, 0.0, 0.0), False, self._count
        self._unseen_until_s = -math.inf

    def take_resets(self, count: int, time_s: float) -> None:
        """A reset that was watched has been measured. One during a gap could have been of any size."""
        if time_s <= self._counted_s:
            return
        in_gap = self.latest is None or time_s - self.latest.time_s > _BLIND_GAP_S
        unwatched = in_gap or self._counted_s < self._unseen_until_s
        if unwatched and self.resets not in (None, count) and time_s - self._gps_lost_s > _REPORT_AGE_S:
            self._reset_unseen, self.jumps = True, self.jumps + (not self._reset_unseen)
        self._counted_s, self._count = time_s, count
        self.resets = self.resets if self.jumped else count

    def interrupt(self, time_s: float, why: str, span_s: float = SETTLE_S) -> None:
        self._unsettled = max(self._unsettled, (time_s + span_s, why))

    def take_fixes(self) -> list[Fix]:
        fixes, self._fixes = self._fixes, []
        return fixes

    def _publish(self, fix: Fix) -> None:
        if fix.time_s > self._published_s:
            self._fixes.append(fix)
            self._published_s = fix.time_s

    def _report(self, source: str, time_s: float, trouble: str | None) -> None:
        self._reports[source] = (time_s, trouble)
        if trouble:
            self.interrupt(time_s, trouble, _RECOVERY_S)

    def _doubt(self, now_s: float) -> str | None:
        for source, (time_s, trouble) in self._reports.items():
            if trouble or now_s - time_s > self.report_age_s:
                return trouble or f"{source} has gone silent"
        if self.jumped or self._awaits_count:
            return self.jump or "positions were lost"
        return self._unsettled[1] if now_s < self._unsettled[0] else None

    def _compare(self, last: Fix, fix: Fix, velocity_mps: Vector) -> None:
        step_s = fix.time_s - last.time_s
        moved_m = offset_m(last, fix)
        x, y, z = (m - (a + b) / 2 * step_s for m, a, b in zip(moved_m, self.velocity_mps, velocity_mps, strict=True))
        # Acceleration can hide at most a * t^2 / 4 from the trapezoid rule.
        if math.hypot(x, y, z) > _NOISE_M + _MAX_ACCELERATION_MPS2 * step_s**2 / 4:
            self.interrupt(fix.time_s, "the position jumped")
            self.jumps += 1
            shift_m = (self._shift_m[0] + x, self._shift_m[1] + y, self._shift_m[2] + z)
            # After GPS was lost, dead reckoning ends in a jump to the truth, of about the error that was expected.
            ends_drift = math.hypot(x, y) <= 3 * self._drift_m and abs(z) <= MAX_JUMP_M
            if math.hypot(*shift_m) <= MAX_JUMP_M:
                self._shift_m = (0.0, 0.0, 0.0)
            elif not ends_drift:
                self._shift_m = shift_m
        elif step_s > MAX_GAP_S + 0.05:
            self.interrupt(fix.time_s, "positions were lost", 1e-3)
