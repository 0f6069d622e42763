"""What a mission measures, and where. Two missions with the same subject are the same survey.

Budget, zones, limits and methods are no part of it. `--standby` carries a run on by itself only if the whole subject is
the same. An operator who asks to resume may also adjust it, as far as `refuse_another_survey` allows.
"""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError
from spectrum_survey.mission import Mission


def subject_of(mission: Mission) -> str:
    """A digest, which run folders store."""
    text = json.dumps(_subject(mission), sort_keys=True, default=_content)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def refuse_another_survey(mission: Mission, flown: Mission, folder: Path) -> None:
    """The readings of one run share their origin, their kind of radio and what their heights are above."""
    new, old = _subject(mission), _subject(flown)
    if None not in (new["origin"], old["origin"]) and new["origin"] != old["origin"]:
        raise InputError(f"differs from that of the run in {folder}", mission.source, "origin")
    if new["sensor"].get("name") != old["sensor"].get("name"):
        raise InputError(f"the run in {folder} was measured with '{flown.sensor.label}'", mission.source, "sensor.name")
    if new["terrain"] != old["terrain"]:
        cause = f"the run in {folder} was flown {'with' if old['terrain'] else 'without'} it, so its heights differ"
        raise InputError(cause, mission.source, "terrain")


def _subject(mission: Mission) -> dict[str, Any]:
    keys = mission.model_dump(include={"origin", "area", "altitude_m", "sensor", "passive"})
    return keys | {"home_m": None if mission.origin else mission.home_m, "terrain": mission.terrain is not None}


def _content(value: Any) -> str:
    """Another field may have been saved under the same name."""
    return hashlib.sha256(value.read_bytes()).hexdigest() if isinstance(value, Path) else str(value)
