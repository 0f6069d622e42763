"""The base of drivers that read one port, program or socket."""

from __future__ import annotations

from abc import abstractmethod
from typing import Generic, TypeVar

from spectrum_survey.sensors.base import Sensor, SensorError
from spectrum_survey.sensors.support.streams import Stream

S = TypeVar("S", bound=Stream)


class StreamedSensor(Sensor, Generic[S]):
    _stream: S | None = None

    @abstractmethod
    def connect(self) -> S: ...

    @property
    def stream(self) -> S:
        if (stream := self._stream) is None:
            raise SensorError("the radio is closed")
        return stream

    def open(self) -> None:
        self.close()
        self._stream = self.connect()

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()
