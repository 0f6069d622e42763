"""Reads a mission file, and explains its mistakes by line and key."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.options import Options
from spectrum_survey.core.registry import Registry
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.files.text import read_text
from spectrum_survey.mission.part import NOT_STORED, GivenPart, Part
from spectrum_survey.mission.schema import Mission
from spectrum_survey.planning import PLANNERS
from spectrum_survey.sensors import SENSORS

MAX_BYTES = 2_000_000
MAX_VALUES = 300_000  # with aliases expanded
MAX_DEPTH = 20
Model = TypeVar("Model", bound=Options)
_REGISTRIES: tuple[Registry[Any], ...] = (ESTIMATORS, PLANNERS, SENSORS)


def load_mission(path: Path | str, only: Sequence[str] | None = None) -> Mission:
    """The mission with every default filled in and every path absolute.

    `only` names the parts ("estimator", "planner", "sensor") to import and check, which keeps a node small.
    """
    return _mission(read_document(Path(path)), only)


def parse_mission(keys: Mapping[str, Any]) -> Mission:
    """A mission from a dictionary; paths are relative to the working directory."""
    return _mission(Document(dict(keys)), None)


def mission_from(given: Path | str | Mapping[str, Any] | Mission, **parts: GivenPart | None) -> Mission:
    """`parts` change its estimator, planner or sensor, as `changed_part` says."""
    parts = {role: part for role, part in parts.items() if part is not None}
    if isinstance(given, Mission):
        if not parts:
            return given
        stated = {key: value for key, value in given if key in given.model_fields_set}
        document = Document(stated, given.source)
    else:
        document = Document(dict(given)) if isinstance(given, Mapping) else read_document(Path(given))
    keys = dict(document.keys)
    for registry in _REGISTRIES:
        if (part := parts.get(role := registry.kind)) is not None:
            key = next((key for key in keys if str(key).lower() == role), role)
            own = keys.get(key, None if role == "sensor" else Mission.model_fields[role].default)
            keys[key] = changed_part(own, part, registry, document)
    return _mission(replace(document, keys=keys), None)


def changed_part(own: Any, given: GivenPart, registry: Registry[Any], document: Document | None = None) -> Part:
    """`given` in place of the mission's `own` part, whose keys still hold for the same class and its subclasses.

    Keys without a name change the mission's own part. Their paths are relative to the working directory.
    """
    within, here, document = (registry.kind,), Document({}), document or Document({})
    own = None if own is None else _validated(Part, own, document, within)
    if own is not None and isinstance(given, Mapping) and "name" not in map(str.lower, map(str, given)):
        part = own.with_keys(given)
    else:
        part = _validated(Part, given, here, within)
    kind, keys = _kind(part, registry, here), part.keys
    try:
        holds = own is not None and issubclass(kind, own.kind(registry))
    except InputError:  # it is being replaced, so it need not be installed
        holds = own is not None and own.label == part.label
    if holds:
        kept = {key: value for key, value in own.keys.items() if key not in keys}
        for key in (key for key, value in kept.items() if isinstance(value, str) and value == NOT_STORED):
            raise InputError("was a Python object, which is not stored; give it again", place=f"{registry.kind}.{key}")
        with suppress(ValidationError):  # they may be whole only together with the new ones
            beside = part.with_keys(kept).filled_in(
                kind.Options.model_validate(kept, context={"folder": document.folder})
            )
            kept = {key: beside.keys.get(key, value) for key, value in kept.items()}
        keys = kept | keys
    return _checked(part.with_keys(keys), registry, here)


def _mission(document: Document, only: Sequence[str] | None) -> Mission:
    locates = only is None or "estimator" in only or "planner" in only
    mission = _validated(Mission, document.keys, document, (), locates=locates)
    mission._source = document.path
    for registry in _REGISTRIES:
        part: Part = getattr(mission, registry.kind)
        if part.is_at_hand and (only is None or registry.kind in only):
            mission = mission.model_copy(update={registry.kind: _checked(part, registry, document)})
    return _in_its_world(mission, document)


def _in_its_world(mission: Mission, document: Document) -> Mission:
    """A log or a map gives the origin and the area that are left out. Only its sensor can read such a world.

    A run folder's mission has both spelt out, so that no other node imports that sensor.
    """
    is_placed = mission.area is not None and (mission.origin is not None or mission.area.polygon_m is None)
    if is_placed or mission.world_file is None or mission.world_table is not None or not mission.sensor.is_at_hand:
        return mission
    kind = _kind(mission.sensor, SENSORS, document)
    if not hasattr(kind, "in_its_world"):
        return mission
    return kind(_validated(kind.Options, mission.sensor.keys, document, ("sensor",))).in_its_world(mission)


def _checked(part: Part, registry: Registry[Any], document: Document) -> Part:
    """With every default filled in."""
    options = _validated(_kind(part, registry, document).Options, part.keys, document, (registry.kind,))
    return part.filled_in(options)


def _kind(part: Part, registry: Registry[Any], document: Document) -> Any:
    try:
        return part.kind(registry)
    except InputError as error:
        raise InputError(error.cause, document.path, error.place or document.place((registry.kind, "name"))) from None


def _validated(model: type[Model], keys: Any, document: Document, within: tuple[str, ...], **context: Any) -> Model:
    try:
        return model.model_validate(keys, context={"folder": document.folder, **context})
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
