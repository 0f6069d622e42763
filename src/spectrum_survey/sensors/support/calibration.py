"""From what a driver reports to the level that is recorded."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.columns import MAX_LEVEL_DB, short_text
from spectrum_survey.sensors.base import SensorOptions


def calibrated_db(raw_db: Floats | float, options: SensorOptions) -> Floats:
    """Adds the offset, and records "no signal" at the floor. What is not a level becomes NaN."""
    level_db = raw_db + options.offset_db
    if options.floor_db is not None:
        level_db = np.maximum(level_db, options.floor_db)
    return np.where(np.abs(level_db) <= MAX_LEVEL_DB, level_db, np.nan)


def channel_name(text: str) -> str:
    """A name that fits one line of a file and the field of a message."""
    return short_text(text) or "?"
