"""Rows that say that nothing was heard. They are readings too: a coverage map needs its holes."""

from __future__ import annotations

import re

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.files.header import Column
from spectrum_survey.files.numbers import parse_number
from spectrum_survey.files.table import Table
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Texts
from spectrum_survey.logs.table.codes import SENTINEL, is_approached, run_starts
from spectrum_survey.logs.table.columns import FALSE, UNKNOWN_CELLS, find_role, is_neighbour, role_rank

_SURE = r"(?:state.?)?(?:no.?(?:coverage|service|srv|signal|network|reception)|out.?of.?(?:service|coverage|range))"
_LIKELY = r"not.?(?:connected|registered|associated|heard|received)|disconnected|no.?(?:link|cell|reply|response)|"
_LIKELY += r"time.?out|(?:(?:link|packet|signal).?)?lost|searching"
OUTAGE = re.compile(rf"({_SURE})(?:\W.*)?|(?:{_LIKELY})\W?", re.IGNORECASE)
_ANYWHERE = re.compile(r"no.?[cslnr]|not.?[crah]|out|disconn|lost|searching")
_LOWEST_FLOOR_DB = -140.0  # a pile down to here may be the least that a radio reports
_OF_SOMETHING_ELSE = re.compile(r"gps|gnss|fix|payload|ping|sim2")


def silent_rows(
    table: Table, signal: Column, values: Floats, faults: Texts, options: LogOptions, account: Account, floor_db: float
) -> Bools:
    """`values` are as written, and `faults` marks those that are no levels. A code up to `floor_db` is an outage."""
    heard = faults == ""
    silent = _named(table, signal, values, options, account) | (~heard & (values <= floor_db))
    for column in table.columns:
        if _may_say_so(table, column) and (said := table.is_one_of(column, OUTAGE.fullmatch)).any():
            silent |= said & ~heard
            sure = table.is_one_of(column, lambda cell: (found := OUTAGE.fullmatch(cell)) and found[1]) & heard
            # A level beside such words counts only if it is alive: they may be about another radio.
            stale = values == np.append(np.nan, values[:-1])
            if sure.any() and (np.ptp(values[sure]) == 0 or stale[sure].mean() >= 0.8):
                silent |= sure
    if heard.all() or not heard.any():
        return silent
    if flag := find_role(table, "heard", options):
        silent |= ~heard & table.is_one_of(flag, lambda cell: cell.lower() in FALSE)
    if technology := find_role(table, "technology", options):
        silent |= ~heard & table.is_one_of(technology, lambda cell: cell.lower() in ("none", "unknown"))
    coded = ~heard & ~np.isnan(values)
    if coded.any() and (cell := find_role(table, "cell", options)):
        unknown = table.is_one_of(cell, lambda cell: cell.lower() in UNKNOWN_CELLS or cell == "0")
        silent |= coded & unknown & (unknown[heard].mean() < 0.1)
    heard &= ~silent
    return silent | _faded_into(table, signal, values, faults, heard, ~silent, account) if heard.any() else silent


def worded_rows(table: Table) -> Bools:
    """Those in which some cell says that there was no signal."""
    said = [table.is_one_of(column, OUTAGE.fullmatch) for column in table.columns if _may_say_so(table, column)]
    return np.any([np.zeros(len(table), dtype=bool), *said], axis=0)


def is_nobody(name: str) -> bool:
    """Whether what stands in the place of a transmitter's name says that there was none."""
    return name.lower() in UNKNOWN_CELLS | {"0", "unknown"} or OUTAGE.fullmatch(name) is not None


def _named(table: Table, signal: Column, values: Floats, options: LogOptions, account: Account) -> Bools:
    """Rows whose level is one that --no-signal gives."""
    silent = np.zeros(len(table), dtype=bool)
    if options.no_signal:
        words = {"" if each.lower() == "blank" else each.strip().casefold() for each in options.no_signal}
        silent = np.isin(values, [parse_number(each) for each in words])
        silent |= table.is_one_of(signal, lambda cell: cell.casefold() in words)
        account.use("no_signal", bool(silent.any()))
    return silent


def _may_say_so(table: Table, column: Column) -> bool:
    """Quick for columns of numbers, which lack the letters. A network may well be called "No Signal"."""
    worded = (block for block in table.blocks[column.index] if any(letter in block for letter in "oOgG"))
    if _OF_SOMETHING_ELSE.search(column.stem) or is_neighbour(column) or role_rank("ssid", column) is not None:
        return False
    return any(_ANYWHERE.search(block.lower()) for block in worded)


def _faded_into(
    table: Table, signal: Column, values: Floats, faults: Texts, heard: Bools, open_rows: Bools, account: Account
) -> Bools:
    """Stretches of one code, or of blanks, that begin and end where the signal is weakest."""
    silent = np.zeros(len(table), dtype=bool)
    open_rows = open_rows & ~heard
    for reason in dict.fromkeys(faults[open_rows]):
        if reason.startswith((SENTINEL, "no value")):
            rows, code = open_rows & (faults == reason), reason.removeprefix(SENTINEL)
            value, stretch = values[rows][0], rows.sum() / len(run_starts(rows))
            is_low, is_long = value < values[heard].min(), stretch >= 5 and rows.mean() >= 0.05
            if stretch >= 3 and is_approached(values, rows, heard, at_an_end=is_low and value >= _LOWEST_FLOOR_DB):
                silent |= rows
            elif is_low or (is_long and not value < -1):  # a code among strong levels is no outage
                what, code = ("a blank", "blank") if np.isnan(value) else (code, code)
                remedy = f"if it means that nothing was heard, add --no-signal={code}"
                tell = account.warn if is_low and is_long else account.note
                tell(table.path, f"{what} in '{signal.name}' is taken for no value and skipped; {remedy}")
    return silent
