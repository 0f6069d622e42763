"""Keeps a radio open and read, whatever happens to its cable."""

from __future__ import annotations

import threading
import time
from queue import SimpleQueue

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.sensors.base import Sample, Sensor, SensorError

RETRY_S = 1.0


class SensorReader:
    """Reads in a thread of its own, since drivers block. `problem` says why the radio is not open."""

    def __init__(self, sensor: Sensor) -> None:
        self.problem: str | None = None
        self._sensor = sensor
        self._batches: SimpleQueue[tuple[float, list[Sample]]] = SimpleQueue()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def take(self) -> list[tuple[float, Sample]]:
        """The samples since the last call, each with the monotonic time at which it was measured."""
        taken = []
        while not self._batches.empty():
            arrived_s, samples = self._batches.get()
            taken += [(arrived_s - self._sensor.options.latency_s - sample.age_s, sample) for sample in samples]
        return taken

    def close(self) -> None:
        self._stop.set()
        self._thread.join(timeout=3.0)
        if self._thread.is_alive():
            self._sensor.close()  # a driver stuck in a read must still release its child process

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self._sensor.open()
                self.problem = None
                while not self._stop.is_set():
                    if samples := self._sensor.read():
                        self._batches.put((time.monotonic(), samples))
            except (SensorError, InputError, SetupError, OSError) as error:
                self.problem = str(error)
            finally:
                self._sensor.close()
            self._stop.wait(RETRY_S)
