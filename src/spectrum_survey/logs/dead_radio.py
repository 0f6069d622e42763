"""Notices a log whose receiver or transmitter died part of the way through."""

from __future__ import annotations

from spectrum_survey.core.arrays import Floats
from spectrum_survey.sensors.base import SensorOptions
from spectrum_survey.sensors.support.health import RadioHealth, Reading

_MOST_READINGS = 5000  # an even sample is enough, and keeps a million rows quick
_PERIOD_S = 0.1  # logs may have no times; with this, a flat stretch must last 100 of the sampled readings
_WORTH_SAYING = 0.05


def dead_radio_note(rss_db: Floats) -> str | None:
    """For one file's readings in order. They stay in the map: only the user knows if the signal was really gone."""
    sample_db = rss_db[:: 1 + len(rss_db) // _MOST_READINGS].tolist()
    readings = [Reading(index * _PERIOD_S, "", level_db) for index, level_db in enumerate(sample_db)]
    stuck_db = [each.rss_db for each, _ in RadioHealth(SensorOptions(frozen_s=None)).judge(readings, True).rejected]
    if len(stuck_db) <= _WORTH_SAYING * len(sample_db):
        return None
    return (
        f"{len(stuck_db) / len(sample_db):.0%} of the readings fall abruptly to a flat floor near "
        f"{sum(stuck_db) / len(stuck_db):.0f} dB, as if the receiver or the transmitter had died; they are mapped, "
        "so remove them if the signal was really there"
    )
