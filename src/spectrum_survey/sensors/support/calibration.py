"""From what a driver reports to the level that is recorded."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import MAX_CHANNEL_BYTES
from spectrum_survey.sensors.base import SensorOptions

MAX_LEVEL_DB = 400.0  # no radio reads beyond this, whatever its reference


def calibrated_db(raw_db: Floats | float, options: SensorOptions) -> Floats:
    """Adds the offset, and records "no signal" at the floor. What is not a level becomes NaN."""
    level_db = raw_db + options.offset_db
    if options.floor_db is not None:
        level_db = np.maximum(level_db, options.floor_db)
    return np.where(np.abs(level_db) <= MAX_LEVEL_DB, level_db, np.nan)


def channel_name(text: str) -> str:
    """A name that fits one line of a file and the field of a message."""
    printable = "".join(character if character.isprintable() else "?" for character in text)
    return printable.encode()[:MAX_CHANNEL_BYTES].decode(errors="ignore") or "?"
