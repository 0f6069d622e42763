"""A line for the operator."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

Level = Literal["ok", "warning", "error"]


class Finding(NamedTuple):
    level: Level  # before flight, an error forbids the take-off
    text: str


Say = Callable[[Level, str], None]
