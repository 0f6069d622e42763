"""Kinds of value that several drivers take in a mission file."""

from __future__ import annotations

import re
import shlex
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from spectrum_survey.core.options import Options

_SHELL_WORDS = frozenset({"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"})


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _words(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    words = shlex.split(given)
    if found := _SHELL_WORDS.intersection(words):
        raise ValueError(f"commands run without a shell, so '{min(found)}' has no meaning; put it in a script")
    return words


def _runnable(words: list[str]) -> list[str]:
    if not words or not words[0] or any("\0" in word for word in words):
        raise ValueError("expected a program and its arguments")
    return words


def _beside_the_mission(given: str, info: ValidationInfo) -> str:
    return str(Path((info.context or {}).get("folder", Path.cwd()), Path(given).expanduser()).absolute())


OneOrMore = BeforeValidator(_listed)
Names = Annotated[list[str], OneOrMore]
Command = Annotated[list[str], BeforeValidator(_words), AfterValidator(_runnable)]
# Made absolute, so that the copy of the mission in a run folder still finds its scripts.
Directory = Annotated[str, AfterValidator(_beside_the_mission), Field(validate_default=True)]
Baud = Annotated[int, Field(ge=50, le=12_000_000)]


class Band(Options):
    """Written as 868-868.6, or with its keys."""

    low_mhz: float = Field(gt=0, lt=1e6)
    high_mhz: float = Field(gt=0, lt=1e6)
    name: str | None = Field(None, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        if isinstance(given, dict | Band):
            return given
        match = re.fullmatch(r"([\d.]+) *[-:] *([\d.]+) *(?:mhz)?", str(given).strip().lower())
        if match is None:
            raise ValueError(f"expected a band in MHz such as 868-868.6, not {given!r:.40}")
        return {"low_mhz": match[1], "high_mhz": match[2]}

    @model_validator(mode="after")
    def _rising(self) -> Band:
        if self.high_mhz <= self.low_mhz:
            raise ValueError("a band runs from its lower edge to its higher one")
        return self

    @property
    def channel(self) -> str:
        return self.name or f"{self.low_mhz:.10g}-{self.high_mhz:.10g} MHz"

    @property
    def edges_hz(self) -> tuple[float, float]:
        return 1e6 * self.low_mhz, 1e6 * self.high_mhz


def _distinct(bands: list[Band]) -> list[Band]:
    if len({band.channel for band in bands}) < len(bands):
        raise ValueError("two bands have the same name")
    return bands


Bands = Annotated[list[Band], Field(max_length=64), OneOrMore, AfterValidator(_distinct)]
