"""LTE and 5G levels from a modem's AT port. It only asks: no setting of the modem is changed."""

from __future__ import annotations

import math
import re
import time
from typing import Literal

from pydantic import Field, field_validator, model_validator

from spectrum_survey.sensors.base import Sample, SensorError, SensorOptions
from spectrum_survey.sensors.modem.replies import CellReport, parse_reply
from spectrum_survey.sensors.support.keys import Baud, Names
from spectrum_survey.sensors.support.streams import POLL_S, SerialPort, StreamedSensor

NOTHING = "no service"  # the channel of "no signal" until a cell has been heard
ANSWER_S = 2.0
# In the order in which `auto` tries them: those that name the cell first.
_QUERIES = {"qeng": 'AT+QENG="servingcell"', "cpsi": "AT+CPSI?", "cesq": "AT+CESQ", "csq": "AT+CSQ"}
_NEIGHBOURS = 'AT+QENG="neighbourcell"'


class ModemOptions(SensorOptions):
    port: str
    baud: Baud = 115_200
    query: Literal["auto", "qeng", "cpsi", "cesq", "csq"] = "auto"
    by: Literal["cell", "serving"] = "cell"  # a channel per cell, or one per technology for whichever cell serves
    cells: Names = Field(default_factory=list)
    neighbours: bool = False
    max_channels: int = Field(32, ge=1, le=1000)
    every_s: float = Field(0.5, ge=0.02, le=10)
    latency_s: float = Field(0.5, ge=0, le=10)  # modems filter their measurements
    floor_db: float | None = -140.0
    silent_s: float = Field(10.0, gt=0)
    frozen_s: float | None = Field(60.0, gt=0)  # whole decibels, and slow to change when idle
    stuck_drop_db: float | None = Field(None, gt=0)  # a decoded level is never the noise floor

    @field_validator("cells")
    @classmethod
    def _cell_names(cls, given: list[str]) -> list[str]:
        for text in given:
            if not re.fullmatch(r"(LTE|NR) \d+/\d+", text.upper()):
                raise ValueError(f"expected technology, ARFCN and PCI, such as 'LTE 1300/246', not '{text}'")
        return [text.upper() for text in given]

    @model_validator(mode="after")
    def _query_names_cells(self) -> ModemOptions:
        if (self.cells or self.neighbours) and (self.by != "cell" or self.query in ("cesq", "csq")):
            raise ValueError("'cells' and 'neighbours' need 'by: cell', and a query that names cells")
        return self


class ModemSensor(StreamedSensor[SerialPort]):
    Options = ModemOptions

    def __init__(self, options: ModemOptions) -> None:
        super().__init__(options)
        self._channels = dict.fromkeys(options.cells)

    def connect(self) -> SerialPort:
        return SerialPort(self.options.port, self.options.baud)

    def open(self) -> None:
        super().open()
        self._due_s = 0.0
        self._ask("AT")
        options = self.options
        names = [options.query] if options.query != "auto" else list(_QUERIES)[: 2 if options.cells else None]
        for name in ["qeng"] if options.neighbours else names:
            reply = self._ask(_QUERIES[name]) or []
            answered = any(line.upper().startswith(f"+{name.upper()}") for line in reply)
            if answered and not any(math.isnan(each.rss_db) for each in parse_reply(reply)):
                self._query = _QUERIES[name]
                return
        raise SensorError(f"the modem on {options.port} gives no usable answer to {_QUERIES[name]}")

    def read(self) -> list[Sample]:
        if (wait_s := self._due_s - time.monotonic()) > 0:
            self.stream.lines(min(wait_s, POLL_S))  # unsolicited reports
            return []
        self._due_s = time.monotonic() + self.options.every_s
        heard = parse_reply(self._ask(self._query) or [])
        answered_s = time.monotonic()
        if heard:
            self.alive_s = answered_s  # even if it is served by a cell that is not wanted
        if self.options.neighbours:
            heard += parse_reply(self._ask(_NEIGHBOURS) or [])
        return self._samples(heard, time.monotonic() - answered_s)

    def _samples(self, heard: list[CellReport], age_s: float) -> list[Sample]:
        """A cell that is not listed may only be unmeasured, so "no signal" is recorded just when nothing serves."""
        options, levels_db = self.options, {}
        for each in heard:
            name = f"{each.kind} {each.cell}".strip() if options.by == "cell" else each.kind
            has_room = not options.cells and len(self._channels) < options.max_channels
            if name and has_room and not math.isnan(each.rss_db):
                self._channels[name] = None
            if each.rss_db != -math.inf and name not in levels_db:  # the serving cell is among its own neighbours
                levels_db[name] = each.rss_db
        if not levels_db:
            return [Sample(name, -math.inf, age_s) for name in self._channels or [NOTHING]] if heard else []
        return [
            Sample(name or NOTHING, level_db, age_s)
            for name, level_db in levels_db.items()
            if name in self._channels or math.isnan(level_db)
        ]

    def _ask(self, command: str) -> list[str] | None:
        """The lines before OK, or None if the modem refuses."""
        port, lines = self.stream, list[str]()
        port.lines(0)  # whatever is waiting answers something else
        port.write(f"{command}\r".encode())
        deadline_s = time.monotonic() + ANSWER_S
        while time.monotonic() < deadline_s:
            for line in map(str.strip, port.lines()):
                if line == "OK":
                    return lines
                if line == "ERROR" or line.startswith(("+CME ERROR", "+CMS ERROR")):
                    return None
                lines.append(line)
        raise SensorError(f"{self.options.port} does not answer {command}; is it the modem's AT port?")
