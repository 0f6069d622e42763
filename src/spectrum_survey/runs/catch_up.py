"""Lets a restarted node read the journal and a replayed topic without counting a reading twice."""

from __future__ import annotations

from collections import Counter

import numpy as np

from spectrum_survey.core.measurements import Measurements

_OVERLAP = 200_000  # more rows than a topic's history holds


class CatchUp:
    def __init__(self, journalled: Measurements) -> None:
        self._expected = Counter(_keys(journalled[-_OVERLAP:]))

    def unseen(self, batch: Measurements) -> Measurements:
        if not self._expected:
            return batch
        new = np.ones(len(batch), dtype=bool)
        for row, key in enumerate(_keys(batch)):
            if self._expected[key] > 0:
                self._expected[key] -= 1
                new[row] = False
        return batch[new]


def _keys(batch: Measurements) -> list[str]:
    """Rows as the journal rounds them."""
    columns = batch.time_s.tolist(), batch.channel.tolist(), batch.rss_db.tolist()
    return [f"{time_s:.3f} {channel} {rss_db:.3f}" for time_s, channel, rss_db in zip(*columns, strict=True)]
