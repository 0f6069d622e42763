"""Times as loggers and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from itertools import chain, islice
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.header import Column
from spectrum_survey.files.table import Table
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Clock
from spectrum_survey.logs.table.columns import find_role
from spectrum_survey.logs.table.tools import tool_of
from spectrum_survey.logs.table.unset_clocks import without_unset

DAY_S = 86_400.0
EARLIEST_DATED_S, LATEST_DATED_S = 3e8, 5e9  # 1979 to 2128
_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_DAYS_TO_1970 = 25_569
_SECONDS_PER = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_UNREAD = (math.nan, math.nan, math.nan)
_STAMPS_AT_ONCE = 2000
_ZEROED = str.maketrans("123456789", "0" * 9)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(.{6,30}?)(?:[T_]|,? +))?(\d\d?)[:.-](\d\d)(?:[:.-](\d\d(?:[.,]\d+)?))?"
    r" ?(?:([AP])\.?M\.?)? ?(Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)?",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d?)(?::?(\d\d))?", re.IGNORECASE)


def read_times(table: Table, options: LogOptions, account: Account) -> tuple[Floats, Clock]:
    """A time per row, NaN where there is none."""
    return times_in(table, options, account)[:2]


def times_in(table: Table, options: LogOptions, account: Account) -> tuple[Floats, Clock, bool]:
    """Also whether they were written without a zone."""
    column, dates = find_role(table, "time", options), find_role(table, "date", options)
    if column is None:
        column, dates = dates, None
    if column is None or not table.has_values(column):
        return np.full(len(table), np.nan), Clock.NONE, False
    sample, is_utc = table.sample(column), re.search("^utc|^gmt|utc$|gmt$", column.stem) is not None
    order = options.date_order or tool_of(table.columns).date_order
    options = replace(options, timezone=None if is_utc else options.timezone, date_order=order)
    if 2 * sum(bool(re.search(r":|\d[-./]\d+[-./]\d", cell)) for cell in sample) < len(sample):
        values = table.parse(column)[0]
        time_s, clock = _from_numbers(values, column, options)
        wall_clock = clock is Clock.DATED and bool(np.nanmedian(values) < 1e5)
    else:
        if any((match := _STAMP.fullmatch(cell)) and match[1] for cell in sample):
            dates = None
        time_s, clock, doubt = parse_stamps(_stamps(table, column, dates), options)
        if doubt:
            account.note(table.path, f"'{doubt}' may have the day or the month first; add --date-order dmy or mdy")
        stamp = _STAMP.fullmatch(next(islice(_stamps(table, column, dates), int(np.argmax(np.isfinite(time_s))), None)))
        wall_clock = stamp is not None and not stamp[6]
        account.use("date_order", bool(stamp and re.match(r"\d\d?\D", stamp[1] or "")))
    if np.isnan(time_s).all():
        account.note(table.path, f"the times in '{column.name}' cannot be read, such as '{''.join(sample[:1])[:40]}'")
        return time_s, Clock.NONE, False
    account.use("timezone", wall_clock and not is_utc and clock is Clock.DATED)
    if clock is Clock.DATED:
        time_s, clock = without_unset(time_s, table.path, account)
        if elapsed := find_role(table, "elapsed", options):
            time_s = _finer(time_s, table.parse(elapsed)[0] / (1000 if "milli" in elapsed.stem else 1))
    return time_s, clock, wall_clock and not is_utc


def _stamps(table: Table, times: Column, dates: Column | None) -> Iterator[str]:
    if dates is None:
        return table.each_text(times)
    days = map(cache(_plain_day), table.each_text(dates))
    return map(str.lstrip, map(" ".join, zip(days, table.each_text(times), strict=True)))


def _plain_day(day: str) -> str:
    """Undoes what a spreadsheet makes of a date."""
    if re.fullmatch(r"[345]\d{4}", day):
        return f"{_EPOCH + timedelta(days=int(day) - _SPREADSHEET_DAYS_TO_1970):%Y-%m-%d}"
    return re.sub(r"[ T]00:00(:00)?$", "", day)


def _finer(time_s: Floats, elapsed_s: Floats) -> Floats:
    """Stamps cut to whole seconds get their fractions from a count of elapsed time that agrees with them."""
    starts_s = (time_s - elapsed_s)[np.isfinite(time_s - elapsed_s)]
    if not len(starts_s) or np.ptp(np.quantile(starts_s, (0.01, 0.99))) > 1.5:
        return time_s
    return np.where(np.isnan(elapsed_s), time_s, elapsed_s + np.quantile(starts_s, 0.99, method="higher"))


def clock_of(time_s: Floats) -> Clock:
    known = time_s[np.isfinite(time_s)]
    if not len(known):
        return Clock.NONE
    return Clock.DATED if EARLIEST_DATED_S < np.median(known) < LATEST_DATED_S else Clock.RELATIVE


def _from_numbers(values: Floats, column: Column, options: LogOptions) -> tuple[Floats, Clock]:
    known = values[np.isfinite(values)]
    if not len(known):
        return values, Clock.NONE
    unit, middle = "us" if column.stem == "timeusec" else column.unit, float(np.median(known))
    late = known[known > known.max() / 2]
    if len(late) >= max(3, len(known) / 20) and middle < late.min() / 1000 and np.ptp(late) < late.min() / 1000:
        middle = float(np.median(late))  # most rows are from before the clock was set
    stated = _SECONDS_PER.get(unit, 1.0)
    # The size of a date gives its unit away, even where the header is wrong about it.
    for scale in (1e-3, 1e-6, 1e-9) if stated < 1 else (1.0, 1e-3, 1e-6, 1e-9):
        if EARLIEST_DATED_S < middle * scale < LATEST_DATED_S and scale <= stated:
            return values * scale, Clock.DATED
    if not unit and 36_000 < middle < 60_000 and np.ptp(known) < min(len(known) / 100, 31) and (known % 1).any():
        # A spreadsheet's count of days: as seconds, these would be over a hundred readings a second.
        return in_zone(np.round((values - _SPREADSHEET_DAYS_TO_1970) * DAY_S, 3), options), Clock.DATED
    return np.where(np.abs(values * stated) < 1e12, values * stated, np.nan), Clock.RELATIVE


def parse_stamps(cells: Iterable[str], options: LogOptions) -> tuple[Floats, Clock, str]:
    """Also returns a date whose order of day and month is in doubt, if that left only the times of day."""
    day_index: dict[str | None, int] = {None: 0}
    offsets_s: dict[str | None, float] = {None: math.nan}

    @lru_cache(maxsize=1)  # rows often share a time
    def parse(cell: str) -> tuple[float, float, float]:
        """The day, the seconds into it, and the stated offset."""
        match = _STAMP.fullmatch(cell)
        if match is None:
            return _UNREAD
        day, hour, minute, second, half, zone = match.groups()
        hours, seconds = int(hour), float(second.replace(",", ".")) if second else 0.0
        if half:
            hours = hours % 12 + (12 if half in "pP" else 0)
        if zone not in offsets_s:
            offsets_s[zone] = _offset_s(zone)
        if hours > 24 or (minutes := int(minute)) >= 60 or seconds >= 61 or not (second or ":" in cell):
            return _UNREAD
        return day_index.setdefault(day, len(day_index)), hours * 3600 + minutes * 60 + seconds, offsets_s[zone]

    parts: list[Floats] = [np.empty((0, 3))]
    cells = iter(cells)
    while batch := list(islice(cells, _STAMPS_AT_ONCE)):
        if (part := _parse_alike(batch, parse)) is None:
            part = np.fromiter(chain.from_iterable(map(parse, batch)), float, 3 * len(batch)).reshape(-1, 3)
        parts.append(part)
    days, doubt = _days([day for day in day_index if day], options.date_order)
    index, time_s, offset_s = np.concatenate(parts).T
    if np.isnan(days).all():
        known = np.isfinite(time_s)
        time_s[known] = np.unwrap((time_s - np.nan_to_num(offset_s))[known], period=DAY_S)  # past midnight
        return time_s, Clock.TIME_OF_DAY, doubt
    time_s += DAY_S * np.append(np.nan, days)[np.nan_to_num(index).astype(int)]
    return np.where(np.isnan(offset_s), in_zone(time_s, options), time_s - offset_s), Clock.DATED, ""


def _parse_alike(cells: list[str], parse: Callable[[str], tuple[float, float, float]]) -> Floats | None:
    """What `parse` gives for each, if they are all sound and differ only in their digits, as a logger's do.

    The pattern takes any digit for any other, so it finds the parts of every cell where it finds the first one's.
    """
    text, match = "\n".join(cells) + "\n", _STAMP.fullmatch(cells[0])
    if match is None or not match[4] or len(match[4]) > 15 or not text.isascii():  # more digits would not be exact
        return None
    if text.translate(_ZEROED) != f"{cells[0]}\n".translate(_ZEROED) * len(cells):
        return None
    codes = np.frombuffer(text.encode(), np.uint8).reshape(len(cells), -1)

    def number(part: int) -> Floats:
        places = [at for at in range(*match.span(part)) if cells[0][at].isdigit()]
        return (codes[:, places] - float(ord("0"))) @ [float(10**power) for power in reversed(range(len(places)))]

    hours, minutes, seconds = number(2), number(3), number(4) / 10 ** len(match[4][3:])
    if match[5]:
        hours = hours % 12 + (12 if match[5] in "pP" else 0)
    if hours.max() > 24 or minutes.max() >= 60 or seconds.max() >= 61:
        return None
    # The day and the zone are read only where they change.
    around = np.delete(codes, slice(match.start(2), match.end(4)), axis=1)
    starts = np.flatnonzero(np.append(True, (around[1:] != around[:-1]).any(axis=1)))
    parsed = np.repeat(np.array([parse(cells[at]) for at in starts]), np.diff(starts, append=len(cells)), axis=0)
    parsed[:, 1] = hours * 3600 + minutes * 60 + seconds
    return parsed


def _days(texts: list[str], order: str | None) -> tuple[Floats, str]:
    """Days since 1970. The order is the one that reads more of the dates, or else keeps them within a week."""
    dmy, mdy = (np.array([_day(text, each) for text in texts]) for each in ("dmy", "mdy"))
    if order is not None or np.array_equal(dmy, mdy, equal_nan=True):
        return (mdy if order == "mdy" else dmy), ""
    if np.isnan(dmy).sum() != np.isnan(mdy).sum():
        return min(dmy, mdy, key=lambda days: int(np.isnan(days).sum())), ""
    close = [days for days in (dmy, mdy) if np.nanmax(days) - np.nanmin(days) <= 7]
    return (close[0], "") if len(close) == 1 else (np.full(len(texts), np.nan), texts[0])


def _day(text: str, order: str) -> float:
    numbers = re.findall(r"[0-9]+", text)
    names = [word[:3] for word in re.findall("[a-z]{3,}", text.lower()) if word[:3] in _MONTHS]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(names) == 1 and len(numbers) == 2:
        numbers.insert(1, str(_MONTHS.index(names[0]) + 1))
    elif len(numbers) != 3:
        return math.nan
    elif len(numbers[0]) < 4 and order == "mdy" and "." not in text:  # nobody writes the month first with dots
        numbers[:2] = numbers[1], numbers[0]
    year, month, day = map(int, numbers if len(numbers[0]) == 4 else numbers[::-1])
    try:
        days = (date(year + 2000 * (year < 100), month, day) - _EPOCH.date()).days
    except (ValueError, OverflowError):
        return math.nan
    return days if 0 <= days < LATEST_DATED_S / DAY_S else math.nan


def _offset_s(zone: str) -> float:
    match = _OFFSET.fullmatch(zone)
    return 0.0 if match is None else float(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)


def zone_of(options: LogOptions) -> tzinfo:
    name = (options.timezone or "UTC").strip()
    try:
        if name.upper() == "UTC" or _OFFSET.fullmatch(name):
            return timezone(timedelta(seconds=_offset_s(name)))
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        cause = f"unknown time zone '{name}'; expected one such as Europe/Oslo or +02:00"
        raise InputError(cause, place="--timezone") from None


def in_zone(local_s: Floats, options: LogOptions) -> Floats:
    """UTC from the time on the wall."""
    if options.timezone is None:
        return local_s
    zone = zone_of(options)
    quarters, index = np.unique(
        np.nan_to_num(local_s).clip(0, LATEST_DATED_S) // 900, return_inverse=True
    )  # clocks change on the quarter
    offsets = (zone.utcoffset(_EPOCH + timedelta(seconds=900 * quarter)) or timedelta() for quarter in quarters)
    return local_s - np.array([offset.total_seconds() for offset in offsets])[index]


def describe(time_s: float, clock: Clock) -> str:
    if clock is Clock.DATED and 0 <= time_s < LATEST_DATED_S:
        return f"{_EPOCH + timedelta(seconds=time_s):%Y-%m-%d %H:%M:%S} UTC"
    return f"{time_s:,.1f} s"
