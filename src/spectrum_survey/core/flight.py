"""What the aircraft is doing, as every node sees it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from typing import Literal

Level = Literal["ok", "warning", "error"]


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
