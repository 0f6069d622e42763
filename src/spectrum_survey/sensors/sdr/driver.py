"""Band power from a software-defined radio, through SoapySDR."""

from __future__ import annotations

import math
import time

import numpy as np
from pydantic import Field, field_validator, model_validator

from spectrum_survey.sensors.base import Sample, Sensor, SensorError, SensorOptions
from spectrum_survey.sensors.sdr.iq_power import USABLE, fft_size, front_end, is_clipped, power_in, tunings
from spectrum_survey.sensors.sdr.soapy import Receiver
from spectrum_survey.sensors.support.keys import Bands

MAX_TUNINGS = 64
_MAX_SAMPLES = 1 << 20  # of one capture


class SdrOptions(SensorOptions):
    device: str  # such as rtlsdr, or driver=hackrf,serial=...
    bands: Bands
    gain_db: float | dict[str, float] = 20.0  # overall, or by stage
    sample_rate_mhz: float | None = Field(None, ge=0.01, le=200)  # by default, what suits the radio
    antenna: str | None = None
    rx_channel: int = Field(0, ge=0, le=63)
    integration_s: float = Field(0.02, ge=0.001, le=0.5)
    settle_s: float = Field(0.02, ge=0, le=0.5)
    every_s: float = Field(0.1, ge=0, le=1)

    @field_validator("device")
    @classmethod
    def _names_a_driver(cls, device: str) -> str:
        # Without one, SoapySDR takes whatever it finds first, be it a sound card or a radio on the network.
        if not device.strip() or ("=" in device and "driver=" not in device.replace(" ", "")):
            raise ValueError("name the driver, such as rtlsdr, hackrf or driver=uhd,serial=1234")
        return device if "=" in device else f"driver={device.strip()}"

    @model_validator(mode="after")
    def _can_keep_up(self) -> SdrOptions:
        if not self.bands:
            raise ValueError("'bands' needs at least one, such as 868-868.6")
        if min(band.high_mhz - band.low_mhz for band in self.bands) < 1e-4:
            raise ValueError("a band must be at least 100 Hz wide")
        reach_mhz = (USABLE[1] - USABLE[0]) * self.rate_mhz
        if sum(band.high_mhz - band.low_mhz for band in self.bands) > MAX_TUNINGS * reach_mhz:
            raise ValueError(f"the bands need over {MAX_TUNINGS} tunings; raise sample_rate_mhz, or use 'sweep'")
        return self

    @property
    def rate_mhz(self) -> float:
        return self.sample_rate_mhz or front_end(self.device).default_rate_mhz


class SdrSensor(Sensor):
    """Each `read` measures at one tuning, and returns the bands that this completes."""

    Options = SdrOptions
    _receiver: Receiver | None = None

    def open(self) -> None:
        options, front = self.options, front_end(self.options.device)
        self._bands_hz = np.array([band.edges_hz for band in options.bands])
        self._receiver = receiver = Receiver(options.device, options.rx_channel)
        receiver.start(1e6 * options.rate_mhz, options.gain_db, options.antenna, float(self._bands_hz.min()))
        receiver.narrow_filter(front.filter_share * receiver.rate_hz)
        self._flag = front.flag(receiver.rate_hz)
        self._tunings = tunings(self._bands_hz, receiver.rate_hz, front.top_share)
        self._size = fft_size(self._bands_hz, receiver.rate_hz)
        self._count = min(max(round(options.integration_s * receiver.rate_hz), self._size), _MAX_SAMPLES)
        self._next, self._due_s = 0, 0.0

    def read(self) -> list[Sample]:
        if (receiver := self._receiver) is None:
            raise SensorError("the radio is closed")
        if self._next == 0:
            receiver.skip(round((self._due_s - time.monotonic()) * receiver.rate_hz))
            self._due_s = time.monotonic() + self.options.every_s
            self._power, self._moment = np.zeros((2, len(self._bands_hz)))
            self._clipped = np.zeros(len(self._bands_hz), dtype=bool)
        tuning, self._next = self._tunings[self._next], (self._next + 1) % len(self._tunings)
        receiver.tune(float(tuning.centre_hz), self.options.settle_s)
        iq = receiver.take(self._count)
        middle_s = time.monotonic() - self._count / receiver.rate_hz / 2
        shares = np.diff(tuning.parts_hz)[:, 0] / np.diff(self._bands_hz)[:, 0]
        self._power += power_in(iq, tuning.parts_hz - tuning.centre_hz, receiver.rate_hz, self._size)
        self._moment += shares * middle_s
        self._clipped |= (shares > 0) & is_clipped(iq)
        done = (shares > 0) & (tuning.parts_hz[:, 1] >= self._bands_hz[:, 1] - 1e-3)
        return [self._sample(band) for band in np.flatnonzero(done).tolist()]

    def close(self) -> None:
        receiver, self._receiver = self._receiver, None
        if receiver is not None:
            receiver.close()

    def _sample(self, band: int) -> Sample:
        # A working receiver always hears its own noise, so no power at all is a fault and not "no signal".
        level_db = 10 * math.log10(self._power[band]) if self._power[band] > 0 else math.nan
        age_s = max(time.monotonic() - float(self._moment[band]), 0.0)
        flag = "clipped" if self._clipped[band] else self._flag
        return Sample(self.options.bands[band].channel, level_db, age_s, flag)
