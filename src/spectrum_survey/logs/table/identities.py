"""Whose level each row holds, by the columns that are known or found to name a transmitter."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.files.header import Column
from spectrum_survey.files.table import Table
from spectrum_survey.logs.account import Account, listing, quoted
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import RowPositions, Texts
from spectrum_survey.logs.table import blends
from spectrum_survey.logs.table.channels import channel_names, fitted, split_column
from spectrum_survey.logs.table.columns import find_role, role_rank
from spectrum_survey.logs.table.selection import neighbour_rows
from spectrum_survey.logs.table.tools import tool_of

_FROM_ROW_TO_ROW = 0.6  # of `mixing`: a phone goes back and forth between cells too, but not so often
_OF_A_CELL = re.compile(r"cell|band|pci|arfcn")


def joined_names(*columns: Texts, between: str = " ") -> Texts:
    """Empty where the last is."""
    rows = list(zip(*columns, strict=True))
    names = {row: fitted(between.join(filter(None, row))) if row[-1] else "" for row in set(rows)}
    return np.array([names[row] for row in rows], dtype=object)


def carried_down(channel: Texts, read: Bools) -> Texts:
    """A sparse export names the cell on a row of its own, whenever it changes."""
    named = channel != ""
    if (named & read).sum() >= (named & ~read).sum() or 2 * (named & read).sum() >= read.sum():
        return channel
    return channel[np.maximum.accumulate(np.where(named, np.arange(len(channel)), 0))]


@dataclass
class Identities:
    """Finds the channel of each row of one table."""

    table: Table
    options: LogOptions
    account: Account
    places: RowPositions | None
    time_s: Floats

    def named(self, signal: Column) -> tuple[list[Column], Texts]:
        """By the columns that were asked for, or that are known to name a transmitter."""
        table, options = self.table, self.options
        split = split_column(table, signal, options)
        channel = channel_names(table, split, options)
        if options.split is not None:
            return [split] if split else [], channel
        if split is None:
            cell = find_role(table, "cell", options)
            return self._simultaneous(cell) or ([], channel) if cell else ([], channel)
        if role_rank("gateway", split) is None and role_rank("sender", split) is None:
            return [split], channel
        if self._each_at_one_place(channel):
            cause = f"each '{split.name}' lies at one place, so they are taken for fixed receivers that make one map"
            self.account.warn(table.path, f"{cause}; if the other end moved, give its positions with --track")
            return [], channel_names(table, None, options)
        sender = find_role(table, "sender", options) or find_role(table, "device", options)
        if sender not in (None, split) and len(set(senders := channel_names(table, sender, options)) - {""}) > 1:
            return [split, sender], joined_names(senders, channel, between=" to ")  # type: ignore[list-item]
        return [split], channel

    def _simultaneous(self, cell: Column) -> tuple[list[Column], Texts] | None:
        """A scanner writes several cells for each instant, and none of them serves."""
        at_once = np.diff(self.time_s) == 0
        if np.isnan(self.time_s).all() and self.places is not None:
            at_once = ~np.diff(self.places.flat_m(), axis=0).any(axis=1)
        if at_once.sum() < max(0.25 * len(self.table), 4) or neighbour_rows(self.table, self.options):
            return None
        names = channel_names(self.table, cell, self.options)
        at_once &= (names[1:] != names[:-1]) & (names[1:] != "") & (names[:-1] != "")
        return ([cell], names) if at_once.sum() >= 0.25 * len(self.table) else None

    def _each_at_one_place(self, channel: Texts) -> bool:
        if self.places is None:
            return False
        rows = blends.sample_of(np.flatnonzero((self.places.faults == "") & (channel != "")))
        spots = np.round(self.places[rows].flat_m() / 10) @ np.array([1, 1j])
        names = set(channel[rows])
        return 1 < len(names) == len(set(zip(channel[rows], spots.tolist(), strict=True))) and len(set(spots)) > 1

    def unblended(
        self, splits: list[Column], channel: Texts, level_db: Floats, heard: Bools
    ) -> tuple[list[Column], Texts]:
        """Split by a column whose values take turns at the same places. Warn of one that may mark a later visit."""
        table, options = self.table, self.options
        found = None if options.split == "none" else self._blend(splits, channel, level_db, heard)
        if found is None:
            return splits, channel
        column, contrast = found
        names = channel_names(table, column, options)
        rows = np.flatnonzero(heard & (names != ""))
        mixing = blends.mixing(names[rows[np.argsort(self.time_s[rows], kind="stable")][:50_000]])
        takes_turns = mixing >= (_FROM_ROW_TO_ROW if find_role(table, "cell", options) else 0.15)
        cause = f"levels at the same places differ by {contrast.apart_db:.0f} dB with '{column.name}'"
        is_sure = takes_turns or (contrast.coincide and np.isnan(self.time_s).all())
        if options.split is None and is_sure and contrast.is_clear and contrast.share >= 0.3:
            self.account.note(table.path, f"{cause}, so its values are taken for different transmitters")
            return [*splits, column], joined_names(channel, names) if splits else names
        if takes_turns or contrast.apart_db >= blends.LARGE_BETWEEN_VISITS_DB:
            where = quoted(f"{column.name}={Counter(table.cells(column, rows[:1000])).most_common(1)[0][0]}")
            remedy = f"keep one with --where {where}" + f", or part them with --split {quoted(column.name)}" * (
                not splits
            )
            self.account.warn(table.path, f"{cause}, and are blended in one map; {remedy}")
        return splits, channel

    def _blend(
        self, splits: list[Column], channel: Texts, level_db: Floats, heard: Bools
    ) -> tuple[Column, blends.Contrast] | None:
        if tool_of(self.table.columns).one_source or len(self.table.columns) < 3:
            return None
        placed = np.isfinite(self.time_s) if self.places is None else self.places.faults == ""
        rows = blends.sample_of(np.flatnonzero(heard & placed), 20 * blends.SAMPLE)
        if splits:  # a sample of many channels would have no neighbours
            largest = {name for name, _ in Counter(channel[rows]).most_common(3)}
            rows = rows[np.array([name in largest for name in channel[rows]], dtype=bool)]
        rows = blends.sample_of(rows)
        labels = (
            list(blends.labels_in(self.table, rows, splits + self._of_serving_cell(heard))) if len(rows) >= 8 else []
        )
        if not labels:
            return None
        near = blends.Neighbours(self._points_m(rows), level_db[rows], channel[rows].astype(str))
        found = [(column, contrast) for column, label in labels if (contrast := near.contrast(label))]
        return max(found, key=lambda each: (each[1].share >= 0.3, round(each[1].apart_db / 3)), default=None)

    def _of_serving_cell(self, heard: Bools) -> list[Column]:
        """The columns that change with a handover. One map of whichever cell serves is what a phone's log is for."""
        if (cell := find_role(self.table, "cell", self.options)) is None:
            return []
        names = np.array(self.table.cells(cell, np.flatnonzero(heard)[:5000]), dtype=object)
        if len(names) > 1 and blends.mixing(names) >= _FROM_ROW_TO_ROW:
            return []
        roles = ("cell", "site", "area", "frequency", "technology")
        return [
            c
            for c in self.table.columns
            if _OF_A_CELL.search(c.stem) or any(role_rank(r, c) is not None for r in roles)
        ]

    def _points_m(self, rows: Ints) -> Floats:
        """Until a track is joined, readings close in time are those close in place."""
        if self.places is None:
            return self.time_s[rows, None]
        return self.places[rows].spread_m()

    def describe(self, splits: list[Column], channel: Texts, used: Bools) -> None:
        table, options, names = self.table, self.options, set(channel[used])
        if len(names) > 1 and splits:
            by = " and ".join(f"'{column.name}'" for column in splits)
            self.account.note(table.path, f"{len(names):,} channels by {by}; --split none joins them")
        if table.guessed_encoding and not "".join(names).isascii():
            cause = "is not UTF-8, so names are read as Windows-1252; if they look wrong, give its --encoding"
            self.account.note(table.path, cause)
        if splits or options.split not in (None, "file"):
            return
        if find_role(table, "cell", options):
            self.account.note(table.path, "all cells make one map; --split cell gives a map of each")
        for role in ("technology", "operator", "ap", "gateway", "sender"):
            if column := find_role(table, role, options):
                kinds = sorted(set(np.array(table.texts(column), dtype=object)[used]) - {""})
                if len(kinds) > 1:
                    choice = f"--split {role} or --where {quoted(f'{column.name}={kinds[-1]}')}"
                    self.account.note(table.path, f"levels of {listing(kinds)} are mixed; part them with {choice}")
