"""The power in frequency bands, from IQ samples. A complex tone of amplitude 1 is 0 dB."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spectrum_survey.core.arrays import Floats
from spectrum_survey.sensors.sweep.rows import band_power

Iq = NDArray[np.complexfloating[Any, Any]]

# Of the sample rate, above the tuned frequency: clear of the DC spike below and of the filter's edge above.
USABLE = 0.05, 0.40
_FULL_SCALE = 0.98
_CLIPPED_SHARE = 1e-4
_BINS_A_BAND = 16


@dataclass(frozen=True)
class FrontEnd:
    """What keeps a radio's neighbours from aliasing into the band that it measures."""

    default_rate_mhz: float = 2.0
    least_rate_mhz: float = 0.0
    filter_share: float = 1.0  # of the sample rate: the analogue filter's width
    top_share: float = USABLE[1]  # and how far above the tuned frequency to measure

    def flag(self, rate_hz: float) -> str:
        return "aliased" if rate_hz < 1e6 * self.least_rate_mhz else ""


# Its maker advises 8 MHz or more. Its filter falls slowly, by 33 dB at 2.3 times the corner. With the corner at 0.31
# of the rate, what aliases into the first 0.25 comes from 0.75 or further, which is 2.4 times the corner.
_HACKRF = FrontEnd(default_rate_mhz=8.0, least_rate_mhz=8.0, filter_share=0.625, top_share=0.25)


def front_end(device: str) -> FrontEnd:
    return _HACKRF if "hackrf" in device.lower() else FrontEnd()


@dataclass(frozen=True)
class Tuning:
    centre_hz: float
    parts_hz: Floats  # (bands, 2): what this tuning measures of each band; empty where both edges are equal


def tunings(bands_hz: Floats, rate_hz: float, top_share: float = USABLE[1]) -> list[Tuning]:
    """As few as cover the (N, 2) bands. A band that fits in one is never split, and a wider one is stepped across."""
    reach_hz, starts_hz, found = (top_share - USABLE[0]) * rate_hz, bands_hz[:, 0].copy(), []
    while (left := starts_hz < bands_hz[:, 1] - 1e-3).any():
        low_hz = starts_hz[left].min()
        ends_hz = np.clip(low_hz + reach_hz, starts_hz, bands_hz[:, 1])
        waits = (ends_hz < bands_hz[:, 1]) & (starts_hz > low_hz) & (bands_hz[:, 1] - starts_hz <= reach_hz)
        ends_hz = np.where(waits, starts_hz, ends_hz)
        found.append(Tuning(low_hz - USABLE[0] * rate_hz, np.column_stack([starts_hz, ends_hz])))
        starts_hz = ends_hz
    return found


def fft_size(bands_hz: Floats, rate_hz: float) -> int:
    return 2 ** min(max(math.ceil(math.log2(_BINS_A_BAND * rate_hz / np.diff(bands_hz).min())), 10), 18)


def power_in(iq: Iq, offsets_hz: Floats, rate_hz: float, size: int) -> Floats:
    """Linear power between each of (N, 2) offsets from the tuned frequency, by Welch's method."""
    window = np.hanning(size + 1)[:-1].astype(np.float32)
    segments = np.lib.stride_tricks.sliding_window_view(iq - iq.mean(), size)[:: size // 2]
    # Parseval: scaled so, the bins add up to the mean power of the samples.
    bins = np.mean(np.abs(np.fft.fft(segments * window)) ** 2, axis=0) / (size * np.sum(window**2))
    edges_hz = (np.arange(size + 1) - size / 2 - 0.5) * rate_hz / size
    return band_power(edges_hz, np.fft.fftshift(bins), offsets_hz)[0]


def is_clipped(iq: Iq) -> bool:
    return bool(np.mean(np.maximum(np.abs(iq.real), np.abs(iq.imag)) >= _FULL_SCALE) > _CLIPPED_SHARE)
