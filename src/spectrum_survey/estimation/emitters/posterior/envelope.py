"""One channel's readings as the posterior takes them: a level and a course at each of a few places."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters.cleaning import group_highest
from spectrum_survey.estimation.emitters.places import SAME_PLACE_M, split
from spectrum_survey.gp.bins import group_means

PLACES = 130
MOST_INDEPENDENT = 4.0  # readings in one place; most of what is left of them is the antennas', and is shared
DEPTH_DB = 32.0  # under the strongest places. Below it a receiver with drop-outs says only that the signal is weak.


@dataclass(frozen=True, eq=False)
class Envelope:
    centre_m: Floats  # (N, 3)
    level_db: Floats  # (N,)
    noise_share: Floats  # (N,) of one reading's variance
    course: Floats  # (N, 2): a unit vector where the aircraft went one way, and shorter where it turned or hovered
    drops_out: bool

    @classmethod
    def of(cls, readings: Measurements, drops_out: bool) -> Envelope:
        """`readings` are in the order flown. Drop-outs only lower the level, so with them a place's top is taken."""
        position_m, rss_db = readings.position_m, readings.rss_db
        (place,) = split(position_m, np.zeros(len(rss_db)) if drops_out else rss_db, (PLACES,))
        if drops_out:
            level_db = group_highest(place, rss_db, 0.98)
            level_db = np.maximum(level_db, np.quantile(level_db, 0.98) - DEPTH_DB)
        else:
            ceiling_db = group_highest(place, rss_db, 0.9)[place]  # for bursts of interference
            level_db = 20 * np.log10(group_means(place, 10 ** (np.minimum(rss_db, ceiling_db) / 20)))
        steps_m = np.gradient(position_m[:, :2], axis=0)
        flown_m = group_means(place, np.linalg.norm(steps_m, axis=1)) + SAME_PLACE_M / 100
        count = np.bincount(place)
        share = 1 / count + (1 - 1 / count) / MOST_INDEPENDENT
        return cls(
            group_means(place, position_m), level_db, share, group_means(place, steps_m) / flown_m[:, None], drops_out
        )

    def __len__(self) -> int:
        return len(self.level_db)

    @cached_property
    def on_floor(self) -> int:
        """How many places read only the receiver's floor. A floor shows as a crowd of the weakest levels."""
        low_db, high_db = np.quantile(self.level_db, (0.05, 0.98))
        count = int(np.sum(self.level_db < low_db + 3.0))
        return count if count > len(self) / 5 and high_db > low_db + 20.0 else 0

    @property
    def span_m(self) -> float:
        return float(np.ptp(self.centre_m[:, :2], axis=0).max())
