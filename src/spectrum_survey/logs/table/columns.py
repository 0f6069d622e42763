"""Recognises the columns of a log by their names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from spectrum_survey.core.errors import InputError, suggest
from spectrum_survey.files.header import Column
from spectrum_survey.files.numbers import BLANKS
from spectrum_survey.files.table import Table
from spectrum_survey.logs.account import listing
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.table.tools import columns_called, tool_of

_OWN = "(?:current|gps|gnss|pos|position|location|loc|local|ue|uav|drone|aircraft|vehicle|rx|receiver|device)?"
_DEGREES = "(?:dd|e7|dege7|decimal|wgs84|[ne])?"
# Patterns for a name without its unit, spaces and punctuation. Earlier ones win.
_PATTERNS = {
    "lat": (f"{_OWN}(?:lat|latitude|latitud|latitudine|breite|breitengrad){_DEGREES}",),
    "lon": (f"{_OWN}(?:lon|long|lng|longitude|longitud|longitudine|l(?:ä|ae)nge(?:ngrad)?){_DEGREES}",),
    "x": ("x", f"{_OWN}(?:x|east|easting|xeast)(?:pos|position|coord|coordinate)?"),
    "y": ("y", f"{_OWN}(?:y|north|northing|ynorth)(?:pos|position|coord|coordinate)?"),
    "height": (
        "z",
        f"{_OWN}(?:z|up|zup)(?:pos|position|coord|coordinate)?",
        "rel(?:ative)?alt(?:itude)?|(?:alt|altitude|height)?(?:agl|rel|relative|abovetakeoff|aboveground)",
        "height",
        f"{_OWN}(?:alt|altitude|ele|elevation|altitud|höhe)(?:a?msl|asl|meters|metres|feet|abovesealevel)?"
        "|(?:abs|absolute|a?msl)(?:alt|altitude)|(?:height)?(?:a?msl|abovesealevel)",
    ),
    "time": (
        "(?:time|timestamp|datetime|dateandtime)(?:utc|gmt)?|utc(?:time|timestamp|datetime)?|firstseen",
        "(?:unix|epoch|gps|local|device|system|sample|measurement)(?:time|timestamp|datetime)|time(?:local|unix|epoch)",
        "(?:measured|received|recorded|reported|observed|logged|created|captured|published)(?:at|on|time)",
        "t|ts|epoch|unix|stamp|time(?:boot|usec|sinceboot)|elapsed(?:time)?|seconds|zeit|uhrzeit|zeitstempel|hora|heure",
    ),
    "date": ("(?:utc|gps|local)?date(?:utc)?|datum|fecha",),
    "fix": ("(?:gps|gnss|has)?fix(?:type|mode|quality|valid|status)?|(?:gps|gnss)(?:valid|quality|mode)",),
    "accuracy": ("(?:gps|location|horizontal|position)?accuracy(?:meters)?",),
    "north_south": ("ns|lat(?:itude)?(?:dir|direction|hem|hemisphere|ref)",),
    "east_west": ("ew|lon(?:g|gitude)?(?:dir|direction|hem|hemisphere|ref)",),
    "ap": ("bssid|apmac", "mac|macaddress|ap|accesspoint"),
    "ssid": ("e?ssid|networkname",),
    "cell": (
        "e?cgi|eci|nci",
        "(?:serving)?(?:cell|cellid|cid|ci)",
        "pci|physicalcellid(?:entity)?|psc|cellname|(?:raw|long)(?:cellid|cid)",
    ),
    "site": ("node", "(?:node|enb|enodeb|gnb|gnodeb|site|rnc|bts)(?:id|hex|name)?", "(?:raw|long)(?:cellid|cid)"),
    "area": ("(?:lac|tac|lactac|area|areacode)(?:hex)?",),
    "operator": ("operator(?:name)?|provider|carrier(?:name)?", "plmn|mccmnc|mnc|net"),
    "gateway": ("(?:gateway|gtw|gw|hotspot)(?:s?(?:id|eui|addr|address|mac))?", "(?:gateway|gtw|gw|hotspot)s?name"),
    "sender": ("from|(?:sender|transmitter|beacon)(?:id)?|txid|nodeaddr", "(?:sender|transmitter|beacon)name|deveui"),
    "device": ("(?:dev|device|node)(?:id|name)", "devaddr"),
    "lora": ("sf|spreading(?:factor)?",),
    "heard": ("(?:is|has|in)?(?:received|heard|connected|registered|service|coverage|covered)|success|linkup",),
    "position": (f"{_OWN}(?:gps|position|location|coord(?:inate)?s?|lat(?:lon|long|lng)|(?:lon|lng)lat|geometry|wkt)",),
    "elapsed": (),
    "frequency": ("(?:cent(?:er|re)|carrier)?freq(?:uency)?", "(?:dl)?(?:e|u|nr)?arfcn"),
    "technology": ("networktech", "networkmode|net(?:work)?type|tech|technology|rat|act|radio(?:type)?"),
    "channel": ("channel",),
}
# Names with more words, such as "Latitude of the phone", count if no name matches outright.
_WORDS = {
    "lat": {"lat", "latitude"},
    "lon": {"lon", "lng", "longitude"},
    "time": {"time", "timestamp"},
    "cell": {"pci", "identity", "identification", "cellid"},
}
_OF_SOMETHING_ELSE = {"tx", "transmitter", "home", "site", "bts", "tower", "error", "std", "accuracy", "zone", "trip"}
_COMPILED = {role: [re.compile(pattern) for pattern in patterns] for role, patterns in _PATTERNS.items()}
_TELLING = [role for role in _PATTERNS if role not in ("site", "area", "operator", "device", "lora", "heard")]
_MUST_BE_CLEAR = ("lat", "lon", "x", "y")

SERVING = frozenset({"pcell", "serving", "primary", "server"})
NEIGHBOUR = re.compile(r"detected|neighbou?rs?|n?cell\d+|scell\d*|n(?:rxlev|rsrp|rssi|qual)\d+")
_CELLULAR = re.compile(r"rsrp|rscp|rxlev")
_LEVEL = re.compile(r"rssi?|signal(?:strength|level|power)?|(?:rx|received)?(?:level|power|pwr)|dbm?|dbfs|prx|csq")
_QUALITY = re.compile(r"rsrq|snr|sinr|cinr|noise|pathloss|loss|ecno|ecio|qual|cqi|remrssi|remote")
_NOT_A_READING = re.compile(r"batt|^tx|transmit|gain|zoom|threshold|std|offset|throttle|motor|volt|floor")
POWER_UNITS = ("db", "dbm", "dbfs", "dbw", "dbuv", "dbuv/m")
TRUE, FALSE = frozenset({"true", "1", "1.0", "yes", "y", "t"}), frozenset({"false", "0", "0.0", "no", "n", "f"})
UNKNOWN_CELLS = BLANKS | {"-1", "65535", "268435455", "2147483647", "9223372036854775807"}
UNASKED_RANK = 8  # and above: listed, but never chosen over another column


def role_rank(role: str, column: Column) -> int | None:
    """Lower is a better match; None is none."""
    for rank, pattern in enumerate(_COMPILED[role]):
        # The last letter of "N/S" and "E/W" looks like a unit.
        name = column.stem + column.unit if len(column.stem) == 1 and column.unit in ("s", "w") else column.stem
        if any(map(pattern.fullmatch, (column.stem, name))) and column.unit not in POWER_UNITS:
            return rank
    words = set(column.words)
    if words & _OF_SOMETHING_ELSE - {role} or is_neighbour(column):
        return None
    for ending in column.endings:  # a nested x or z is as likely an accelerometer's
        if len(ending.stem) > 1 and (found := role_rank(role, ending)) is not None and found < 10:
            return found
    if words & _WORDS.get(role, set()):
        return 10 if words & SERVING else 12 if "cell" in words else 11
    return None


def preference(role: str, column: Column) -> tuple[bool, int, int]:
    """Lower is better: a name that matches outright, then the field that is nested least."""
    rank = role_rank(role, column)
    return rank is None or rank >= 10, column.name.count(".") * bool(column.endings), 99 if rank is None else rank


def is_neighbour(column: Column) -> bool:
    return any(NEIGHBOUR.fullmatch(word) for word in column.words)


def is_cellular(column: Column) -> bool:
    return _CELLULAR.search(column.stem) is not None


def signal_rank(column: Column) -> int | None:
    """Lower is more obviously the signal strength; None is not a signal at all."""
    stem = column.stem
    if column.endings and not is_neighbour(column) and not _NOT_A_READING.search(stem):
        return signal_rank(column.endings[-1])
    if column.unit not in ("", "mw", "w", "%", *POWER_UNITS) or _NOT_A_READING.search(stem):
        return None
    named = _LEVEL.fullmatch(stem) or any(_LEVEL.fullmatch(word) for word in column.words) or "rssi" in stem
    if is_neighbour(column):
        return UNASKED_RANK + 2 if named or is_cellular(column) or _QUALITY.search(stem) else None
    if _QUALITY.search(stem):
        return UNASKED_RANK
    if stem == "rss":
        return 0
    if is_cellular(column):
        return 1 if _CELLULAR.fullmatch(stem) or SERVING & set(column.words) else 2
    if named:
        return 7 if column.unit in ("%", "w") or "csq" in stem else 3 if _LEVEL.fullmatch(stem) else 4
    if column.unit in POWER_UNITS:
        return 5
    return 6 if stem in ("value", "reading", "measurement", "strength") else None


def recognise(columns: Sequence[Column]) -> int:
    """How much a row looks like the header of a log."""
    return len({role for column in columns for role in _roles(column.name[:200])})


@lru_cache(maxsize=4096)  # the rows below a header repeat their words
def _roles(name: str) -> list[str]:
    column = Column(0, name)
    roles = [role for role in _TELLING if role_rank(role, column) is not None]
    return roles + ["signal"] * (signal_rank(column) is not None)


def find_role(table: Table, role: str, options: LogOptions) -> Column | None:
    if role in options.column:
        return named_column(table, options.column[role], "--column")
    if (names := tool_of(table.columns).roles.get(role)) is not None:
        return next(iter(columns_called(names, table.columns)), None)
    ranked = [(preference(role, column), column) for column in table.columns if role_rank(role, column) is not None]
    ranked = [(rank, column) for rank, column in ranked if table.has_values(column)] or ranked
    if role == "cell":  # 'servingCell' may be a flag
        ranked = [(rank, column) for rank, column in ranked if not _is_flag(table, column)]
    if not ranked:
        return None
    best = [column for rank, column in ranked if rank == min(rank for rank, _ in ranked)]
    exact = [column for column in best if column.stem in (role, "latitude", "longitude")]
    if len(best) > 1 and len(exact) != 1 and role in _MUST_BE_CLEAR:
        names = listing(column.name for column in best)
        raise InputError(f"several columns could be {role}: {names}; choose with --column {role}=NAME", table.path)
    return (exact or best)[0]


def _is_flag(table: Table, column: Column) -> bool:
    words = {cell.lower() for cell in table.sample(column)}
    return "serving" in column.stem and bool(words) and words <= TRUE | FALSE


def named_column(table: Table, name: str, flag: str) -> Column:
    """By its name, or by words that only its name has: "rsrp pcell" finds "RSRP (LTE pcell)"."""
    found = table.find(name)
    if found is not None:
        return found
    words = set(Column(0, name).words)
    partial = [column for column in table.columns if words and words <= set(column.words)]
    partial = [column for column in partial if not is_neighbour(column)] or partial
    partial = [column for column in partial if any(end.is_called(name) for end in column.endings)] or partial
    if len(partial) == 1:
        return partial[0]
    if partial:
        raise InputError(f"'{name}' could be {listing(column.name for column in partial)}", table.path, flag)
    names = {column.name.lower(): column.name for column in table.columns if column.name}
    hint = suggest(name, names)
    hint = hint if hint.startswith("did") else f"its columns are {table.listing()}"
    raise InputError(f"no column is called '{name}'; {hint}", table.path, flag)
