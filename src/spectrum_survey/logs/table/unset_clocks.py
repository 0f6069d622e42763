"""Times from a clock that has not been set yet, and counts from the day on which it always starts."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.logs.account import Account, counted
from spectrum_survey.logs.records import Clock

_DAY_S = 86_400.0
_APART_S = 180 * _DAY_S
_NEVER_BEFORE_S = 9.5e8  # February 2000: after the days on which Unix, GPS and most clock chips start


def without_unset(time_s: Floats, path: Path, account: Account) -> tuple[Floats, Clock]:
    """Dated times, less those that lie long before the rest and at such a start."""
    latest_s = np.nanmax(time_s)
    if latest_s < 30 * _DAY_S:
        account.note(path, "its clock was never set, so its times count from an unknown start")
        return time_s, Clock.RELATIVE
    if latest_s - np.nanmin(time_s) < _APART_S:
        return time_s, Clock.DATED
    days = np.unique(time_s[np.isfinite(time_s)] // _DAY_S)
    unset = np.zeros(len(time_s), dtype=bool)
    spells = np.split(days, np.flatnonzero(np.diff(days) * _DAY_S >= _APART_S) + 1)
    for spell in spells[:-1]:
        # Any time zone may move a new year's first hour into the day before.
        next_day = np.datetime64(int(np.clip(spell[0], -1e5, 1e5)) + 1, "D")
        at_new_year = (next_day - next_day.astype("M8[Y]")).astype(int) <= 1 and spell[-1] - spell[0] <= 2
        if at_new_year or spell[-1] * _DAY_S < _NEVER_BEFORE_S:
            unset |= (time_s >= spell[0] * _DAY_S) & (time_s < (spell[-1] + 1) * _DAY_S)
    if len(spells) > 1 and spells[-1][0] * _DAY_S > 3.2e9 > spells[-2][-1] * _DAY_S > _NEVER_BEFORE_S:
        unset |= time_s >= spells[-1][0] * _DAY_S  # a GPS receiver's 1980, written with two digits
    if unset.any():
        account.note(path, f"a clock that was not yet set leaves {counted(unset.sum())} without a time")
    return np.where(unset, np.nan, time_s), Clock.DATED
