"""Band power from a running rtl_power, soapy_power or hackrf_sweep."""

from __future__ import annotations

import math
import re
import time
from itertools import repeat
from pathlib import PurePath

import numpy as np
from pydantic import Field, model_validator

from spectrum_survey.core.arrays import Floats
from spectrum_survey.sensors.base import Sample, SensorError, SensorOptions
from spectrum_survey.sensors.sdr.iq_power import front_end
from spectrum_survey.sensors.support.keys import Bands, Command, Directory
from spectrum_survey.sensors.support.streams import Patience, Program, StreamedSensor
from spectrum_survey.sensors.sweep.rows import SweepRow, band_power, parse_row

_COVERED = 0.9  # of a band; rtl_power's cropping leaves slivers between hops
_MAX_HOPS = 20_000
# Unplugged, rtl_power says this and goes on printing its old buffer.
_RTL_GONE = re.compile("dropped samples|bad retune")


class SweepOptions(SensorOptions):
    command: Command
    directory: Directory = "."
    bands: Bands = Field(default_factory=list)  # without any, all that is swept is one channel
    every_s: float = Field(0.1, ge=0, le=60)  # quicker sweeps are averaged

    @model_validator(mode="after")
    def _suits_a_survey(self) -> SweepOptions:
        if (arguments := _arguments(self.command, "rtl_power")) is not None:
            if _flag(arguments, "-g") is None:
                raise ValueError("rtl_power's automatic gain would flatten the map; fix it with -g, such as -g 20")
            if 2 * self.interval_s > self.silent_s:
                raise ValueError(
                    f"rtl_power would report only every {self.interval_s:g} s; use -i 1, or raise silent_s"
                )
        return self

    @property
    def interval_s(self) -> float:
        """What rtl_power averages over before it prints. The other tools print each hop as they measure it."""
        if (arguments := _arguments(self.command, "rtl_power")) is None:
            return 0.0
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+)([smh]?)", (_flag(arguments, "-i") or "10").lower())
        if match is None:
            raise ValueError("rtl_power's -i takes a time, such as 1")
        return max(round(float(match[1]) * {"m": 60, "h": 3600}.get(match[2], 1)), 1)

    @property
    def flag(self) -> str:
        """soapy_power samples at 2 MHz unless told otherwise, whatever the radio."""
        arguments = _arguments(self.command, "soapy_power") or []
        given = _flag(arguments, "-r") or _flag(arguments, "--rate") or "2M"
        rate = re.fullmatch(r"=?(\d+\.?\d*(?:e\d+)?)([kMG]?)", given)
        rate_hz = float(rate[1]) * {"k": 1e3, "M": 1e6, "G": 1e9}.get(rate[2], 1) if rate else math.inf
        return front_end(" ".join(arguments)).flag(rate_hz)


def _arguments(command: list[str], tool: str) -> list[str] | None:
    return next((command[at + 1 :] for at, word in enumerate(command) if PurePath(word).name == tool), None)


def _flag(arguments: list[str], flag: str) -> str | None:
    for word, following in zip(arguments, [*arguments[1:], None], strict=False):
        if word.startswith(flag):
            return word[len(flag) :] or following
    return None


class Sweeps:
    """Gathers rows into sweeps and sweeps into samples. It is handed the time at which each row came."""

    def __init__(self, options: SweepOptions) -> None:
        self._options = options
        self._bands_hz = np.array([band.edges_hz for band in options.bands] or [(0.0, math.inf)])
        self._names = [band.channel for band in options.bands]
        self._hops: set[float] = set()  # those of a whole sweep, once one has come round
        self._span_hz = math.inf, 0.0
        self._sweep: dict[float, Floats] = {}  # by hop: each band's power, width, and width times time
        self._whole: list[Floats] = []
        self._due_s = -math.inf

    def add(self, row: SweepRow, now_s: float) -> list[Sample]:
        hop = float(row.edges_hz[0])
        if hop in self._sweep:
            # The tools stamp and order their rows differently, so the first sweep ends when a hop comes round again.
            self._hops = self._hops or set(self._sweep)
            self._finish()
        elif len(self._sweep) >= _MAX_HOPS:
            raise SensorError("the sweep never repeats a frequency")
        self._span_hz = min(self._span_hz[0], hop), max(self._span_hz[1], float(row.edges_hz[-1]))
        power, width_hz = band_power(row.edges_hz, row.power, self._bands_hz)
        self._sweep[hop] = np.array([power, width_hz, width_hz * now_s])
        if len(self._sweep) >= len(self._hops) > 0 and self._hops <= self._sweep.keys():
            self._finish()
        if not self._whole or now_s < self._due_s:
            return []
        (power, width_hz, moment), self._whole = np.mean(self._whole, axis=0), []
        self._due_s = now_s + self._options.every_s
        ages_s = np.maximum(now_s - moment / width_hz, 0) + self._options.interval_s / 2
        # Where hops overlap, a frequency has been counted twice.
        power *= np.minimum(np.diff(np.clip(self._bands_hz, *self._span_hz))[:, 0] / width_hz, 1)
        levels_db = [10 * math.log10(each) if each > 0 else math.nan for each in power]
        return list(map(Sample, self._names, levels_db, ages_s.tolist(), repeat(self._options.flag)))

    def _finish(self) -> None:
        sweep, self._sweep = self._sweep, {}
        if not self._hops <= sweep.keys():
            return  # a row was lost
        self._hops |= sweep.keys()
        total, swept = np.sum(list(sweep.values()), axis=0), "-".join(f"{hz / 1e6:g}" for hz in self._span_hz)
        self._names = self._names or [f"{swept} MHz"]
        for band, width_hz in zip(self._options.bands, total[1], strict=False):
            if width_hz < _COVERED * (band.edges_hz[1] - band.edges_hz[0]):
                raise SensorError(f"the command sweeps {swept} MHz, which does not cover {band.channel}")
        self._whole.append(total)


class SweepSensor(StreamedSensor[Program]):
    Options = SweepOptions

    def connect(self) -> Program:
        self._sweeps = Sweeps(self.options)
        self._patience = Patience(2 * self.options.silent_s, self.options.command[0])
        return Program(self.options.command, self.options.directory)

    def read(self) -> list[Sample]:
        lines, now_s = self.stream.lines(), time.monotonic()
        if gone := _RTL_GONE.search(self.stream.complaints):
            raise SensorError(f"rtl_power has lost its radio: {gone[0]}")
        rows = [row for row in map(parse_row, lines) if row is not None]
        self._patience.check(bool(rows), lines)
        return [sample for row in rows for sample in self._sweeps.add(row, now_s)]
