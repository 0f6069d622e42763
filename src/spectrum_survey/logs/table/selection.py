"""What the options select from a table: its sheets, rows and named columns, and those of neighbour cells."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from spectrum_survey.core.arrays import Bools
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.header import Column
from spectrum_survey.files.table import Table
from spectrum_survey.logs.account import Account, listing, quoted
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Texts, mark, same_text
from spectrum_survey.logs.table.channels import paired_cell, plain_name, split_column
from spectrum_survey.logs.table.columns import (
    FALSE,
    TRUE,
    find_role,
    is_neighbour,
    named_column,
    role_rank,
    signal_rank,
)
from spectrum_survey.logs.table.outages import is_nobody, worded_rows

_SERVES = re.compile(r"(?:is)?(?:serving|registered|primary|connected)(?:cell|flag)?|cellisregistered")
_NEIGHBOURS = re.compile(r"(?:is)?neighbou?r(?:ing)?(?:cell|flag)?")
_SERVING_WORD = re.compile(r"(?:primary)?.?(?:serving|registered|pcell|active|primary)(?:.?cell)?|s|sc", re.IGNORECASE)
_NEIGHBOUR_WORD = re.compile(r"(?:neighbou?r|detected|monitored|ncell).{0,12}|nbr?\d*|nc\d*", re.IGNORECASE)


def excluded_rows(table: Table, signal: Column, options: LogOptions, account: Account) -> Texts:
    """Why each row is left out; empty if it is not."""
    faults = same_text("", len(table))
    wanted: dict[Column, set[str]] = {}
    for name, value in options.where:
        wanted.setdefault(named_column(table, name, "--where"), set()).add(plain_name(value).casefold())
    for column, values in wanted.items():
        # Where nothing was heard, neither was the operator or the technology that is asked for.
        outages = table.is_one_of(column, is_nobody) & worded_rows(table)
        mark(faults, ~_is_one_of(table, column, values) & ~outages, f"left out by --where on '{column.name}'")
    kind = table.find("type") if any(role_rank("ap", column) is not None for column in table.columns) else None
    wifi = _is_one_of(table, kind, {"wifi"}) if kind and kind not in wanted else np.ones(len(table), dtype=bool)
    if kind and not wifi.all() and wifi[faults == ""].any():
        example = quoted(f"{kind.name}={table.cells(kind, np.flatnonzero(~wifi)[:1])[0]}")
        mark(faults, ~wifi, f"not Wi-Fi; read such rows with --where {example} and so on")
    found = None if options.neighbours else neighbour_rows(table, options)
    if found and found[0] not in wanted and not (options.split and found[0].is_called(options.split)):
        rows = found[1] & (np.abs(table.parse(signal)[0]) < 200)  # a row without a level may be an outage
        remedy = (
            "--split cell --neighbours" if find_role(table, "cell", options) else f"--split {quoted(found[0].name)}"
        )
        mark(faults, rows, f"a neighbour cell by '{found[0].name}'; {remedy} reads those too")
    return faults


def _is_one_of(table: Table, column: Column, values: set[str]) -> Bools:
    return table.is_one_of(column, lambda cell: plain_name(cell).casefold() in values)


def neighbour_columns(
    table: Table, signal: Column, options: LogOptions, account: Account
) -> list[tuple[Column, Column]]:
    """With --neighbours: each neighbour's column of levels, and that of its cell."""
    if not options.neighbours:
        return []
    split = split_column(table, signal, options)
    if split is not None and neighbour_rows(table, options):
        return []
    quantity = [word for word in signal.words if signal_rank(Column(0, word)) is not None][:1]
    others = (c for c in table.columns if is_neighbour(c) and quantity and quantity[0] in c.words)
    pairs = [(c, cell) for c in others if (cell := paired_cell(table, c))]
    if split is None or split != paired_cell(table, signal) or not pairs:
        cause = "needs --split cell, and either rows marked as neighbours or a cell's column for each neighbour's level"
        raise InputError(cause, table.path, "--neighbours")
    account.note(table.path, f"{len(pairs)} columns of neighbour cells are read too")
    return pairs


def neighbour_rows(table: Table, options: LogOptions) -> tuple[Column, Bools] | None:
    """The column that tells a neighbour cell's rows from the serving cell's, and those rows."""
    if find_role(table, "ap", options):
        return None  # every access point has its own map anyway
    for column in table.columns:
        stem = (column.endings or [column])[-1].stem
        if _SERVES.fullmatch(stem) or _NEIGHBOURS.fullmatch(stem):
            words = FALSE if _SERVES.fullmatch(stem) else TRUE
            if not {cell.lower() for cell in table.sample(column)} <= TRUE | FALSE:
                continue
            if stem.endswith("connected") and not find_role(table, "cell", options):
                continue
            rows = table.is_one_of(column, lambda cell, words=words: cell.lower() in words)  # type: ignore[misc]
        elif signal_rank(column) is None and _has_both_words(table, column):
            rows = table.is_one_of(column, _NEIGHBOUR_WORD.fullmatch)
        else:
            continue
        if rows.any() and not rows.all():
            return column, rows
    return None


def _has_both_words(table: Table, column: Column) -> bool:
    if not any("n" in block or "N" in block for block in table.blocks[column.index]):
        return False
    ends = np.unique(np.append(np.arange(min(len(table), 200)), len(table) - 1))
    words = set(table.cells(column, ends))
    return any(map(_SERVING_WORD.fullmatch, words)) and any(map(_NEIGHBOUR_WORD.fullmatch, words))


def options_for(table: Table, options: LogOptions, account: Account) -> LogOptions:
    """--column applies to the files that have that column."""
    present = {}
    for role, name in options.column.items():
        try:
            named_column(table, name, "--column")
        except InputError as error:
            if not error.cause.startswith("no column"):
                raise
            account.lacking.setdefault(role, error)
        else:
            present[role] = name
            account.use(f"column {role}")
    return replace(options, column=present)


def note_sheets(table: Table, options: LogOptions, account: Account) -> None:
    account.use("sheet", bool(table.sheets))
    if len(table.sheets) > 1:
        choice = "--sheet NAME reads one, and --split sheet maps each"
        account.note(table.path, f"the sheets {listing(table.sheets)} are read as one; {choice}")
    if table.other_sheets and not options.sheet:
        account.note(table.path, f"{listing(table.other_sheets)} is not read; --sheet NAME chooses it")
