"""Chooses the signal column, and tells its readings from the codes that radios write for "unknown"."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.header import Column
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Account, Readings, Texts, listing, mark
from spectrum_survey.logs.table.columns import UNASKED_RANK, is_cellular, signal_rank
from spectrum_survey.logs.table.times import clock_of

# No radio reads these.
_ALWAYS_CODES = (2147483647, -2147483647, -2147483648, 4294967295, 65535, 32767, -32767, -32768, 999, -999, 9999, -9999)
# Relative dB can reach these, so each is a code only if it stands this many dB apart from the real readings.
_CODES_APART_DB = {99: 10, 127: 10, 199: 10, 255: 0, -200: 10, -255: 10, 0: 20, -1: 20, -127: 20, -128: 20}
MAX_FROM_MEDIAN_DB = 150.0
MAX_LEVEL_DB = 500.0
MAX_CELLULAR_DBM = -20.0  # above every scale of RSRP, RSCP and RxLev


def obvious_signal(candidates: Sequence[Column], path: Path, account: Account, chosen: str = "column") -> Column:
    """The best of the `candidates`, all of which have a `signal_rank`; an error that lists them if none stands out."""
    ranked = sorted(candidates, key=lambda column: signal_rank(column) or 0)
    names = [column.name for column in ranked]
    best = signal_rank(ranked[0]) or 0
    if len(ranked) > 1 and (best == signal_rank(ranked[1]) or best >= UNASKED_RANK):
        raise InputError(f"several {chosen}s could be the signal: {listing(names, 30)}; choose with --signal", path)
    others = f"; --signal chooses another: {listing(names[1:], 4)}" if names[1:] else ""
    account.note(path, f"the signal is '{names[0]}'{others}")
    return ranked[0]


def levels_db(values: Floats, column: Column, faults: Texts, path: Path, account: Account) -> Floats:
    """The values in dB. Rows that hold no reading are marked in `faults`."""
    mark(faults, np.isnan(values), f"no value of '{column.name}'")
    _mark_codes(values, column, faults)
    known = values[faults == ""]
    if column.unit in ("mw", "w"):
        mark(faults, values <= 0, "power of zero or less")
        values = 10 * np.log10(np.where(values > 0, values, np.nan)) + (30 if column.unit == "w" else 0)
        account.note(path, f"'{column.name}' is converted to dBm")
    elif "csq" in column.words and not column.unit and len(known) and 0 <= np.median(known) <= 31:
        mark(faults, (values < 0) | (values > 31), "implausible signal value")
        values = -113 + 2 * values
        account.note(path, f"'{column.name}' is converted from steps of 0 to 31 to dBm")
    elif column.unit == "%":
        account.note(path, f"'{column.name}' is a percentage, so the map is in per cent wherever it says dB")
    mark(faults, np.abs(values) > MAX_LEVEL_DB, "implausible signal value")
    if is_cellular(column) and len(known) and np.median(known) < MAX_CELLULAR_DBM:
        mark(faults, values > MAX_CELLULAR_DBM, "implausible signal value")
    if (faults == "").any():
        centre_db = np.median(values[faults == ""])
        mark(faults, np.abs(values - centre_db) > MAX_FROM_MEDIAN_DB, "implausible signal value")
    return values


def _mark_codes(values: Floats, column: Column, faults: Texts) -> None:
    for code in _ALWAYS_CODES:
        mark(faults, values == code, f"sentinel value {code}")
    if column.unit in ("mw", "w"):
        return
    ordinary = values[(faults == "") & ~np.isin(values, list(_CODES_APART_DB)) & (np.abs(values) < MAX_LEVEL_DB)]
    if len(ordinary):
        ordinary = ordinary[np.abs(ordinary - np.sort(ordinary)[len(ordinary) // 2]) <= MAX_FROM_MEDIAN_DB]
    for code, apart_db in _CODES_APART_DB.items():
        if code in (-127, -128) and (is_cellular(column) or "rssi" not in column.stem):
            continue  # weak, but real
        if code in (0, -1):
            is_code = ordinary.max() < code - apart_db if len(ordinary) else is_cellular(column)
        elif len(ordinary):
            is_code = not ordinary.min() - apart_db <= code <= ordinary.max() + apart_db
        else:
            is_code = True
        if is_code:
            mark(faults, values == code, f"sentinel value {code}")


def radio_status_readings(
    path: Path, time_s: Floats, local: Floats, remote: Floats, options: LogOptions, account: Account
) -> Readings:
    """The telemetry radio's own reports, on the scale of SiK radios."""
    if not len(time_s):
        raise InputError("holds no signal readings (RADIO_STATUS); give a signal log with it", path)
    parts = []
    for name in dict.fromkeys(name.lower() for name in options.signal or ["rssi"]):
        if name not in ("rssi", "remrssi"):
            raise InputError(f"has no signal '{name}'; choose rssi or remrssi", path, "--signal")
        steps = local if name == "rssi" else remote
        part = Readings.of_messages(path, time_s, clock_of(time_s), steps / 1.9 - 127, name)
        mark(part.faults, steps == 255, "sentinel value 255")
        # Without a link, `rssi` stays at its last value and only `remrssi` shows the loss.
        mark(part.faults, (remote == 0) & (remote.any() or name == "remrssi"), "the far radio is not heard")
        account.note(path, f"the signal is the telemetry radio's '{name}', in dBm if that is a SiK radio")
        parts.append(part)
    return Readings.stack(parts)
