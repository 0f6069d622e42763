"""Bytes and lines from a serial port or a child process. Every failure is a SensorError."""

from __future__ import annotations

import contextlib
import fcntl
import os
import re
import select
import signal
import subprocess
import termios
import time
import tty
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from spectrum_survey.sensors.base import Sensor, SensorError

POLL_S = 0.25
MAX_LINE_BYTES = 1 << 24  # a sweep row of two million bins
_CHUNK_BYTES = 1 << 16
_LINE_END = re.compile(rb"[\r\n]+")


class Stream(ABC):
    _pending = b""

    @abstractmethod
    def read(self, timeout_s: float) -> bytes:
        """What has arrived, waiting up to this long for the first of it."""

    @abstractmethod
    def close(self) -> None: ...

    def lines(self, timeout_s: float = POLL_S) -> list[str]:
        """The lines that are now whole, without their ends. Empty ones are left out."""
        *whole, rest = _LINE_END.split(self.read(timeout_s))
        if whole:
            whole[0], self._pending = self._pending + whole[0], b""
        self._pending += rest
        if len(self._pending) > MAX_LINE_BYTES:
            raise SensorError("the radio sends data that is not lines of text")
        return [line.decode(errors="replace") for line in whole if line]


class SerialPort(Stream):
    def __init__(self, device: str, baud: int) -> None:
        import serial

        self._device = device
        try:
            self._port = serial.Serial(device, baud, timeout=0, write_timeout=1, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            raise SensorError(f"cannot open {device}: {_why_not_open(error)}") from None

    def read(self, timeout_s: float) -> bytes:
        try:
            ready = select.select([self._port], [], [], timeout_s)[0]
            return self._port.read(_CHUNK_BYTES) if ready else b""
        except (OSError, TypeError):  # pyserial's own errors, and a port closed by another thread
            raise SensorError(f"{self._device} was unplugged, or another program is reading it") from None

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError:
            raise SensorError(f"{self._device} was unplugged, or takes no data") from None

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()


def _why_not_open(error: Exception) -> str:
    number = getattr(error, "errno", None)
    hints = {11: "another program has it open", 13: "permission denied; add this user to the group 'dialout'"}
    return hints.get(number, os.strerror(number)) if isinstance(number, int) else str(error)


class ProgramEnded(SensorError):
    def __init__(self, program: str, status: int, complaint: str) -> None:
        self.status, self.complaint = status, complaint
        super().__init__(f"{program} ended with status {status}" + (f": {complaint}" if complaint else ""))


class Program(Stream):
    """A command, run without a shell. Once its output is read and it has ended, reading raises ProgramEnded.

    Most programs hold back what they print into a pipe, which would stamp readings seconds late. With `terminal` the
    output goes to a pseudo-terminal, whose hang-up also ends the program if this process is killed.
    """

    def __init__(self, command: Sequence[str], directory: str | None = None, terminal: bool = False) -> None:
        self.complaints = ""  # the end of its standard error
        self._name = os.path.basename(command[0])
        ours, theirs = os.openpty() if terminal else os.pipe()
        self._output = open(ours, "rb", buffering=0)  # noqa: SIM115
        try:
            if terminal:
                tty.setraw(theirs)
            self._process = subprocess.Popen(
                command,
                cwd=directory,
                env=os.environ | {"LC_NUMERIC": "C", "TERM": "dumb", "NO_COLOR": "1", "PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=theirs,
                stderr=subprocess.PIPE,
                bufsize=0,
                start_new_session=True,
                preexec_fn=_adopt_terminal if terminal else None,
            )
        except OSError as error:
            self._output.close()
            raise SensorError(f"cannot run {command[0]}: {error.strerror} ({error.filename})") from None
        finally:
            os.close(theirs)
        assert self._process.stderr is not None
        self._errors = self._process.stderr
        self._live = [self._output, self._errors]

    def read(self, timeout_s: float) -> bytes:
        if self._output.closed:
            raise SensorError(f"{self._name} was stopped")
        for file in select.select(self._live, [], [], timeout_s if self._live else 0)[0]:
            try:
                chunk = file.read(_CHUNK_BYTES)
            except (OSError, ValueError):  # a pseudo-terminal's way of ending
                chunk = b""
            if not chunk:
                self._live.remove(file)
            elif file is self._errors:
                self.complaints = (self.complaints + chunk.decode(errors="replace"))[-2000:]
            else:
                return chunk
        if not self._live:
            with contextlib.suppress(subprocess.TimeoutExpired):
                status = self._process.wait(timeout_s)
                if self._pending and status == 0:
                    return b"\n"  # a last line without an end is whole only if the program finished well
                raise ProgramEnded(self._name, status, " ".join(self.complaints.strip().splitlines()[-2:])[-200:])
        return b""

    def close(self) -> None:
        if self._output.closed:
            return
        self._output.close()
        # The whole group, since a wrapper script's children hold the radio too. SDR tools need a moment to release it.
        for number in (signal.SIGTERM, signal.SIGKILL):
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, number)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(1.0)
        self._errors.close()


def _adopt_terminal() -> None:
    fcntl.ioctl(1, termios.TIOCSCTTY, 0)


class Patience:
    """Gives up on a source that has stopped giving readings, so that it is opened afresh."""

    def __init__(self, limit_s: float, source: str) -> None:
        self._limit_s, self._source = limit_s, source
        self._since_s, self._unreadable = time.monotonic(), ""

    def check(self, understood: bool, lines: Sequence[str]) -> None:
        if understood:
            self._since_s, self._unreadable = time.monotonic(), ""
        elif lines:
            self._unreadable = lines[-1]
        if time.monotonic() - self._since_s > self._limit_s:
            example = f", only lines such as {self._unreadable[:60]!r}" if self._unreadable else ""
            raise SensorError(f"{self._source} gave no reading for {self._limit_s:g} s{example}")


S = TypeVar("S", bound=Stream)


class StreamedSensor(Sensor, Generic[S]):
    """The base of drivers that read one port, program or socket."""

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
