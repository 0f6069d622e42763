"""Tells levels from the codes that radios write for "unknown"."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.files.header import Column
from spectrum_survey.logs.records import Texts, mark
from spectrum_survey.logs.table.columns import is_cellular
from spectrum_survey.logs.table.tools import UNKNOWN, Tool

SENTINEL = "sentinel value "
IMPLAUSIBLE = "implausible signal value"
MAX_FROM_MEDIAN_DB = 150.0
MAX_LEVEL_DB = 500.0
MAX_CELLULAR_DBM = -20.0  # above every scale of RSRP, RSCP and RxLev
_CELLULAR_DBM = (-156.0, -25.0)  # from the lowest RSRP of 5G to the highest RSCP
_RECEIVED_DBM = (-160.0, 0.0)
_PILE_APART_DB = 15.0
# No radio reads these.
_ALWAYS_CODES = (2147483647, -2147483647, -2147483648, 4294967295, 65535, 32767, -32767, -32768, 999, -999, 9999, -9999)
# Relative dB can reach these, so each is a code only if it stands this many dB apart from the real readings.
_CODES_APART_DB = {99: 10, 127: 10, 199: 10, 255: 0, -200: 10, -255: 10, 0: 20, -1: 20, -127: 20, -128: 20}


@dataclass(frozen=True)
class LevelSource:
    """What else is known about a column of levels."""

    tool: Tool = UNKNOWN
    cellular: bool = False
    channel: Texts | None = None


def mark_codes(values: Floats, column: Column, faults: Texts, origin: LevelSource) -> None:
    unmarked = faults == ""
    for code in _ALWAYS_CODES:
        _mark(values, code, faults, unmarked)
    if column.unit in ("mw", "w"):
        return
    codes = {**_CODES_APART_DB, **origin.tool.codes}
    ordinary = values[unmarked & ~np.isin(values, list(codes)) & (np.abs(values) < MAX_LEVEL_DB)]
    if len(ordinary):
        middle = np.partition(ordinary, len(ordinary) // 2)[len(ordinary) // 2]
        ordinary = ordinary[np.abs(ordinary - middle) <= MAX_FROM_MEDIAN_DB]
    for code, apart_db in codes.items():
        its_own = code in origin.tool.codes
        if code in (-127, -128) and not its_own and (is_cellular(column) or "rssi" not in column.stem):
            continue  # weak, but real
        if code in (0, -1) and not its_own:
            is_code = ordinary.max() < code - apart_db if len(ordinary) else is_cellular(column)
        elif len(ordinary):
            is_code = not ordinary.min() - apart_db <= code <= ordinary.max() + apart_db
        else:
            is_code = True
        if is_code:
            _mark(values, code, faults, unmarked)
    if not origin.tool.checked and column.unit != "%" and "csq" not in column.words:
        _mark_extremes(values, column, faults, unmarked, origin)


def _mark(values: Floats, code: float, faults: Texts, unmarked: Bools) -> None:
    if (rows := values == code).any():
        mark(faults, rows, f"{SENTINEL}{code:.10g}")
        unmarked &= ~rows


def _mark_extremes(values: Floats, column: Column, faults: Texts, unmarked: Bools, origin: LevelSource) -> None:
    """From each end inwards. A receiver's floor and its saturation are piles too, but the readings run up to them."""
    rows = np.flatnonzero(unmarked & (np.abs(values) <= MAX_LEVEL_DB))
    levels, counts = np.unique(values[rows], return_counts=True)
    if len(levels) < 2:
        return
    low_db, high_db = _valid_db(column, origin, float(np.median(levels)))
    for end, inward in ((-1, -1), (0, 1)) * 3:
        if len(levels) < 2:
            return
        level, count, gap_db = levels[end], counts[end], abs(levels[end + inward] - levels[end])
        if not low_db <= level <= high_db and count > 1:
            is_code = gap_db >= 5
        else:
            is_code = gap_db >= _PILE_APART_DB and count >= 3 and len(levels) > 3
            is_code = is_code and gap_db >= 4 * np.median(np.diff(levels)) and _is_pile(values, rows, level, origin)
        if is_code:
            rows = rows[values[rows] != level]
            _mark(values, level, faults, unmarked)
            levels, counts = np.delete(levels, end), np.delete(counts, end)
    valid = levels[(levels >= low_db) & (levels <= high_db)]
    if len(valid) and len(valid) < len(levels):  # an uncalibrated radio may run smoothly past a limit
        runs = np.split(levels, np.flatnonzero(np.diff(levels) >= 10) + 1)
        runs = [run for run in runs if run[-1] >= low_db and run[0] <= high_db]
        mark(faults, (values < runs[0][0]) | (values > runs[-1][-1]), IMPLAUSIBLE)


def _valid_db(column: Column, origin: LevelSource, middle_db: float) -> tuple[float, float]:
    """Only levels that are plainly dBm have a range."""
    quality = any(name in column.stem for name in ("rsrq", "snr", "sinr", "ecno", "ecio", "qual"))
    if quality or not -150 < middle_db < -40:
        return -np.inf, np.inf
    if is_cellular(column) or origin.cellular:
        return _CELLULAR_DBM[0], MAX_CELLULAR_DBM if "rssi" in column.stem else _CELLULAR_DBM[1]
    return _RECEIVED_DBM if column.unit == "dbm" or "rssi" in column.stem else (-np.inf, np.inf)


def _is_pile(values: Floats, rows: np.ndarray, level: float, origin: LevelSource) -> bool:
    read = values[rows]
    piled = read == level
    if origin.channel is not None and not set(origin.channel[rows[piled]]) & set(origin.channel[rows[~piled]]):
        return False  # a steady transmitter of its own
    # A logger that writes faster than its radio reads repeats every value, a deep fade's too.
    held = len(read[~piled]) / (1 + np.count_nonzero(np.diff(read[~piled])))
    if len(run_starts(piled)) < 3 and piled.sum() < 3 * held:
        return False
    return not (level > read[~piled].max() and is_approached(-read, piled, ~piled))


def run_starts(rows: Bools) -> np.ndarray:
    return np.flatnonzero(rows & ~np.append(False, rows[:-1]))


def is_approached(levels_db: Floats, stretch: Bools, heard: Bools, at_an_end: bool = False) -> bool:
    """Whether the readings just before and after the stretches are among the weakest: the signal faded into them.

    One side alone shows that only if `at_an_end` allows it.
    """
    beside = heard & (np.append(stretch[1:], False) | np.append(False, stretch[:-1]))
    if beside.sum() == 1 and at_an_end:
        beside = heard & (np.abs(np.arange(len(heard)) - np.argmax(beside)) <= 2)
    if beside.sum() < 2:
        return False
    ordered = np.sort(levels_db[heard])
    ranks = sum(np.searchsorted(ordered, levels_db[beside], side) for side in ("left", "right"))  # type: ignore[call-overload]
    return bool(np.mean(ranks) / (2 * len(ordered)) <= (0.15 if beside.sum() < 6 else 0.25))
