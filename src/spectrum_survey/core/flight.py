"""What the aircraft is doing, as every node sees it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from typing import Literal, NamedTuple, get_args

Level = Literal["ok", "warning", "error"]


class Finding(NamedTuple):
    level: Level  # before flight, an error forbids the take-off
    text: str


def findings_in(lines: str) -> tuple[Finding, ...]:
    """For a status that has only the words, such as an older bridge's. A line without a level is "ok"."""

    def finding(line: str) -> Finding:
        marked = (Finding(level, line[len(level) + 2 :]) for level in get_args(Level) if line.startswith(f"{level}: "))
        return next(marked, Finding("ok", line))

    return tuple(map(finding, lines.splitlines()))


class Phase(str, Enum):
    WAITING = "waiting"
    TAKEOFF = "takeoff"
    SURVEY = "survey"  # the only phase that spends the budget
    PAUSED = "paused"  # by the operator
    HOLD = "hold"  # until a fault clears
    RETURN = "return"
    LAND = "land"
    PILOT = "pilot"  # someone else has control
    LANDED = "landed"  # final: every node finishes


# Any other end reason means the survey ended early.
COMPLETE_REASONS = frozenset({"budget", "target", "complete"})


@dataclass(frozen=True)
class FlightStatus:
    time_s: float = 0.0
    phase: Phase = Phase.WAITING
    end_reason: str = ""
    distance_m: float = 0.0  # flown in the survey phase, earlier flights of the run included
    survey_s: float = 0.0  # spent in the survey phase, likewise
    remaining_m: float = 0.0  # of the accepted route
    route_end_m: tuple[float, float, float] = (math.nan, math.nan, math.nan)  # where the next path should start
    path_stamp_s: float = -1.0  # of the last path accepted
    battery_pct: float = math.nan
    airborne: bool = False
    message: str = ""
    level: Level = "ok"  # the worst in the message
    refusal: str = ""  # why the survey was not allowed to start, if it was not
    range_m: float = math.nan  # of level flight that the battery has left, the way home included and the landing not
    # These three are empty once the aircraft has armed, or the pilot has handed over.
    checks: str = ""  # the latest pre-flight findings, one a line, as "level: text"
    waiting_for: str = ""
    start: str = ""  # "asked" while a start can be taken back; "pilot" where selecting Offboard is the start
    agl_m: float = math.nan  # with terrain, the height above the ground below
    findings: tuple[Finding, ...] = ()  # what `checks` puts into words
    notices: tuple[Finding, ...] = ()  # likewise for `message`
    order_cause: str = ""  # why the last order was refused, as a `Cause` in lower case, while the phase lasts
