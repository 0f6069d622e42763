"""Any radio that can print its readings, on a serial port or from a command."""

from __future__ import annotations

import json
import math
import re
import time
from typing import Any

from pydantic import Field, field_validator, model_validator

from spectrum_survey.core.measurements import DEFAULT_CHANNEL
from spectrum_survey.sensors.base import Sample, SensorOptions
from spectrum_survey.sensors.support.keys import Baud, Command, Directory
from spectrum_survey.sensors.support.streams import (
    POLL_S,
    Patience,
    Program,
    ProgramEnded,
    SerialPort,
    Stream,
    StreamedSensor,
)

MAX_CHARACTERS = 4096  # of a line
MAX_AGE_S = 60.0
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?) *(?:dbm?|dbfs)?", re.ASCII)
_NO_SIGNAL = frozenset({"none", "null", "no signal", "-inf", "-infinity"})


class LineOptions(SensorOptions):
    port: str | None = None
    baud: Baud = 115_200
    command: Command | None = None
    directory: Directory = "."
    repeat_s: float | None = Field(None, ge=0.02, le=60)  # run the command again this often, if it prints and ends
    pattern: str | None = None  # for lines in a format of their own
    max_channels: int = Field(32, ge=1, le=1000)
    floor_db: float | None = -150.0

    @field_validator("pattern")
    @classmethod
    def _has_a_level(cls, pattern: str | None) -> str | None:
        try:
            if pattern is not None and "rss_db" not in re.compile(pattern).groupindex:
                raise ValueError("needs a group for the level, such as (?P<rss_db>-?[0-9.]+)")
        except re.error as error:
            raise ValueError(f"is not a regular expression: {error}") from None
        return pattern

    @model_validator(mode="after")
    def _one_source(self) -> LineOptions:
        if (self.port is None) == (self.command is None):
            raise ValueError("give either 'port' or 'command'")
        if self.repeat_s is not None and (self.command is None or self.repeat_s >= self.silent_s):
            raise ValueError("'repeat_s' needs a 'command', and must be less than 'silent_s'")
        return self


class LineSensor(StreamedSensor[Stream]):
    Options = LineOptions

    def __init__(self, options: LineOptions) -> None:
        super().__init__(options)
        self._channels: set[str] = set()
        self._between_runs = False

    def connect(self) -> Stream:
        options = self.options
        self._patience = Patience(2 * options.silent_s, options.port or options.command[0])
        self._torn = options.port is not None  # a port may be opened in the middle of a line
        return SerialPort(options.port, options.baud) if options.port is not None else self._run()

    def read(self) -> list[Sample]:
        lines = self._lines()
        if lines and self._torn:
            lines, self._torn = lines[1:], False
        samples = [sample for line in lines if (sample := parse_line(line, self.options.pattern))]
        self._patience.check(bool(samples), lines)
        for sample in samples:
            if len(self._channels) < self.options.max_channels and not math.isnan(sample.rss_db):
                self._channels.add(sample.channel)
        return [sample for sample in samples if sample.channel in self._channels or math.isnan(sample.rss_db)]

    def _run(self) -> Program:
        self._due_s, self._between_runs = time.monotonic() + (self.options.repeat_s or 0.0), False
        return Program(self.options.command, self.options.directory, terminal=True)

    def _lines(self) -> list[str]:
        if self._between_runs:
            time.sleep(min(max(self._due_s - time.monotonic(), 0.0), POLL_S))
            if time.monotonic() >= self._due_s:
                self._stream = self._run()
            return []
        try:
            return self.stream.lines()
        except ProgramEnded as ended:
            if ended.status != 0 or self.options.repeat_s is None:
                raise
        self.close()
        self._between_runs = True
        return []


def parse_line(line: str, pattern: str | None = None) -> Sample | None:
    """None for a line that is not a reading, such as a start-up banner."""
    line = line.strip().lstrip("\ufeff")
    fields = _fields(line, pattern) if len(line) <= MAX_CHARACTERS else None
    if fields is None or "rss_db" not in fields or (rss_db := _level(str(fields["rss_db"]))) is None:
        return None
    age_s = _level(str(fields.get("age_s") or 0))
    if age_s is None or not 0 <= age_s <= MAX_AGE_S:
        return None
    channel = fields.get("channel")
    return Sample(("" if channel is None else str(channel).strip()) or DEFAULT_CHANNEL, rss_db, age_s)


def _fields(line: str, pattern: str | None) -> dict[str, Any] | None:
    if pattern is not None:
        match = re.search(pattern, line)
        return match and {name: text for name, text in match.groupdict().items() if text is not None}
    if line.startswith("{"):
        try:
            return dict(json.loads(line))
        except (ValueError, RecursionError):
            return None
    if line.startswith("#"):
        return None
    # With semicolons, or after a minus sign and digits alone, a comma is a decimal one.
    separator = ";" if ";" in line or re.match(r"-\d+,\d", line) else "\t" if "\t" in line else ","
    cells = line.split(separator)
    if len(cells) == 1:
        return {"rss_db": line}
    return dict(zip(("channel", "rss_db", "age_s"), cells, strict=False)) if len(cells) <= 3 else None


def _level(text: str) -> float | None:
    text = text.strip().lower()
    if text in _NO_SIGNAL:
        return -math.inf
    if text in ("nan", "-nan", "inf"):
        return math.nan
    match = _NUMBER.fullmatch(text)
    if match is None:
        return None
    value = float(match[1].replace(",", "."))
    return value if math.isfinite(value) else math.nan
