"""The `safety` keys of a mission file."""

from __future__ import annotations

from pydantic import Field

from spectrum_survey.core.options import Options


class Safety(Options):
    battery_reserve_pct: float = Field(20.0, ge=0, lt=100)  # left on landing
