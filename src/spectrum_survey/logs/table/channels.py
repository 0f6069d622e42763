"""Splits a table's readings into channels: by cell, access point, frequency or any column."""

from __future__ import annotations

import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterable
from operator import itemgetter

import numpy as np

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import DEFAULT_CHANNEL, MAX_CHANNEL_BYTES
from spectrum_survey.files.header import Column, squash
from spectrum_survey.files.table import Table
from spectrum_survey.logs.account import Account, listing
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Texts, same_text
from spectrum_survey.logs.table.columns import (
    NEIGHBOUR,
    SERVING,
    UNKNOWN_CELLS,
    find_role,
    is_cellular,
    named_column,
    role_rank,
)
from spectrum_survey.runs.cells import cell_text

SPLITS = ("cell", "ap", "ssid", "frequency", "technology", "operator", "gateway", "sender")
_ALIASES = {"accesspoint": "ap", "freq": "frequency", "tech": "technology"}
_MAC = re.compile(r"[0-9a-f]{2}(?:[:-][0-9a-f]{2}){5}", re.IGNORECASE)
_ESCAPES = re.compile(r"\x1b\[[0-9;]*m")


def split_column(table: Table, signal: Column | None, options: LogOptions) -> Column | None:
    """The column that tells transmitters apart. A phone's serving cell makes one map unless asked otherwise."""
    if options.split is None:
        if find_role(table, "cell", options) is not None:
            return None
        cellular = signal is not None and is_cellular(signal)
        roles = ["channel"] if cellular else ["ap", "ssid", "gateway", "sender", "channel", "frequency"]
        if not cellular and find_role(table, "lora", options):
            roles.remove("frequency")  # one transmitter hops between them
        found = ((role, find_role(table, role, options)) for role in roles)
        return next((column for role, column in found if column and _labels_rows(table, column, role)), None)
    role = _ALIASES.get(squash(options.split), squash(options.split))
    if role == "none" or (role == "file" and table.find("file") is None):
        return None
    if role not in SPLITS:
        return named_column(table, options.split, "--split")
    column = (signal and role == "cell" and paired_cell(table, signal)) or find_role(table, role, options)
    if role == "cell" and options.neighbours and column and role_rank("cell", column) is not None:
        column = _fullest_cell(table, column)
    column = column or (find_role(table, "device", options) if role == "sender" else None)
    column = column or (find_role(table, "channel", options) if role == "frequency" else None)
    if column is None:
        raise InputError(f"no column gives the {role}; name one of {table.listing()}", table.path, "--split")
    return column


def _fullest_cell(table: Table, usual: Column) -> Column:
    """A neighbour's row often has only its physical cell identity."""
    cells = [usual, *(column for column in table.columns if role_rank("cell", column) == 2)]
    known = (table.is_one_of(column, lambda cell: cell.lower() not in UNKNOWN_CELLS).sum() for column in cells)
    return usual if _qualifier(usual) else cells[int(np.argmax(list(known)))]


def _labels_rows(table: Table, column: Column, role: str) -> bool:
    """What differs in nearly every row is a measurement, not a label."""
    if role not in ("frequency", "sender"):
        return table.has_values(column)
    return table.has_values(column) and len(set(table.texts(column))) <= max(len(table) / 2, 8)


def paired_cell(table: Table, signal: Column) -> Column | None:
    """The cell's column with the same qualifier, as "Physical cell identity (LTE detected) - 2" has for its RSRP."""
    qualifier = _qualifier(signal)
    cells = (c for c in table.columns if {"pci", "identity", "id", "cellid"} & set(c.words))
    return next((column for column in cells if qualifier and _qualifier(column) == qualifier), None)


def _qualifier(column: Column) -> list[str]:
    return [word for word in column.words if word in SERVING or word.isdigit() or NEIGHBOUR.fullmatch(word)]


