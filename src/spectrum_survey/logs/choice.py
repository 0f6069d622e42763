"""The channels of all the logs together: which are kept, and what they measure."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from spectrum_survey.logs.account import Account, counted, listing, quoted
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Readings, check_count, mark, places_of, same_text
from spectrum_survey.logs.table.channels import chosen_channels, fitted
from spectrum_survey.runs.journal_file import MEASUREMENTS

STRONGEST = "strongest"
FLOOR_DBM = -130.0  # below any usual threshold of service; a deeper hole would only steepen the map at its rim
_PATCH_M = 20.0


def named_by_file(parts: list[Readings]) -> list[Readings]:
    """For --split file. Several signals or bands in one file stay apart."""
    paths = [part.path.parent if part.path.name == MEASUREMENTS else part.path for part in parts]
    short = [re.sub(r"\.\w{1,7}(\.gz)?$", "", path.resolve().name) for path in paths]
    full = [f"{path.resolve().parent.name}/{path.name}" for path in paths]
    numbered = [f"{name} {number}" for number, name in enumerate(short, 1)]
    labels = next(names for names in (short, full, numbered) if len(set(names)) == len(names))
    named = []
    for part, label in zip(parts, labels, strict=True):
        own = set(part.channel)
        names = {name: fitted(f"{label} {name}" if len(own) > 1 else label) for name in own}
        if len(own) > 1 and len(parts) == 1:
            return parts
        measures = {names.get(name, "") if name else "": measure for name, measure in part.measures.items()}
        named.append(replace(part, channel=np.array([names[n] for n in part.channel], dtype=object), measures=measures))
    return named


def chosen(parts: list[Readings], options: LogOptions, account: Account) -> list[Readings]:
    counts: Counter[str] = Counter()
    for part in parts:
        counts.update(part.channel.tolist())
    counts.pop("", None)  # an outage of every channel
    if not counts:
        return []
    parts = [part for part in parts if len(part)]
    left_open = options.split is None and not options.only and options.max_channels == LogOptions().max_channels
    if left_open and len(counts) > options.max_channels and (strongest := _strongest(parts, counts, options, account)):
        return strongest
    asked, kept = chosen_channels(counts, options, account)
    for part in parts if len(kept) < len(counts) else []:
        for names, reason in ((asked, "channel left out by --only"), (kept, "channel beyond --max-channels")):
            names = names | {""}
            mark(part.faults, np.array([name not in names for name in part.channel], dtype=bool), reason)
    return [_outages_spread(sound, kept) for part in parts if len(sound := account.sound(part))]


def _strongest(parts: list[Readings], counts: Counter[str], options: LogOptions, account: Account) -> list[Readings]:
    """One map of the best level at each place, if the commonest channels would each be a blob on a large survey."""
    common = counts.most_common(options.max_channels)
    points_m = points_of(parts, np.arange(sum(map(len, parts))))[:, :2]
    least_m = 0.1 if places_of(parts[0]).lat_lon is None else 5.0  # a phone's fix is no better
    size_m = float(np.clip(np.ptp(points_m, axis=0).max() / 50, least_m, _PATCH_M))
    patch = np.unique(np.floor(points_m / size_m) @ np.array([1, 1j]), return_inverse=True)[1]
    channel = np.concatenate([part.channel for part in parts])
    reached = np.median([len(np.unique(patch[channel == name])) for name, _ in common]) / (patch.max() + 1)
    if reached >= 0.2 or sum(count for _, count in common) >= counts.total() / 2:
        return []
    order = np.lexsort((-np.concatenate([part.rss_db for part in parts]), patch))
    weaker = np.ones(len(patch), dtype=bool)
    weaker[order[np.unique(patch[order], return_index=True)[1]]] = False
    for part, rows in zip(parts, np.split(weaker, np.cumsum([len(part) for part in parts])), strict=False):
        mark(part.faults, rows, "weaker than another reading at that place")
    cause = (
        f"{len(counts):,} channels are each heard in few places, so the map is of the strongest in every {size_m:.2g} m"
    )
    remedy = f"--only {quoted(common[0][0])} maps one, and --max-channels 12 those with the most readings"
    account.notes[:] = [note for note in account.notes if "--split none joins them" not in note]
    account.note(None, f"{cause}; {remedy}")
    sound = (account.sound(part) for part in parts)
    return [replace(part, channel=same_text(STRONGEST, len(part))) for part in sound if len(part)]


def points_of(parts: list[Readings], rows: np.ndarray) -> np.ndarray:
    """Of some rows of all the logs, given in rising order."""
    ends = np.cumsum([0, *map(len, parts)])
    own = [places_of(p)[rows[(rows >= a) & (rows < b)] - a] for p, a, b in zip(parts, ends, ends[1:], strict=False)]
    in_degrees = all(each.lat_lon is not None for each in own)
    pairs = np.vstack([each.pairs if in_degrees or each.xy_m is None else each.xy_m for each in own])
    z_m, faults = (np.concatenate([getattr(each, name) for each in own]) for name in ("z_m", "faults"))
    lat_lon, xy_m = (pairs, None) if in_degrees else (None, pairs)
    return replace(own[0], lat_lon=lat_lon, xy_m=xy_m, z_m=z_m, faults=faults).spread_m()


def _outages_spread(part: Readings, kept: set[str]) -> Readings:
    """A row that says that no transmitter was heard is a reading of each."""
    nobody = part.channel == ""
    if not nobody.any():
        return part
    names = sorted(set(part.channel[~nobody]) or kept)
    check_count(len(part) + int(nobody.sum()) * (len(names) - 1), part.path)
    spread = part[np.repeat(np.arange(len(part)), np.where(nobody, len(names), 1))]
    spread.channel[spread.channel == ""] = names * int(nobody.sum())
    return spread


def with_floor(parts: list[Readings], given_db: float | None, account: Account) -> float | None:
    """Gives the rows at which nothing was heard a level below all that was, and returns it. None if there are none."""
    if not any(np.isinf(part.rss_db).any() for part in parts):
        return None
    heard_db = np.concatenate([part.rss_db[np.isfinite(part.rss_db)] for part in parts])
    floor_db = given_db
    if floor_db is None:
        weakest_db = float(heard_db.min(initial=math.inf))
        in_dbm = not len(heard_db) or np.median(heard_db) < -40 or measures(parts, Account())[1] == "dBm"
        floor_db = min(FLOOR_DBM, weakest_db - 1) if in_dbm else weakest_db - 10.0
    for part in parts:
        if (silent := np.isinf(part.rss_db)).any():
            part.rss_db[silent] = floor_db
            said = f"nothing was heard in {counted(len(set(part.lines[silent].tolist())))}"
            account.note(part.path, f"{said}; that is mapped as no signal, at {floor_db:g} or less (--floor-db)")
    return floor_db


def measures(parts: list[Readings], account: Account) -> tuple[str | dict[str, str], str | dict[str, str]]:
    """The quantity and the unit: each one for all channels, or by channel if they differ."""
    found: dict[str, set[tuple[str, str]]] = {}
    for part in parts:
        for name in set(part.channel):
            found.setdefault(name, set()).add(part.measures.get(name) or part.measures.get("", ("", "")))
    answers: list[str | dict[str, str]] = []
    for at in (0, 1):
        told = {name: {measure[at] for measure in each} for name, each in sorted(found.items())}
        if mixed := next((each - {""} for each in told.values() if len(each - {"", "dB"}) > 1), None):
            account.warn(None, f"logs of {listing(sorted(mixed))} are blended in one map; part them with --split file")
        by_channel = {name: next(iter(each)) if len(each) == 1 else "" for name, each in told.items()}
        answers.append(by_channel if len(set(by_channel.values())) > 1 else next(iter(by_channel.values()), ""))
    return answers[0], answers[1]
