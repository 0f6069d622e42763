"""Saved output of rtl_power, soapy_power and hackrf_sweep: date, time, hz_low, hz_high, hz_step, samples, dB..."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.rows import MAX_BYTES, lines_of, measure
from spectrum_survey.files.table import TORN
from spectrum_survey.files.text import TextFile
from spectrum_survey.logs.account import Account, counted
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Readings, check_count, mark, same_text
from spectrum_survey.logs.table.times import parse_stamps
from spectrum_survey.sensors.sweep.rows import band_power, parse_row

_ROW = re.compile(r"\d{4}-\d\d-\d\d, ?\d\d:\d\d:\d\d[.\d]*(?:, ?[\d.]+){4}, ?\S")
_OVERFLOW = re.compile(r"-?1\.#\w+|-?nan\(ind\)")  # how Windows prints what is no number


def is_sweep_log(start: str) -> bool:
    return _ROW.match(start) is not None


def read_sweeps(path: Path, options: LogOptions, account: Account) -> Readings:
    """A reading per sweep and band: the summed power of the bins that the band overlaps, each by its share."""
    file = TextFile(path, MAX_BYTES, options.encoding)
    measure(file)
    bands_hz = np.array(options.band_mhz or [(0.0, math.inf)]) * 1e6
    sweeps: list[tuple[int, str, Floats, Floats]] = []  # first line, time, and each band's power and width
    hops: set[float] = set()
    left_out: dict[str, list[int]] = {}
    span_hz, overloaded = (math.inf, 0.0), 0
    for line, text in enumerate(lines_of(file), 1):
        if "#" in text or "(ind)" in text:
            text, overloaded = _OVERFLOW.sub("nan", text), overloaded + 1
        row = parse_row(text) if text.endswith("\n") else None
        if row is None:
            if text.strip():
                left_out.setdefault("not a sweep row" if text.endswith("\n") else TORN, []).append(line)
            continue
        stamp, edges_hz, power = row
        # The tools stamp rows differently, so a sweep ends when a hop comes round again.
        if not sweeps or edges_hz[0] in hops:
            sweeps.append((line, stamp, np.zeros(len(bands_hz)), np.zeros(len(bands_hz))))
            check_count(len(sweeps) * len(bands_hz), path)
            hops.clear()
        hops.add(edges_hz[0])
        span_hz = min(span_hz[0], edges_hz[0]), max(span_hz[1], edges_hz[-1])
        for total, part in zip(sweeps[-1][2:], band_power(edges_hz, power, bands_hz), strict=True):
            total += part
    account.skip(path, left_out)
    if not sweeps:
        raise InputError("has no whole row of a sweep", path)
    if overloaded:
        account.note(
            path, f"bins overflowed in {counted(overloaded)}; the power there is at least that of the other bins"
        )
    for name in ("band_mhz", "timezone"):
        account.use(name)
    lines, stamps, powers, widths_hz = zip(*sweeps, strict=True)
    time_s, clock, _ = parse_stamps(list(stamps), options)
    swept = f"{span_hz[0] / 1e6:g}-{span_hz[1] / 1e6:g}"
    names = [f"{low:g}-{high:g}" for low, high in options.band_mhz] or [swept]
    if not options.band_mhz:
        account.note(path, f"the signal is all power in {swept} MHz; --band-mhz LOW-HIGH chooses bands")
    parts = []
    for name, power, width_hz in zip(names, np.array(powers).T, np.array(widths_hz).T, strict=True):
        if not width_hz.any():
            raise InputError(f"sweeps {swept} MHz, which leaves out {name} MHz", path, "--band-mhz")
        faults = same_text("", len(power))
        mark(faults, width_hz < 0.99 * np.quantile(width_hz[width_hz > 0], 0.9), "incomplete sweep")
        mark(faults, power <= 0, "power of zero or less")
        rss_db = 10 * np.log10(np.maximum(power, 1e-300))
        channel = same_text(f"{name} MHz", len(power))
        parts.append(
            Readings(path, np.array(lines), time_s, clock, rss_db, channel, faults, None, True, {"": ("", "dB")})
        )
    return Readings.stack(parts)
