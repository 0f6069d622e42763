"""What a check came to, which heads the preview."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from spectrum_survey.core.flight import Level
from spectrum_survey.drawing.words import sentence


class Verdict(NamedTuple):
    level: Level
    title: str
    lines: list[str]

    @classmethod
    def of(cls, errors: Sequence[str], warnings: Sequence[str], unchecked: Sequence[str]) -> Verdict:
        """`unchecked` names what the check did not see: the aircraft, the radio, or both."""
        lines = [sentence(f"Error: {text}") for text in errors]
        if unchecked:
            remedy = "run check with --link and the aircraft's address before you fly"
            lines.append(f"{' and '.join(unchecked).capitalize()} not checked: {remedy}.")
        if errors:
            return cls("error", "Not ready to fly", lines)
        start = "The mission is valid" if unchecked else "Ready to fly"
        if warnings:
            return cls("warning", f"{start}, with {len(warnings)} warning{'s' * (len(warnings) > 1)}", lines)
        return cls("ok", f"{start}: nothing to fix", lines)

    @classmethod
    def refusal(cls, reason: str) -> Verdict:
        """Of a check that ended before it had anything to draw."""
        lines = [sentence(f"Error: {reason}"), "The earlier preview was removed. Run check again for a new one."]
        return cls("error", "Not ready to fly", lines)
