"""All readings so far, for estimators that look at them again."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements

LIMIT_DB = 1000.0  # no radio reads beyond this, and a corrupt value must not overflow when squared


class History:
    """Adding costs the same however much is held."""

    def __init__(self) -> None:
        self._rows = np.empty((64, 4))
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, measurements: Measurements) -> None:
        stop = self._count + len(measurements)
        if stop > len(self._rows):
            held, self._rows = self._rows[: self._count], np.empty((2 * stop, 4))
            self._rows[: self._count] = held
        self._rows[self._count : stop, :3] = measurements.position_m
        self._rows[self._count : stop, 3] = np.clip(measurements.rss_db, -LIMIT_DB, LIMIT_DB)
        self._count = stop

    @property
    def points_m(self) -> Floats:
        return self._rows[: self._count, :3]

    @property
    def rss_db(self) -> Floats:
        return self._rows[: self._count, 3]
