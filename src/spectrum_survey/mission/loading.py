"""Reads a mission file, and explains its mistakes by line and key."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.options import Options, lower_keys
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.estimation.emitters import LocateOptions
from spectrum_survey.files.text import read_text
from spectrum_survey.mission.schema import Mission, Part
from spectrum_survey.planning import PLANNERS
from spectrum_survey.planning.base import Planner
from spectrum_survey.sensors import SENSORS

MAX_BYTES = 2_000_000
MAX_VALUES = 300_000  # with aliases expanded
MAX_DEPTH = 20
Model = TypeVar("Model", bound=Options)


def load_mission(path: Path | str, only: Sequence[str] | None = None) -> Mission:
    """The mission with every default filled in and every path absolute.

    `only` names the parts ("estimator", "planner", "sensor") to import and check, which keeps a node small.
    """
    return _mission(read_document(Path(path)), only)


def parse_mission(keys: Mapping[str, Any]) -> Mission:
    """A mission from a dictionary; paths are relative to the working directory."""
    return _mission(Document(dict(keys)), None)


def mission_from(given: Path | str | Mapping[str, Any] | Mission) -> Mission:
    if isinstance(given, Mission):
        return given
    return parse_mission(given) if isinstance(given, Mapping) else load_mission(given)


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
        if issubclass(kind, Planner) and kind.seeks_emitters and "locate" not in lower_keys(document.keys):
            mission = mission.model_copy(update={"locate": LocateOptions()})
    return mission


def _validated(model: type[Model], keys: Any, document: Document, within: tuple[str, ...]) -> Model:
    try:
        return model.model_validate(keys, context={"folder": document.folder})
    except ValidationError as errors:
        error = errors.errors()[0]
        location = (*within, *(step for step in error["loc"] if step != "listed"))  # a list stands in its key's place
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


@dataclass(frozen=True)
class Document:
    keys: dict[str, Any]
    path: Path | None = None
    root: yaml.Node | None = None

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path.cwd()

    def place(self, location: Sequence[str | int]) -> str:
        """Such as "line 4, no_fly[0].polygon_m"."""
        node, line, name = self.root, None, ""
        for step in location:
            if isinstance(node, yaml.ScalarNode):
                break  # one value written in place of a list, or a name in place of a part
            name += f"[{step}]" if isinstance(step, int) else f".{step}"
            if isinstance(node, yaml.MappingNode):
                key, node = next(((k, v) for k, v in node.value if k.value.lower() == step), (None, None))
                line = key.start_mark.line if key else line
            elif isinstance(node, yaml.SequenceNode) and isinstance(step, int) and step < len(node.value):
                node = node.value[step]
                line = node.start_mark.line
        return ", ".join(filter(None, ["" if line is None else f"line {line + 1}", name.lstrip(".")]))


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 015 as 13 and 12:34:56 as 45296. Such values stay text, for their key's type to interpret."""

    def construct_number(self, node: yaml.ScalarNode) -> Any:
        digits = node.value.lstrip("+-")
        if ":" in digits or (digits[:1] == "0" and digits[1:2].isdigit()):
            return node.value
        return self.construct_yaml_int(node) if node.tag.endswith("int") else self.construct_yaml_float(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)


def read_document(path: Path) -> Document:
    text = read_text(path, max_bytes=MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise InputError("expected a mission: YAML keys such as 'area:' and 'sensor:'", path)
        _check_nodes(root, path)
        return Document(loader.construct_document(root), path, root)
    except yaml.MarkedYAMLError as error:
        place = f"line {error.problem_mark.line + 1}" if error.problem_mark else None
        raise InputError(f"not valid YAML: {error.problem}", path, place) from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}", path) from None
    except RecursionError:
        raise InputError(f"nested more than {MAX_DEPTH} deep", path) from None


def _check_nodes(root: yaml.Node, path: Path) -> None:
    pending, count = [(root, 0)], 0
    while pending:
        node, depth = pending.pop()
        count += 1
        if depth > MAX_DEPTH or count > MAX_VALUES:
            raise InputError(f"nested more than {MAX_DEPTH} deep, or more than {MAX_VALUES:,} values", path)
        if isinstance(node, yaml.SequenceNode):
            pending += [(item, depth + 1) for item in node.value]
        elif isinstance(node, yaml.MappingNode):
            # A second `no_fly:` would silently replace the first.
            seen = set()
            for key, value in node.value:
                place = f"line {key.start_mark.line + 1}"
                if not isinstance(key, yaml.ScalarNode):
                    raise InputError("a key must be a plain word", path, place)
                if key.value in seen:
                    raise InputError(f"the key '{key.value}' is given twice", path, place)
                seen.add(key.value)
                pending.append((value, depth + 1))
