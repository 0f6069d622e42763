"""A log in a table: plain CSV or xlsx, a drive-test export, G-NetTrack or WiGLE."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Bools
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.files.header import Column
from spectrum_survey.files.numbers import JOINER, looks_numeric
from spectrum_survey.files.table import Table, read_table
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Account, Clock, Fixes, Readings, Texts, check_count, listing, mark, same_text
from spectrum_survey.logs.table.channels import channel_names, fitted, paired_cell, plain_name, split_column
from spectrum_survey.logs.table.columns import find_role, is_neighbour, named_column, recognise, role_rank, signal_rank
from spectrum_survey.logs.table.places import read_places
from spectrum_survey.logs.table.signals import levels_db, obvious_signal
from spectrum_survey.logs.table.times import read_times

Source = Path | Table


def file_or_table(given: Any, name: str) -> Source:
    """Columns in memory become a table called `name`, so that they are recognised and checked as a file's are."""
    if isinstance(given, str | os.PathLike):
        return Path(given)
    if isinstance(given, Measurements):
        columns = dict(zip(("x_m", "y_m", "z_m"), given.position_m.T, strict=True))
        given = columns | {"time_s": given.time_s, "channel": given.channel, "rss_db": given.rss_db}
    if not hasattr(given, "keys"):
        raise InputError(f"expected a path, Measurements or named columns, not {type(given).__name__}", name)
    arrays = {str(key): np.asarray(given[key]) for key in given}
    shapes = {key: values.shape for key, values in arrays.items() if values.ndim}  # one value stands for every row
    if [len(shape) for shape in set(shapes.values())] != [1]:
        raise InputError(f"expected columns of one length, not of the shapes {shapes}", name)
    (count,) = max(shapes.values())
    blocks = [[JOINER.join(np.broadcast_to(values.astype(str), count).tolist())] for values in arrays.values()]
    return Table(Path(name), [Column(*each) for each in enumerate(arrays)], np.arange(1, count + 1), blocks=blocks)


