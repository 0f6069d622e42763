"""Estimators, planners and sensors by name, imported only when chosen."""

from __future__ import annotations

from importlib import import_module
from importlib.metadata import entry_points
from typing import Generic, TypeVar

from spectrum_survey.core.errors import InputError, suggest

T = TypeVar("T")


class Registry(Generic[T]):
    """Built-in classes as "module:Class", plus the entry points of the group `spectrum_survey.<kind>s`."""

    def __init__(self, kind: str, built_in: dict[str, str]) -> None:
        self.kind = kind
        self._built_in = built_in
        self._group = f"spectrum_survey.{kind}s"

    def names(self) -> list[str]:
        return sorted({*self._built_in, *entry_points(group=self._group).names})

    def get(self, name: str) -> type[T]:
        if name in self._built_in:
            module, _, attribute = self._built_in[name].partition(":")
            return getattr(import_module(f"spectrum_survey.{module}"), attribute)
        for entry in entry_points(group=self._group, name=name):
            return entry.load()
        raise InputError(f"unknown {self.kind} '{name}'; {suggest(name, self.names())}")
