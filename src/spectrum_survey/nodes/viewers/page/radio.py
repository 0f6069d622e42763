"""The radio's latest level on each channel, which shows before take-off that it works."""

from __future__ import annotations

import math

from spectrum_survey.core.measurements import Measurements

KEPT_S = 15.0  # longer than a Wi-Fi scan takes
MAX_SHOWN = 4
_MAX_CHANNELS = 1000


class RadioLevels:
    def __init__(self) -> None:
        self._latest: dict[str, tuple[float, float]] = {}  # by channel: when, and the level in dB

    def hear(self, batch: Measurements, now_s: float) -> None:
        heard = zip(batch.channel.tolist(), batch.rss_db.tolist(), strict=True)
        self._latest |= {channel: (now_s, level_db) for channel, level_db in heard if math.isfinite(level_db)}
        if len(self._latest) > _MAX_CHANNELS:
            self._latest = dict(sorted(self._latest.items(), key=lambda item: item[1])[-_MAX_CHANNELS // 2 :])

    def levels_db(self, now_s: float) -> dict[str, float]:
        return {channel: level_db for channel, (at_s, level_db) in self._latest.items() if now_s - at_s < KEPT_S}


def strongest(levels_db: dict[str, float]) -> list[tuple[str, float]]:
    finite = [(channel, round(level_db, 1)) for channel, level_db in levels_db.items() if math.isfinite(level_db)]
    return sorted(finite, key=lambda pair: -pair[1])[:MAX_SHOWN]
