"""The errors that reach users without a traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from pathlib import Path


class InputError(Exception):
    """Something the user gave cannot be used. Commands print it and exit with status 2."""

    def __init__(self, cause: str, file: Path | str | None = None, place: str | None = None) -> None:
        self.cause, self.file, self.place = cause, file, place
        super().__init__(": ".join(str(part) for part in (file, place, cause) if part))


class SetupError(Exception):
    """This computer lacks something; the message says what to install or change. Exit status 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(names)}" if names else "none is allowed here"
