"""The rows of rtl_power, soapy_power and hackrf_sweep: date, time, hz_low, hz_high, hz_step, samples, dB, dB..."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Floats

_MAX_DB = 300.0


class SweepRow(NamedTuple):
    stamp: str
    edges_hz: Floats  # of the bins
    power: Floats  # linear; zero where the tool printed no number


def parse_row(text: str) -> SweepRow | None:
    cells = text.split(",")
    try:
        low_hz, high_hz, step_hz, _, *levels_db = map(float, cells[2:])
    except ValueError:
        return None
    if not (levels_db and 0 <= low_hz < high_hz < 1e12 and 1e-3 < step_hz < 1e12):
        return None
    count = min(len(levels_db), max(round((high_hz - low_hz) / step_hz), 1))  # rtl_power repeats its last bin
    levels = np.array(levels_db[:count])
    if (levels > _MAX_DB).any():
        return None
    edges_hz = low_hz + step_hz * np.arange(count + 1)
    return SweepRow(f"{cells[0]} {cells[1].strip()}", edges_hz, np.nan_to_num(10 ** (levels / 10)))


def band_power(edges_hz: Floats, power: Floats, bands_hz: Floats) -> tuple[Floats, Floats]:
    """For (N, 2) bands: the summed power of the bins in each, a bin on an edge by its share, and the width covered."""
    shared_hz = np.diff(np.clip(edges_hz, bands_hz[:, :1], bands_hz[:, 1:]), axis=1)
    return shared_hz @ power / (edges_hz[1] - edges_hz[0]), shared_hz.sum(axis=1)
