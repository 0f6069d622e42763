"""A log in a table, whichever tool wrote it and whichever format held it."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.files.header import Column
from spectrum_survey.files.numbers import JOINER, looks_numeric
from spectrum_survey.files.table import Table, read_table
from spectrum_survey.logs.account import Account, listing
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import NO_SIGNAL_DB, Clock, Fixes, Readings, Texts, check_count, mark, same_text
from spectrum_survey.logs.table.channels import channel_names, fitted
from spectrum_survey.logs.table.codes import LevelSource
from spectrum_survey.logs.table.columns import find_role, named_column, recognise, signal_rank
from spectrum_survey.logs.table.identities import Identities, carried_down, joined_names
from spectrum_survey.logs.table.outages import is_nobody, silent_rows
from spectrum_survey.logs.table.places import read_places
from spectrum_survey.logs.table.selection import excluded_rows, neighbour_columns, note_sheets, options_for
from spectrum_survey.logs.table.signals import levels_db, measure_of, obvious_signal
from spectrum_survey.logs.table.times import times_in
from spectrum_survey.logs.table.tools import columns_called, tool_of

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
        self,
        path: Source,
        options: LogOptions,
        account: Account,
        on_progress: Callable[[float], None] | None = None,
        own_places: bool = True,
        floor_db: float | None = None,
    ) -> None:
        """Without `own_places`, a track will give the positions, whatever the table says of them."""
        if not isinstance(path, Table):
            sheet = options.sheet or ""
            path = read_table(path, recognise, encoding=options.encoding, on_progress=on_progress, sheet=sheet)
        table = path
        self.path, self._table, self._account, self._tool = table.path, table, account, tool_of(table.columns)
        self._floor_db = -np.inf if floor_db is None else floor_db
        account.skip(self.path, table.dropped)
        if not len(table):
            left_out = "".join(f"; line {lines[0]}: {reason}" for reason, lines in table.dropped.items())
            raise InputError(f"has no usable rows below its header{left_out}", self.path)
        self._options = options = options_for(table, options, account)
        note_sheets(table, options, account)
        self._places = read_places(table, options, account) if own_places else None
        self._time_s, self._clock, self._wall_clock = times_in(table, options, account)

    def fixes(self) -> Fixes:
        if self._places is None or self._clock is Clock.NONE:
            lacking = "positions" if self._places is None else "times"
            raise InputError(f"a track needs {lacking}; its columns are {self._table.listing()}", self.path)
        rows = self._places.faults != "no position"  # such rows of a sparse log record something else
        return Fixes(self.path, self._time_s[rows], self._clock, self._places[rows], wall_clock=self._wall_clock)

    @property
    def is_track(self) -> bool:
        return self._places is not None and self._clock is not Clock.NONE

    @cached_property
    def is_sparse(self) -> bool:
        """Whether positions are on rows of their own, to be joined by time like a separate track."""
        if self._places is None or self._clock is Clock.NONE or (placed := self._places.faults == "").all():
            return False
        read = np.isfinite(self._table.parse(self._signals[0])[0])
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
        table, options, signals = self._table, self._options, self._signals
        for name in ("signal", "split", "neighbours", "where"):
            self._account.use(name)
        identities = Identities(table, options, self._account, None if self.is_sparse else self._places, self._time_s)
        excluded = excluded_rows(table, signals[0], options, self._account)
        parts = [self._read(signal, *identities.named(signal), excluded, identities) for signal in signals]
        for signal, cell in neighbour_columns(table, signals[0], options, self._account):
            parts.append(self._read(signal, [cell], channel_names(table, cell, options), excluded, None))
        for name, caution in self._tool.cautions.items():
            for column in columns_called(name, table.columns):
                if len(set(np.array(table.texts(column), dtype=object)[parts[0].faults == ""])) > 1:
                    self._account.note(self.path, f"'{column.name}' varies: {caution}")
        if len(parts) == 1:
            return replace(parts[0], places=self._places)
        # A row is reported as empty once, and only if all of its columns are.
        filled = [~np.isnan(part.rss_db) & (excluded == "") for part in parts]
        filled[0] |= ~np.any(filled, axis=0)
        check_count(int(np.sum(filled)), self.path)
        stacked = Readings.stack([part[rows] for part, rows in zip(parts, filled, strict=True)])
        rows = np.concatenate([np.flatnonzero(rows) for rows in filled])
        return replace(stacked, places=self._places and self._places[rows])[np.argsort(rows, kind="stable")]

    def _candidates(self) -> list[Column]:
        table, tool = self._table, self._tool
        named = columns_called(tool.signals, table.columns)
        named = named or [c for c in table.columns if signal_rank(c) is not None and not tool.track_only]
        return [c for c in named if any(looks_numeric(cell.split(" ")[0].rstrip("dBmb")) for cell in table.sample(c))]

    @cached_property
    def _antennas(self) -> list[Column]:
        """The columns of which the strongest is the level."""
        return [] if self._options.signal else columns_called(self._tool.signals, self._candidates())

    @cached_property
    def _signals(self) -> list[Column]:
        table = self._table
        if self._options.signal:
            return list(dict.fromkeys(named_column(table, name, "--signal") for name in self._options.signal))
        if self._antennas:
            which = "the stronger of " * (len(self._antennas) > 1) + listing(each.name for each in self._antennas)
            self._account.note(self.path, f"the signal is {which}; --signal chooses another")
            return self._antennas[:1]
        candidates = self._candidates()
        if self._tool.track_only:
            cause = f"is a track from {self._tool.name}; give a signal log with it"
            raise InputError(f"{cause}, or choose with --signal from {table.listing()}", self.path)
        if not candidates:
            empty = [column.name for column in table.columns if signal_rank(column) is not None]
            found = f"{listing(empty)} holds no numbers" if empty else "no column is named like a signal strength"
            raise InputError(f"{found}; choose with --signal from {table.listing()}", self.path)
        return [obvious_signal(candidates, self.path, self._account)]

    def _values(self, signal: Column) -> tuple[Floats, Bools]:
        values, unreadable = self._table.parse(signal)
        for other in (self._table.parse(column)[0] for column in self._antennas[1:]):
            values = np.where((values == 0) | ((other > values) & (other != 0)), other, values)  # zero is no antenna
        return values, unreadable

    def _read(
        self, signal: Column, splits: list[Column], channel: Texts, excluded: Texts, identities: Identities | None
    ) -> Readings:
        """`identities` is None for a neighbour's column, whose blanks are no outages."""
        table, options, account, faults = self._table, self._options, self._account, excluded.copy()
        values, unreadable = self._values(signal)
        mark(faults, unreadable, f"'{signal.name}' is not a number")
        cellular = find_role(table, "cell", options) is not None
        rss_db = levels_db(values, signal, faults, self.path, account, LevelSource(self._tool, cellular, channel))
        silent = np.zeros(len(table), dtype=bool)
        if identities is not None:
            silent = silent_rows(table, signal, values, faults, options, account, self._floor_db) & (excluded == "")
        heard = (faults == "") & ~silent
        if splits:
            channel = carried_down(channel, heard)
        if identities is not None:
            splits, channel = identities.unblended(splits, channel, rss_db, heard)
        if splits:
            mark(faults, channel == "", f"no value of '{splits[-1].name}'")
            heard &= channel != ""
        if identities is not None:
            identities.describe(splits, channel, heard)
        if silent.any():
            rss_db, faults[silent] = np.where(silent, NO_SIGNAL_DB, rss_db), ""
            if splits:  # an empty name stands for every channel
                real = set(channel[heard])
                channel[silent] = [name if name in real or not is_nobody(name) else "" for name in channel[silent]]
        names = [""]
        if len(self._signals) > 1:
            channel = (
                joined_names(same_text(signal.name, len(table)), channel)
                if splits
                else same_text(fitted(signal.name), len(table))
            )
            names = list(set(channel))
        measures = dict.fromkeys(names, measure_of(signal, rss_db[heard], self._tool))
        readings = Readings(self.path, table.lines, self._time_s, self._clock, rss_db, channel, faults)
        return replace(readings, wall_clock=self._wall_clock, measures=measures)