class TableLog:
    def __init__(
        self, path: Source, options: LogOptions, account: Account, on_progress: Callable[[float], None] | None = None
    ) -> None:
        if not isinstance(path, Table):
            path = read_table(path, recognise, encoding=options.encoding, on_progress=on_progress)
        self.path, self._table, self._options, self._account = path.path, path, options, account
        account.skip(self.path, path.dropped)
        if not len(self._table):
            left_out = "".join(f"; line {lines[0]}: {reason}" for reason, lines in self._table.dropped.items())
            raise InputError(f"has no usable rows below its header{left_out}", self.path)
        self._places = read_places(self._table, options, account)
        self._time_s, self._clock = read_times(self._table, options, account)

    def fixes(self) -> Fixes:
        if self._places is None or self._clock is Clock.NONE:
            lacking = "positions" if self._places is None else "times"
            raise InputError(f"a track needs {lacking}; its columns are {self._table.listing()}", self.path)
        rows = self._places.faults != "no position"  # such rows of a sparse log record something else
        return Fixes(self.path, self._time_s[rows], self._clock, self._places[rows])

    @property
    def is_track(self) -> bool:
        return self._places is not None and self._clock is not Clock.NONE

    @property
    def is_sparse(self) -> bool:
        """Whether positions are on rows of their own, to be joined by time like a separate track."""
        if self._places is None or self._clock is Clock.NONE:
            return False
        placed, read = self._places.faults == "", np.isfinite(self._table.parse(self._signals[0])[0])
        return bool((placed & read).sum() < 0.5 * read.sum() and (placed & ~read).sum() > (placed & read).sum())

    @property
    def has_signal(self) -> bool:
        if self._options.signal:
            try:
                return bool(named_column(self._table, self._options.signal[0], "--signal"))
            except InputError:
                return False
        return bool(self._candidates())

    def readings(self) -> Readings:
        table, options = self._table, self._options
        sources = [(signal, split_column(table, signal, options)) for signal in self._signals]
        if options.neighbours:
            sources += self._neighbours(*sources[0])
        excluded = self._excluded()
        parts = [self._read(signal, split, excluded.copy(), len(self._signals) > 1) for signal, split in sources]
        if len(parts) == 1:
            return replace(parts[0], places=self._places)
        # A row is reported as empty once, and only if all of its columns are.
        filled = [np.isfinite(part.rss_db) & (excluded == "") for part in parts]
        filled[0] |= ~np.any(filled, axis=0)
        check_count(int(np.sum(filled)), self.path)
        stacked = Readings.stack([part[rows] for part, rows in zip(parts, filled, strict=True)])
        rows = np.concatenate([np.flatnonzero(rows) for rows in filled])
        return replace(stacked, places=self._places and self._places[rows])[np.argsort(rows, kind="stable")]

    def _candidates(self) -> list[Column]:
        table = self._table
        named = (column for column in table.columns if signal_rank(column) is not None)
        return [c for c in named if any(looks_numeric(cell.split(" ")[0].rstrip("dBmb")) for cell in table.sample(c))]

    @cached_property
    def _signals(self) -> list[Column]:
        table = self._table
        if self._options.signal:
            return list(dict.fromkeys(named_column(table, name, "--signal") for name in self._options.signal))
        candidates = self._candidates()
        if not candidates:
            empty = [column.name for column in table.columns if signal_rank(column) is not None]
            found = f"{listing(empty)} holds no numbers" if empty else "no column is named like a signal strength"
            raise InputError(f"{found}; choose with --signal from {table.listing()}", self.path)
        return [obvious_signal(candidates, self.path, self._account)]

    def _neighbours(self, signal: Column, split: Column | None) -> list[tuple[Column, Column | None]]:
        quantity = [word for word in signal.words if signal_rank(Column(0, word)) is not None][:1]
        others = (c for c in self._table.columns if is_neighbour(c) and quantity and quantity[0] in c.words)
        pairs: list[tuple[Column, Column | None]] = [(c, cell) for c in others if (cell := paired_cell(self._table, c))]
        if split is None or split != paired_cell(self._table, signal) or not pairs:
            cause = "needs --split cell, and a column of cell identities for each neighbour's column of levels"
            raise InputError(cause, self.path, "--neighbours")
        self._account.note(self.path, f"{len(pairs)} columns of neighbour cells are read too")
        return pairs

    def _read(self, signal: Column, split: Column | None, faults: Texts, named_by_signal: bool) -> Readings:
        table = self._table
        values, unreadable = table.parse(signal)
        mark(faults, unreadable, f"'{signal.name}' is not a number")
        rss_db = levels_db(values, signal, faults, self.path, self._account)
        channel = channel_names(table, split, self._options)
        if split is not None:
            channel = _carried_down(channel, faults == "")
            mark(faults, channel == "", f"no value of '{split.name}'")
        if not is_neighbour(signal):
            self._describe(split, channel[faults == ""], faults == "")
        if named_by_signal:
            names = {name: fitted(f"{signal.name} {name}" if split else signal.name) for name in set(channel)}
            channel = np.array([names[name] for name in channel], dtype=object)
        return Readings(self.path, table.lines, self._time_s, self._clock, rss_db, channel, faults)

    def _describe(self, split: Column | None, channel: Texts, used: Bools) -> None:
        table, names = self._table, set(channel)
        if len(names) > 1 and split is not None:
            self._account.note(self.path, f"{len(names):,} channels by '{split.name}'; --split none joins them")
        if table.guessed_encoding and not "".join(names).isascii():
            cause = "is not UTF-8, so names are read as Windows-1252; if they look wrong, give its --encoding"
            self._account.note(self.path, cause)
        if split is None and self._options.split is None:
            if find_role(table, "cell", self._options):
                self._account.note(self.path, "all cells make one map; --split cell gives a map of each")
            if technology := find_role(table, "technology", self._options):
                kinds = sorted(set(np.array(table.texts(technology), dtype=object)[used]) - {""})
                if len(kinds) > 1:
                    choice = f"--split technology or --where '{technology.name}={kinds[-1]}'"
                    self._account.note(self.path, f"levels of {listing(kinds)} are mixed; part them with {choice}")

    def _excluded(self) -> Texts:
        table, faults = self._table, same_text("", len(self._table))
        wanted: dict[Column, set[str]] = {}
        for name, value in self._options.where:
            wanted.setdefault(named_column(table, name, "--where"), set()).add(plain_name(value).casefold())
        for column, values in wanted.items():
            mark(faults, ~self._is_one_of(column, values), f"left out by --where on '{column.name}'")
        kind = table.find("type") if any(role_rank("ap", column) is not None for column in table.columns) else None
        if kind is not None and not wanted and (wifi := self._is_one_of(kind, {"wifi"})).any():
            mark(faults, ~wifi, f"not Wi-Fi; read such rows with --where {kind.name}=BLE, LTE and so on")
        return faults

    def _is_one_of(self, column: Column, values: set[str]) -> Bools:
        cells = self._table.texts(column)
        fits = {cell: plain_name(cell).casefold() in values for cell in set(cells)}
        return np.array([fits[cell] for cell in cells], dtype=bool)


def _carried_down(channel: Texts, read: Bools) -> Texts:
    """A sparse export names the cell on a row of its own, whenever it changes."""
    named = channel != ""
    if (named & read).sum() >= (named & ~read).sum() or 2 * (named & read).sum() >= read.sum():
        return channel
    return channel[np.maximum.accumulate(np.where(named, np.arange(len(channel)), 0))]
