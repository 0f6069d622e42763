"""One receive stream of a SoapySDR device."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from spectrum_survey.sensors.base import SensorError
from spectrum_survey.sensors.sdr.iq_power import Iq

_SYSTEM_PACKAGES = "/usr/lib/python3/dist-packages"
_TIMEOUT_US = 1_000_000
_MAX_OVERFLOWS = 100  # in a row
_MAX_BACKLOG_S = 2.0


def binding() -> Any:
    """SoapySDR is not on PyPI, so a virtual environment borrows the system's."""
    with contextlib.suppress(ImportError):
        return import_module("SoapySDR")
    sys.path.append(_SYSTEM_PACKAGES)
    try:
        return import_module("SoapySDR")
    except ImportError:
        raise SensorError(
            "SoapySDR is missing for this Python; install python3-soapysdr and the radio's soapysdr-module package"
        ) from None
    finally:
        sys.path.remove(_SYSTEM_PACKAGES)


class Receiver:
    def __init__(self, device: str, channel: int) -> None:
        self._soapy, self._name = binding(), device
        self._rx = self._soapy.SOAPY_SDR_RX, channel
        self._device: Any = None
        self._stream: Any = None
        self._lock = threading.RLock()  # closing a stream while another thread reads it would crash the process
        self._tuned_hz = 0.0
        with self._guarded():
            self._device = self._soapy.Device(device)

    def start(self, rate_hz: float, gain_db: float | Mapping[str, float], antenna: str | None, first_hz: float) -> None:
        with self._guarded():
            device = self._device
            if self._rx[1] >= device.getNumChannels(self._rx[0]):
                raise SensorError(f"{self._name} has no receive channel {self._rx[1]}")
            device.setSampleRate(*self._rx, rate_hz)
            self.rate_hz: float = device.getSampleRate(*self._rx)
            if not 0.5 < self.rate_hz / rate_hz < 2:
                raise SensorError(f"{self._name} cannot sample at {rate_hz / 1e6:g} MHz")
            if antenna is not None:
                self._require(antenna, device.listAntennas(*self._rx), "antenna")
                device.setAntenna(*self._rx, antenna)
            device.setFrequency(*self._rx, first_hz)
            if device.hasGainMode(*self._rx):
                device.setGainMode(*self._rx, False)
            if isinstance(gain_db, Mapping):
                for stage, stage_db in gain_db.items():
                    self._require(stage, device.listGains(*self._rx), "gain stage")
                    device.setGain(*self._rx, stage, stage_db)
            else:
                device.setGain(*self._rx, gain_db)
            self._stream = device.setupStream(self._rx[0], self._soapy.SOAPY_SDR_CF32, [self._rx[1]])
            self._spare = np.empty(max(device.getStreamMTU(self._stream), 1024), dtype=np.complex64)
            if (status := device.activateStream(self._stream)) != 0:
                raise SensorError(f"{self._name} does not start: {self._soapy.errToStr(status)}")

    def narrow_filter(self, width_hz: float) -> None:
        """Some drivers leave the analogue filter wide open, whatever the sample rate."""
        with self._guarded():
            spans = self._device.getBandwidthRange(*self._rx)
            offered_hz = [min(max(width_hz, span.minimum()), span.maximum()) for span in spans]
            if offered_hz and not 0 < self._device.getBandwidth(*self._rx) <= width_hz:
                self._device.setBandwidth(*self._rx, min(offered_hz, key=lambda each_hz: abs(each_hz - width_hz)))

    def tune(self, centre_hz: float, settle_s: float) -> None:
        """Leaves no sample waiting that was taken earlier, or at another frequency."""
        with self._guarded():
            moved, self._tuned_hz = centre_hz != self._tuned_hz, centre_hz
            if moved:
                self._device.setFrequency(*self._rx, centre_hz)
                if abs(self._device.getFrequency(*self._rx) - centre_hz) > 0.01 * self.rate_hz:
                    raise SensorError(f"{self._name} cannot tune to {centre_hz / 1e6:g} MHz")
            for _ in range(2 + int(_MAX_BACKLOG_S * self.rate_hz / len(self._spare))):
                if self._read(self._spare, 0) == self._soapy.SOAPY_SDR_TIMEOUT:
                    break
            if moved:
                self.skip(len(self._spare) + round(settle_s * self.rate_hz))  # one transfer was already under way

    def skip(self, count: int) -> None:
        """Waits by reading, since a stream that is left alone overflows."""
        for start in range(0, count, len(self._spare)):
            self._fill(self._spare[: count - start])

    def take(self, count: int) -> Iq:
        iq = np.empty(count, dtype=np.complex64)
        self._fill(iq)
        return iq

    def close(self) -> None:
        with self._lock:
            device, stream, self._device, self._stream = self._device, self._stream, None, None
            steps = [] if stream is None else [device.deactivateStream, device.closeStream]
            for step in steps:
                with contextlib.suppress(RuntimeError):  # it may be unplugged
                    step(stream)
            with contextlib.suppress(RuntimeError, AttributeError):
                device.close()

    def _fill(self, iq: Iq) -> None:
        at = overflows = 0
        while at < len(iq):
            count = self._read(iq[at:], _TIMEOUT_US)
            overflows = 0 if count > 0 else overflows + 1
            if count == self._soapy.SOAPY_SDR_TIMEOUT or overflows > _MAX_OVERFLOWS:
                raise SensorError(f"{self._name} has stopped sending samples")
            at += max(count, 0)

    def _read(self, iq: Iq, timeout_us: int) -> int:
        with self._guarded():
            if self._stream is None:
                raise SensorError(f"{self._name} is closed")
            count = self._device.readStream(self._stream, [iq], len(iq), timeoutUs=timeout_us).ret
        if count < 0 and count not in (self._soapy.SOAPY_SDR_TIMEOUT, self._soapy.SOAPY_SDR_OVERFLOW):
            raise SensorError(f"{self._name}: {self._soapy.errToStr(count)}")
        return count

    def _require(self, name: str, known: Any, kind: str) -> None:
        if name not in known:
            raise SensorError(f"{self._name} has no {kind} '{name}'; choose from {', '.join(known)}")

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except (RuntimeError, ValueError) as error:  # how the binding passes on a driver's exceptions
                raise SensorError(f"{self._name}: {error}") from None
