"""How time is cut into slots, for estimators that map its passing."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.core.errors import InputError

MAX_SLOTS = 1000
_USUAL_SLOTS = 10
_ROUND_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, 86_400)


@dataclass(frozen=True)
class Slots:
    start_s: float
    slot_s: float
    count: int

    @classmethod
    def over(cls, time_s: Floats, slot_s: float | None, most: int = MAX_SLOTS) -> Slots:
        """From the first time. Raises InputError unless there are from two to `most`."""
        times_s = np.unique(time_s[np.isfinite(time_s)])
        if not len(times_s):
            raise InputError("time_variant needs the time of each reading, and these have none; use another estimator")
        if len(times_s) == 1:
            raise InputError("all readings have one time, so there is no change to map; use another estimator")
        duration_s = float(times_s[-1] - times_s[0])
        slot_s = slot_s or _usual_slot_s(times_s, len(time_s), most)
        count = math.floor(duration_s / slot_s + 1e-4) + 1
        if count == 1:
            cause = f"the readings last {duration_s:g} s, which is a single slot of {slot_s:g} s"
            raise InputError(f"{cause}; use shorter slots, or another estimator", place="slot_s")
        if count > most:
            cause = f"{duration_s:,.0f} s make {count:,} slots of {slot_s:g} s, and the limit for this map is {most:,}"
            raise InputError(f"{cause}; use longer slots or larger cells", place="slot_s")
        return cls(float(times_s[0]), slot_s, count)

    def index(self, time_s: Floats) -> Ints:
        return np.clip(np.floor((time_s - self.start_s) / self.slot_s + 1e-4), 0, self.count - 1).astype(int)

    @property
    def starts_s(self) -> Floats:
        return self.start_s + self.slot_s * np.arange(self.count, dtype=float)


def _usual_slot_s(times_s: Floats, readings: int, most: int) -> float:
    """The sensors' own period if they report together in a few rounds; otherwise a round tenth of the duration."""
    duration_s, period_s = float(times_s[-1] - times_s[0]), float(np.median(np.diff(times_s)))
    if readings >= 5 * len(times_s) and duration_s / period_s < min(5 * _USUAL_SLOTS, most - 1):
        return round(period_s, 6) or period_s
    wanted_s = duration_s / max(min(_USUAL_SLOTS, most - 1), 1)
    return float(next((each for each in _ROUND_S if wanted_s <= each < duration_s), wanted_s))
