"""One channel's readings as the posterior takes them: a level and a course at each of a few places."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters.cleaning import group_highest
from spectrum_survey.estimation.emitters.places import MAX_READINGS, lone_outliers, split
from spectrum_survey.gp.bins import SAME_PLACE_M, group_means, noise_share

PLACES = 130
MOST_INDEPENDENT = 4.0  # readings in one place; most of what is left of them is the antennas', and is shared
DEPTH_DB = 32.0  # under the strongest places. Below it, a receiver that loses lock says only that the signal is weak.


@dataclass(frozen=True, eq=False)
class Envelope:
    centre_m: Floats  # (N, 3)
    level_db: Floats  # (N,)
    noise_share: Floats  # (N,) of one reading's variance
    course: Floats  # (N, 2): a unit vector where the aircraft went one way, and shorter where it turned or hovered
    loses_lock: bool  # the receiver is at times deaf for long, so that only the top of its levels tells anything
    beyond_shadowing: bool

    @classmethod
    def of(cls, flight: Measurements, lost: Bools, beyond_shadowing: bool) -> Envelope:
        """`flight` is in the order flown, and `lost` marks its drop-outs."""
        loses_lock = beyond_shadowing and bool(lost.any())
        flight = flight if loses_lock else flight[~lost]
        flight = flight[:: math.ceil(len(flight) / MAX_READINGS)]
        flight = flight if loses_lock else flight[~lone_outliers(flight.position_m, flight.rss_db)]
        position_m, rss_db = flight.position_m, flight.rss_db
        (place,) = split(position_m, np.zeros(len(rss_db)) if loses_lock else rss_db, (PLACES,))
        if loses_lock:
            level_db = group_highest(place, rss_db, 0.98)
            level_db = np.maximum(level_db, np.quantile(level_db, 0.98) - DEPTH_DB)
        else:
            level_db = 20 * np.log10(group_means(place, 10 ** (rss_db / 20)))  # in which deep fades count for little
        steps_m = np.gradient(position_m[:, :2], axis=0)
        flown_m = group_means(place, np.linalg.norm(steps_m, axis=1)) + SAME_PLACE_M / 100
        share = noise_share(np.bincount(place).astype(float), MOST_INDEPENDENT)
        course = group_means(place, steps_m) / flown_m[:, None]
        return cls(group_means(place, position_m), level_db, share, course, loses_lock, beyond_shadowing)

    def __len__(self) -> int:
        return len(self.level_db)

    @cached_property
    def on_floor(self) -> int:
        """How many places read only the receiver's floor. A floor shows as a crowd of the weakest levels."""
        low_db, high_db = np.quantile(self.level_db, (0.05, 0.98))
        count = int(np.sum(self.level_db < low_db + 3.0))
        return count if count > len(self) / 5 and high_db > low_db + 20.0 else 0

    @property
    def strong_m(self) -> Floats:
        """(., 2): the strongest fifth of the places."""
        return self.centre_m[self.level_db >= np.quantile(self.level_db, 0.8), :2]

    @property
    def span_m(self) -> float:
        return max(float(np.ptp(self.centre_m[:, :2], axis=0).max()), 1.0)
