"""Reasons why a map that can be made may still not be the one that was meant."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.choice import points_of
from spectrum_survey.logs.heights import has_heights
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Readings, places_of
from spectrum_survey.logs.table import blends
from spectrum_survey.sensors.base import SensorOptions
from spectrum_survey.sensors.support.health import RadioHealth, Reading

_MOST_READINGS = 5000  # an even sample is enough, and keeps a million rows quick
_PERIOD_S = 0.1  # logs may have no times; with this, a flat stretch must last 100 of the sampled readings
_WORTH_SAYING = 0.05
_ONE_PLACE_M = 15.0  # as far as a receiver's fixes wander while it stands still
# Why each option would have no effect.
_NEEDS = {
    "signal": "run folders and sweep logs have only one",
    "split": "only tables have columns to split by",
    "neighbours": "no log is a table",
    "where": "no log is a table",
    "band_mhz": "no log is a sweep",
    "time_offset_s": "no log has times that it could shift; a run folder's stay as they are",
    "timezone": "no log has dates and times without a zone",
    "date_order": "no log has dates that begin with the day or the month",
    "max_gap_s": "no log is joined to a track",
    "max_fix_error_m": "no log has a column of accuracy",
    "vehicle": "no track is from a .tlog",
    "encoding": "no log is text",
    "sheet": "no log is a workbook or a GeoPackage",
    "no_signal": "no row has that level",
    "heights": "no log has heights",
}


def dead_radio_note(rss_db: Floats) -> str | None:
    """Whether a radio died during one file. Its readings stay in the map: only the user knows if the signal went."""
    sample_db = rss_db[:: 1 + len(rss_db) // _MOST_READINGS].tolist()
    readings = [Reading(index * _PERIOD_S, "", level_db) for index, level_db in enumerate(sample_db)]
    stuck_db = [each.rss_db for each, _ in RadioHealth(SensorOptions(frozen_s=None)).judge(readings, True).rejected]
    if len(stuck_db) <= _WORTH_SAYING * len(sample_db):
        return None
    return (
        f"{len(stuck_db) / len(sample_db):.0%} of the readings fall abruptly to a flat floor near "
        f"{sum(stuck_db) / len(stuck_db):.0f} dB, as if the receiver or the transmitter had died; they are mapped, "
        "so remove them if the signal was really there"
    )


def doubt_one_place(parts: list[Readings], flat_m: Floats, account: Account) -> None:
    in_degrees = any(places_of(part).lat_lon is not None for part in parts)
    if (
        len(flat_m) > 1
        and np.ptp(np.quantile(flat_m[:: 1 + len(flat_m) // 10_000], (0.01, 0.99), axis=0), axis=0).max()
        <= _ONE_PLACE_M * in_degrees
    ):
        remedy = (
            "if the other end moved, name its columns with --column lat=NAME --column lon=NAME, or give its --track"
        )
        account.warn(None, f"the readings all lie at one place, or within a few metres of it; {remedy}")


def doubt_options(options: LogOptions, account: Account) -> None:
    plain = LogOptions()
    given = [f"column {role}" for role in options.column] + [
        name for name in _NEEDS if getattr(options, name) != getattr(plain, name)
    ]
    for name in given:
        if name not in account.used:
            account.warn(None, f"--{name.replace('_', '-')} has no effect: {_NEEDS.get(name, 'no log is a table')}")


def doubt_files(parts: list[Readings], account: Account) -> None:
    """Warn if the logs disagree at the same places, as those of different gateways or heights do."""
    level_db, channel = (np.concatenate([getattr(part, name) for part in parts]) for name in ("rss_db", "channel"))
    rows = blends.sample_of(np.flatnonzero(np.isfinite(level_db)))
    if len(rows) < 8:
        return
    file = np.searchsorted(np.cumsum([len(part) for part in parts]), rows, side="right")
    contrast = blends.Neighbours(points_of(parts, rows), level_db[rows], channel[rows].astype(str)).contrast(file)
    if contrast and contrast.apart_db >= blends.LARGE_BETWEEN_VISITS_DB:
        cause = f"differs by {contrast.apart_db:.0f} dB from other logs of the same places, and is blended with them"
        remedy = "part them with --split file"
        if not any(map(has_heights, parts)):
            remedy += ", or if they are of different heights, give one --altitude-m for each"
        account.warn(parts[contrast.label].path, f"{cause}; {remedy}")
