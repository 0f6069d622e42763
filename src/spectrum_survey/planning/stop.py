"""When a survey is finished."""

from __future__ import annotations

import math

from pydantic import Field

from spectrum_survey.core.flight import COMPLETE_REASONS
from spectrum_survey.core.options import Options

SPENT_M = 0.05  # less than this is not worth a path
# A model that has seen little can be sure of itself for no reason.
MIN_READINGS_FOR_TARGET = 10
MAX_FLIGHTS = 100


class Budget(Options):
    """The first limit reached ends the survey. A battery that ends before any limit leaves it unfinished."""

    distance_m: float | None = Field(None, gt=0)
    time_s: float | None = Field(None, gt=0)
    battery_pct: float | None = Field(None, gt=0, lt=100)  # the charge left at which to stop
    target_std_db: float | None = Field(None, gt=0)
    flights: int | None = Field(None, ge=1, le=MAX_FLIGHTS)  # with it, `battery_pct` ends each flight

    def remaining_m(self, flown_m: float, survey_s: float, speed_mps: float) -> float:
        by_distance = math.inf if self.distance_m is None else self.distance_m - flown_m
        by_time = math.inf if self.time_s is None else (self.time_s - survey_s) * speed_mps
        return max(0.0, min(by_distance, by_time))

    def end_reason(
        self, flown_m: float, survey_s: float, battery_pct: float, std_db: float, readings: int
    ) -> str | None:
        """Values that are not known are NaN, and end nothing."""
        if self.target_std_db is not None and std_db <= self.target_std_db and readings >= MIN_READINGS_FOR_TARGET:
            return "target"
        if self.distance_m is not None and flown_m >= self.distance_m - SPENT_M:
            return "budget"
        if self.time_s is not None and survey_s >= self.time_s - 1e-3:
            return "budget"
        if self.battery_pct is not None and battery_pct <= self.battery_pct:
            return "battery"
        return None

    def reason_when_plan_ends(self, flown_m: float, survey_s: float, speed_mps: float) -> str:
        """A pattern fitted to the budget stops a little short of it; any other ended because it was complete."""
        return "budget" if self.remaining_m(flown_m, survey_s, speed_mps) <= 0.1 * flown_m else "complete"

    def is_last(self, flight: int) -> bool:
        """Every take-off counts as a flight, from 1."""
        return self.flights is not None and flight >= self.flights

    def reason_when_battery_ends(self, flight: int) -> str:
        return "budget" if self.is_last(flight) else "battery"

    def is_complete(self, end_reason: str, flights: int, battery_pct: float) -> bool:
        """Whether a survey is finished whose last flight ended for this reason, and with this charge."""
        if end_reason != "battery":
            return end_reason in COMPLETE_REASONS
        return self.is_last(flights) if self.flights else battery_pct <= (self.battery_pct or 0.0) + 0.05

    def is_spent(self, flown_m: float, survey_s: float, speed_mps: float, flights: int, end_reason: str) -> bool:
        """Whether nothing is left to resume. A last flight that anything else cut short may be flown again."""
        used_up = self.is_last(flights) and end_reason in ("battery", "budget")
        return used_up or self.remaining_m(flown_m, survey_s, speed_mps) <= SPENT_M
