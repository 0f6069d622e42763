"""An estimator, planner or sensor, as a mission or a call from Python gives it."""

from __future__ import annotations

from collections.abc import Mapping
from inspect import isabstract
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import ConfigDict, PrivateAttr, StringConstraints, model_serializer, model_validator

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.options import Options, lower_keys
from spectrum_survey.core.registry import Registry
from spectrum_survey.estimation.base import Estimator
from spectrum_survey.planning.base import Planner
from spectrum_survey.sensors.base import Sensor

T = TypeVar("T")
GivenPart = str | type | Mapping[str, Any]  # a name, a class, or keys with either of these as their `name`
NOT_STORED = "(a Python object, not stored)"
_CONTRACTS = {"estimator": Estimator, "planner": Planner, "sensor": Sensor}
_LOST = {
    "estimator": "the readings can be mapped again only by another estimator",
    "planner": "this survey cannot be flown again",
    "sensor": "these simulated readings cannot be made again, and their truth is unknown",
}


class Part(Options):
    """Its registered name or its class, and keys that the class checks.

    A file holds only what a class was called. That is never imported, so opening a run folder runs nobody's code.
    """

    model_config = ConfigDict(extra="allow")

    name: Annotated[str, StringConstraints(to_lower=True)]  # empty for a class
    python_class: str = ""

    _class: type | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _short_forms(cls, given: Any, check: Any) -> Part:
        if isinstance(given, Part):
            return given
        if isinstance(given, tuple(_CONTRACTS.values())):
            raise ValueError(f"give the class {type(given).__name__} itself, not an instance of it")
        given = {"name": given} if isinstance(given, str | type) else given
        if not isinstance(given, Mapping):
            return check(given)
        keys = lower_keys(dict(given))
        if not isinstance(kind := keys.get("name"), type):
            return check(keys | {"name": ""} if keys.get("python_class") else keys)
        part = check(keys | {"name": "", "python_class": f"{kind.__module__}.{kind.__qualname__}"})
        part._class = kind
        return part

    @model_serializer(mode="wrap")
    def _name_or_class(self, serialize: Any) -> dict[str, Any]:
        plain = {key: value if _is_plain(value) else NOT_STORED for key, value in self.keys.items()}
        keys = serialize(self.model_copy(update=plain) if self.python_class else self)
        keys.pop("name" if self.python_class else "python_class", None)
        return keys

    @property
    def keys(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def label(self) -> str:
        return self.python_class or self.name

    @property
    def is_at_hand(self) -> bool:
        """False for a class of which only the name was stored."""
        return self._class is not None or not self.python_class

    def with_keys(self, keys: Mapping[str, Any]) -> Part:
        """The same name or class with these keys, and no others."""
        return Part.model_validate({**keys, "name": self._class or self.name, "python_class": self.python_class})

    def filled_in(self, options: Options) -> Part:
        """With the keys as its class has checked them, defaults included. Objects stay as they were given."""
        keys, given = options.model_dump(), self.keys
        if self.python_class:
            keys = given | {key: value for key, value in keys.items() if _is_plain([value, given.get(key)])}
        return self.with_keys(keys)

    def kind(self, registry: Registry[T]) -> type[T]:
        if not self.python_class:
            return registry.get(self.name)
        role, kind = registry.kind, self._class
        if kind is None:
            cause = f"was the class {self.python_class}, given from Python, and its code is not stored"
            raise InputError(f"{cause}; give it again as {role}=, or name another {role}", place=role)
        if not issubclass(kind, _CONTRACTS[role]):
            raise InputError(f"{kind.__name__} must be a subclass of {_CONTRACTS[role].__name__}", place=role)
        if isabstract(kind):
            missing = " and ".join(sorted(kind.__abstractmethods__))
            raise InputError(f"{kind.__name__} must define {missing}", place=role)
        keys = _CONTRACTS[role].Options  # type: ignore[attr-defined]
        if not issubclass(kind.Options, keys):  # type: ignore[attr-defined]
            raise InputError(f"{kind.__name__}.Options must be a subclass of {keys.__name__}", place=role)
        return kind


def class_notes(parts: Mapping[str, Part]) -> list[str]:
    """What a folder cannot redo, for each of the parts that is a class."""
    return [
        f"The {role} was the class {part.python_class}, given from Python. Its name and keys are stored but not its "
        f"code, so without that class {_LOST[role]}."
        for role, part in parts.items()
        if part.python_class
    ]


def _is_plain(value: Any) -> bool:
    """Whether YAML can hold it. A class may take anything, such as a function or an array."""
    if isinstance(value, dict | list | tuple):
        return all(map(_is_plain, value.items() if isinstance(value, dict) else value))
    return value is None or type(value) in (bool, int, float, str) or isinstance(value, Path | Options)