def channel_names(table: Table, column: Column | None, options: LogOptions) -> Texts:
    """A name per row; empty where the column has none."""
    if column is None:
        return same_text(DEFAULT_CHANNEL, len(table))
    cells = table.texts(column)
    names = {cell: plain_name(cell) for cell in dict.fromkeys(cells)}
    if role_rank("cell", column) is not None or _qualifier(column):
        names = {cell: "" if name.lower() in UNKNOWN_CELLS else name for cell, name in names.items()}
        names = _with_sites(table, column, cells, names, options)
    elif role_rank("ap", column) is not None and (ssid := find_role(table, "ssid", options)):
        pairs = dict(filter(itemgetter(1), zip(cells, table.texts(ssid), strict=True)))
        called = {names[cell]: name for cell, name in pairs.items()}
        for cell, address in names.items():
            if address in called and address:
                names[cell] = f"{_cut(plain_name(called[address]), MAX_CHANNEL_BYTES - 20)} ({address})"
    elif role_rank("ssid", column) is None:  # "Home" and "HOME" are two networks, but one label
        spellings: dict[str, str] = {}
        for cell, _ in Counter(cells).most_common():
            names[cell] = spellings.setdefault(unicodedata.normalize("NFKC", names[cell]).casefold(), names[cell])
    names = {cell: fitted(name) for cell, name in names.items()}
    return np.fromiter(map(names.__getitem__, cells), object, len(cells))


def _with_sites(
    table: Table, column: Column, cells: list[str], names: dict[str, str], options: LogOptions
) -> dict[str, str]:
    """A short number is unique only within its site, area or carrier. Changes `cells` to match the names returned."""
    largest = max((int(name) for name in names.values() if name.isdecimal() and len(name) < 20), default=0)
    is_physical = column.stem.endswith(("pci", "psc")) or "physical" in column.stem
    if _qualifier(column) or role_rank("cell", column) == 0:
        return names
    roles = ["frequency"] if is_physical else ["site", "area"] if largest < 65_536 else ["site"]
    for role in (*roles, "operator"):
        other = find_role(table, role, options)
        if other in (None, column):
            continue
        rows = list(zip(table.texts(other), cells, strict=True))  # type: ignore[arg-type]
        pairs = {(site, cell): "" if site.lower() in UNKNOWN_CELLS else plain_name(site) for site, cell in set(rows)}
        named = {(site, names[cell]) for (_, cell), site in pairs.items() if names[cell]}
        shared = len(named) > len({name for _, name in named}) and all(site for site, _ in named)
        # A sector always gets its site, so that its name is the same in every file.
        if shared or (role == "site" and (largest < 1000 or other.stem == "node")):  # type: ignore[union-attr]
            cells[:] = map("\0".join, rows)
            names = {
                f"{raw}\0{cell}": f"{site}-{names[cell]}" if site and names[cell] else names[cell]
                for (raw, cell), site in pairs.items()
            }
    return names


def plain_name(cell: str) -> str:
    """One spelling for what a spreadsheet or another logger may have spelt differently."""
    name = " ".join(_ESCAPES.sub("", cell_text(cell)).split())
    if _MAC.fullmatch(name):
        return name.lower().replace("-", ":")
    return re.sub(r"^(\d+)[.,]0$", r"\1", name)


def fitted(name: str) -> str:
    """Within the length of a channel's name, and still different from other long names."""
    if len(name.encode()) <= MAX_CHANNEL_BYTES:
        return name
    return f"{_cut(name, MAX_CHANNEL_BYTES - 9)}~{zlib.crc32(name.encode()):08x}"


def _cut(name: str, size: int) -> str:
    return name.encode()[:size].decode(errors="ignore")


def matching(wanted: str, names: Iterable[str]) -> list[str]:
    """The channels called `wanted`. An access point also answers to its address alone, and to its SSID."""
    names, wanted = list(names), fitted(plain_name(wanted))
    if wanted in names:
        return [wanted]
    folded = wanted.casefold()
    return [
        name
        for name in names
        if folded == name.casefold() or (name[-1:] == ")" and folded in name[:-1].casefold().rsplit(" (", 1))
    ]


def chosen_channels(counts: Counter[str], options: LogOptions, account: Account) -> tuple[set[str], set[str]]:
    """The channels that `only` asks for, and those of them with the most readings, up to `max_channels`."""
    ranked = sorted(counts, key=lambda name: (-counts[name], name))
    asked = set() if options.only else set(ranked)
    for wanted in options.only:
        found = matching(wanted, ranked)
        if not found:
            raise InputError(f"no channel is called '{wanted}'; there are {listing(ranked)}", place="--only")
        asked.update(found)
    if len(asked) > options.max_channels:
        kept = f"the {options.max_channels} of {len(asked):,} channels with the most readings are kept"
        account.note(None, f"{kept}; choose with --only or --max-channels, or join them with --split none")
    return asked, set([name for name in ranked if name in asked][: options.max_channels])
