"""The bridge trusts no path, whoever published it."""

from __future__ import annotations

from collections import deque

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import length_m
from spectrum_survey.geo.profile import UnknownGroundError, drape
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.vehicle.clock import Time
from spectrum_survey.vehicle.finding import Cause, Refusal

MAX_POINTS = 5000
_MAX_DRAPED_M = 50_000.0  # a longer path would hold up the setpoints while it is laid over the ground
_HEIGHT_TOLERANCE_M = 0.5
# Too old on both clocks, since a sped-up simulation gives the planner no faster computer.
_MAX_AGE_S, _MAX_AGE_WALL_S = 10.0, 2.0
_MAX_AHEAD_S = 2.0


class PathGate:
    def __init__(self, airspace: Airspace, altitudes_m: tuple[float, ...], terrain: Terrain | None = None) -> None:
        self.accepted_s = -1.0
        self._airspace, self._terrain = airspace.top, terrain  # a path with heights is judged at those
        self._lowest_m, self._highest_m = min(altitudes_m), max(altitudes_m)
        self._recent: deque[Time] = deque()

    def tick(self, now: Time) -> None:
        self._recent.append(now)
        while len(self._recent) > 1 and now.wall_s - self._recent[1].wall_s >= _MAX_AGE_WALL_S:
            self._recent.popleft()

    def objection(self, path_m: Floats, stamp_s: float, now: Time) -> Refusal | None:
        oldest_s = min(now.survey_s - _MAX_AGE_S, self._recent[0].survey_s if self._recent else now.survey_s)
        if stamp_s < max(oldest_s, self.accepted_s):
            return Refusal(f"is stale: stamped {stamp_s:.1f} s, at {now.survey_s:.1f} s", Cause.STALE)
        if not stamp_s <= now.survey_s + _MAX_AHEAD_S:
            return Refusal(
                f"is not stamped with the survey clock: {stamp_s:.1f} s, at {now.survey_s:.1f} s", Cause.CLOCK
            )
        if len(path_m) > MAX_POINTS:
            return Refusal(f"has more than {MAX_POINTS} points", Cause.MALFORMED)
        violation = self._airspace.violation(path_m)
        if violation:
            return Refusal(violation, Cause.AIRSPACE)
        if not self._airspace.reaches(path_m):
            return Refusal("enters a part of the area that cannot be reached from the take-off point", Cause.AIRSPACE)
        low_m, high_m = path_m[:, 2].min(), path_m[:, 2].max()
        if low_m < self._lowest_m - _HEIGHT_TOLERANCE_M or high_m > self._highest_m + _HEIGHT_TOLERANCE_M:
            worst_m = high_m if high_m > self._highest_m + _HEIGHT_TOLERANCE_M else low_m
            return Refusal(
                f"goes to a height of {worst_m:.1f} m, outside {self._lowest_m:g} to {self._highest_m:g} m",
                Cause.HEIGHT,
            )
        return None if self._terrain is None else self._ground_objection(path_m)

    def _ground_objection(self, path_m: Floats) -> Refusal | None:
        if length_m(path_m) > _MAX_DRAPED_M:
            return Refusal(f"is longer than {_MAX_DRAPED_M / 1000:g} km", Cause.MALFORMED)
        try:
            drape(path_m, self._terrain, self._airspace.clearance_m)
        except UnknownGroundError as error:
            return Refusal(f"passes over unknown ground: {error}", Cause.HEIGHT)
        return None
