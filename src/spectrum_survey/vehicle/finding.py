"""What the operator is told: findings, and why an order or a path is refused."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto

from spectrum_survey.core.flight import Finding, Level

__all__ = ["READY_TEXT", "Cause", "Finding", "Level", "Refusal", "Say"]

# How the text to the ground station begins once the checks have passed. A pilot has nothing else to go by.
READY_TEXT = "Survey: ready"


class Cause(Enum):
    PHASE = auto()
    BATTERY = auto()
    LINK = auto()
    POSITION = auto()
    JUMP = auto()  # the same order a second time overrides this one
    AIRSPACE = auto()
    HEIGHT = auto()
    STALE = auto()
    CLOCK = auto()
    MALFORMED = auto()
    CHECKS = auto()  # before flight


class Refusal(str):
    """Words for people, with a cause for programs. It is text because a service's reply is; decide by `cause`."""

    cause: Cause

    def __new__(cls, words: str, cause: Cause = Cause.MALFORMED) -> Refusal:
        refusal = super().__new__(cls, words)
        refusal.cause = cause
        return refusal


Say = Callable[[Level, str], None]
