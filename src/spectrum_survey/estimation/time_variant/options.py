"""The keys of `time_variant`."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from spectrum_survey.core.options import Options


class TimeVariantOptions(Options):
    slot_s: float | None = Field(None, ge=1e-3, le=1e9)  # chosen from the readings if left out
    max_emitters: int = Field(12, ge=0, le=20)  # 0 is space-time kriging alone
    refine_dictionary: bool = False
    kriging: Literal["db", "heterogeneous"] = "db"
    # In flight, at least `drift_db` of the map is taken to change, losing half its correlation within `memory_s`.
    drift_db: float = Field(3.0, ge=0.1, le=30)
    memory_s: float = Field(300.0, ge=0.1, le=1e8)
