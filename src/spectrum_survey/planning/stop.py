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
TARGET_FLIGHTS = 10  # a target that looks further off than this is out of reach


class Budget(Options):
    """The first limit reached ends the survey. A battery that ends before any limit leaves it unfinished."""

    distance_m: float | None = Field(None, gt=0)
    time_s: float | None = Field(None, gt=0)
    battery_pct: float | None = Field(None, gt=0, lt=100)  # the charge left at which to stop
    target_std_db: float | None = Field(None, gt=0)
    flights: int | None = Field(None, ge=1, le=MAX_FLIGHTS)  # with it, `battery_pct` ends each flight

    @property
    def batteries(self) -> int | None:
        """How many it allows; None for as many as it takes."""
        return self.flights or (None if self.battery_pct is None else 1)

    @property
    def is_target_alone(self) -> bool:
        return self.target_std_db is not None and (self.distance_m, self.time_s, self.batteries) == (None, None, None)

    def is_out_of_reach(self, flights: int, std_db: float) -> bool:
        """Whether the target is, given the uncertainty that so many whole batteries have left."""
        if self.target_std_db is None or not std_db > self.target_std_db:
            return False
        # At best, the variance falls in inverse proportion to the length flown.
        return flights * (std_db / self.target_std_db) ** 2 > TARGET_FLIGHTS

    def missed_target(self, flights: int, std_db: float, is_complete: bool) -> str | None:
        """What to tell the user of a target that the survey ends without."""
        if self.target_std_db is None or not std_db > self.target_std_db:
            return None
        target = f"budget.target_std_db of {self.target_std_db:g} dB"
        if is_complete:
            return f"{target} is out of reach within the rest of the budget, which ends at about {std_db:.2g} dB"
        if not self.is_out_of_reach(flights, std_db):
            return None
        return (
            f"{target} is out of reach: battery {flights} leaves about {std_db:.2g} dB, and {TARGET_FLIGHTS} would "
            "not be enough; raise the target, or survey a smaller area"
        )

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
        """Whether a survey is finished whose last flight ended for this reason, with whatever charge."""
        if end_reason != "battery":
            return end_reason in COMPLETE_REASONS
        # The reserve may turn the aircraft back above `battery_pct`. The battery is used all the same.
        return self.batteries is not None and flights >= self.batteries

    def is_spent(self, flown_m: float, survey_s: float, speed_mps: float, flights: int, end_reason: str) -> bool:
        """Whether nothing is left to resume. A last flight that anything else cut short may be flown again."""
        used_up = self.is_last(flights) and end_reason in ("battery", "budget")
        return used_up or self.remaining_m(flown_m, survey_s, speed_mps) <= SPENT_M
