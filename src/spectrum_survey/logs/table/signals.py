"""Chooses the signal column, and turns its values into levels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.header import Column
from spectrum_survey.logs.account import Account, listing
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import NO_SIGNAL_DB, Readings, Texts, mark
from spectrum_survey.logs.table.codes import (
    IMPLAUSIBLE,
    MAX_CELLULAR_DBM,
    MAX_FROM_MEDIAN_DB,
    MAX_LEVEL_DB,
    LevelSource,
    mark_codes,
)
from spectrum_survey.logs.table.columns import UNASKED_RANK, is_cellular, signal_rank
from spectrum_survey.logs.table.times import clock_of
from spectrum_survey.logs.table.tools import UNKNOWN, Tool

_QUANTITIES = {"rsrp": "RSRP", "rscp": "RSCP", "rxlev": "RxLev", "rssi": "RSSI", "csq": "RSSI"}
_RATIOS = {"rsrq": "RSRQ", "sinr": "SINR", "snr": "SNR"}
_UNITS = {
    "dbm": "dBm",
    "mw": "dBm",
    "w": "dBm",
    "dbfs": "dBFS",
    "dbw": "dBW",
    "dbuv": "dBµV",
    "dbuv/m": "dBµV/m",
    "%": "%",
}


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


def levels_db(
    values: Floats, column: Column, faults: Texts, path: Path, account: Account, origin: LevelSource | None = None
) -> Floats:
    """The values in dB. Rows that hold no reading are marked in `faults`."""
    mark(faults, np.isnan(values), f"no value of '{column.name}'")
    mark_codes(values, column, faults, origin or LevelSource())
    known = values[faults == ""]
    if column.unit in ("mw", "w"):
        mark(faults, values <= 0, "power of zero or less")
        values = 10 * np.log10(np.where(values > 0, values, np.nan)) + (30 if column.unit == "w" else 0)
        account.note(path, f"'{column.name}' is converted to dBm")
    elif "csq" in column.words and not column.unit and len(known) and 0 <= np.median(known) <= 31:
        mark(faults, (values < 0) | (values > 31), IMPLAUSIBLE)
        values = -113 + 2 * values
        account.note(path, f"'{column.name}' is converted from steps of 0 to 31 to dBm")
    elif column.unit == "%":
        account.note(path, f"'{column.name}' is a percentage, so the map is in per cent wherever it says dB")
    mark(faults, np.abs(values) > MAX_LEVEL_DB, IMPLAUSIBLE)
    if is_cellular(column) and len(known) and np.median(known) < MAX_CELLULAR_DBM:
        mark(faults, values > MAX_CELLULAR_DBM, IMPLAUSIBLE)
    if (sound := faults == "").any():
        centre_db = np.median(values[sound])
        mark(faults, np.abs(values - centre_db) > MAX_FROM_MEDIAN_DB, IMPLAUSIBLE)
    return values


def measure_of(column: Column, level_db: Floats, tool: Tool = UNKNOWN) -> tuple[str, str]:
    """The quantity and the unit, each empty if the log does not tell. Plain "dB" has no known reference."""
    if ratio := next((name for word, name in _RATIOS.items() if word in column.stem), None):
        return ratio, "dB"
    if column.unit == "%":
        return "", "%"
    quantity = next((name for word, name in _QUANTITIES.items() if word in column.stem), tool.quantity)
    absolute = (quantity or tool.unit) and len(level_db) and np.median(level_db) < 0
    return quantity, _UNITS.get(column.unit or column.stem) or (
        "dBm" if absolute else "dB" if column.unit == "db" else ""
    )


def radio_status_readings(
    path: Path,
    time_s: Floats,
    local: Floats,
    remote: Floats,
    options: LogOptions,
    account: Account,
    on_board: bool = False,
) -> Readings:
    """The telemetry radio's reports, on the scale of SiK radios. Only a log `on_board` knows where a link failed."""
    if not len(time_s):
        raise InputError("holds no signal readings (RADIO_STATUS); give a signal log with it", path)
    parts = []
    account.use("signal")
    for name in dict.fromkeys(name.lower() for name in options.signal or ["rssi"]):
        if name not in ("rssi", "remrssi"):
            raise InputError(f"has no signal '{name}'; choose rssi or remrssi", path, "--signal")
        steps = local if name == "rssi" else remote
        part = Readings.of_messages(path, time_s, clock_of(time_s), steps / 1.9 - 127, name)
        mark(part.faults, steps == 255, "sentinel value 255")
        # Without a link, `rssi` stays at its last value and only `remrssi` shows the loss.
        lost = (remote == 0) & (remote.any() or name == "remrssi")
        if on_board and remote.any():
            part.rss_db[lost & (np.cumsum(~lost) > 0)] = NO_SIGNAL_DB  # until then, the far radio may have been off
        mark(part.faults, lost & np.isfinite(part.rss_db), "the far radio is not heard")
        account.note(path, f"the signal is the telemetry radio's '{name}', in dBm if that is a SiK radio")
        parts.append(replace(part, measures={"": ("RSSI", "dBm")}))
    return Readings.stack(parts)
