"""A scenario as a YAML file, which flies the same however the campaign's draws change."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import ConfigDict, Field, ValidationError

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.options import Options
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.mission import Mission, parse_mission
from spectrum_survey.mission.loading import read_document
from spectrum_survey.planning import PLANNERS
from spectrum_survey.sensors import SENSORS
from spectrum_survey.simulation.drone.autopilot import Setup
from spectrum_survey.simulation.drone.faults import Fault
from spectrum_survey_lab.bench.campaign.scenarios import Cancel, Hills, Scenario, Takeover


class _Drone(Options):
    """The fields of a `Setup` that the campaign varies."""

    model_config = ConfigDict(allow_inf_nan=True)  # a fault may last for ever

    version: tuple[int, int]
    parameters: dict[str, int | float] = Field(default_factory=dict)
    faults: list[Fault] = Field(default_factory=list)
    wind_mps: tuple[float, float] = Setup.wind_mps
    drag_per_s: float = Setup.drag_per_s
    battery_s: float = Field(Setup.battery_s, gt=0)
    battery_pct: float = Setup.battery_pct
    seed: int = Setup.seed


class _Keys(Options):
    """Those of a `Scenario`."""

    seed: int = 0
    mission: Mission
    setup: _Drone
    orders: list[tuple[float, Literal["start", "pause", "resume", "return", "land"]]] = Field(default_factory=list)
    arms: bool = Scenario.arms
    resumes: bool = Scenario.resumes
    bad_link: bool = Scenario.bad_link
    node: str = Scenario.node
    place: tuple[float, float] = Scenario.place
    takeovers: list[Takeover] = Field(default_factory=list)
    cancel: Cancel | None = None
    plans_battery: bool = Scenario.plans_battery
    hills: Hills | None = None


def write_scenario(scenario: Scenario, file: Path, note: str = "") -> None:
    """Only what differs from the defaults, under the note as a comment."""
    if scenario.setup.terrain is not None:
        raise ValueError("a scenario is written with its `hills`, before they are laid")
    drone = _Drone(**{name: getattr(scenario.setup, name) for name in _Drone.model_fields})
    keys = _Keys(**(vars(scenario) | {"setup": drone})).model_dump(mode="json", exclude_defaults=True)
    keys["mission"] |= _parts(scenario.mission)
    text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, width=116)
    file.write_text("".join(f"# {line}\n" for line in note.splitlines()) + text, encoding="utf-8")


def _parts(mission: Mission) -> dict[str, Any]:
    """A parsed mission has every default of its estimator, planner and sensor filled in."""
    parts = {}
    for registry in (ESTIMATORS, PLANNERS, SENSORS):
        part = getattr(mission, registry.kind)
        keys = registry.get(part.name).Options(**part.keys).model_dump(mode="json", exclude_defaults=True)
        parts[registry.kind] = {"name": part.name, **keys} if keys else part.name
    return parts


def read_scenario(file: Path) -> Scenario:
    document = read_document(file)
    try:
        keys = _Keys.model_validate(document.keys)
        mission = parse_mission(document.keys["mission"])
    except ValidationError as errors:
        error = errors.errors()[0]
        raise InputError(error["msg"], file, document.place(error["loc"])) from None
    except InputError as error:
        raise InputError(error.cause, file, f"mission.{error.place}") from None
    return replace(Scenario(**dict(keys)), mission=mission, setup=Setup(**dict(keys.setup)))
