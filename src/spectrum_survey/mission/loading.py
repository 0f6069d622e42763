"""Reads a mission file, and explains its mistakes by line and key."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.options import Options
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.mission.document import Document, read_document
from spectrum_survey.mission.schema import Mission, Part
from spectrum_survey.planning import PLANNERS
from spectrum_survey.sensors import SENSORS

Model = TypeVar("Model", bound=Options)


def load_mission(path: Path | str, only: Sequence[str] | None = None) -> Mission:
    """The mission with every default filled in and every path absolute.

    `only` names the parts ("estimator", "planner", "sensor") to import and check, which keeps a node small.
    """
    return _mission(read_document(Path(path)), only)


def parse_mission(keys: Mapping[str, Any]) -> Mission:
    """A mission from a dictionary; paths are relative to the working directory."""
    return _mission(Document(dict(keys)), None)


def _mission(document: Document, only: Sequence[str] | None) -> Mission:
    mission = _validated(Mission, document.keys, document, ())
    mission._source = document.path
    for registry in (ESTIMATORS, PLANNERS, SENSORS):
        if only is not None and registry.kind not in only:
            continue
        part: Part = getattr(mission, registry.kind)
        try:
            kind = registry.get(part.name)
        except InputError as error:
            raise InputError(error.cause, document.path, document.place((registry.kind, "name"))) from None
        options = _validated(kind.Options, part.keys, document, (registry.kind,))
        mission = mission.model_copy(update={registry.kind: Part(name=part.name, **options.model_dump())})
    return mission


def _validated(model: type[Model], keys: Any, document: Document, within: tuple[str, ...]) -> Model:
    try:
        return model.model_validate(keys, context={"folder": document.folder})
    except ValidationError as errors:
        error = errors.errors()[0]
        location = (*within, *error["loc"])
        cause = error["msg"].removeprefix("Value error, ")
        cause = cause[0].lower() + cause[1:]
        if error["type"] in ("unknown_key", "not_a_switch"):
            location = (*location, error["ctx"]["key"])
        elif error["type"] == "missing":
            cause = "is required" if isinstance(location[-1], str) else "a number is missing here"
        elif error["type"] == "model_type":
            cause = "expected keys and values, such as {key: value}"
        elif error["type"] != "value_error" and isinstance(error["input"], str | int | float):
            cause += f", not {error['input']!r:.60}"
        raise InputError(cause, document.path, document.place(location)) from None
