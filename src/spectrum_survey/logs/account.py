"""The account of what was chosen, doubted and skipped while logs were read."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Ints
from spectrum_survey.core.errors import InputError
from spectrum_survey.logs.records import Readings
from spectrum_survey.runs.cells import text_cell
from spectrum_survey.runs.folder import replacing
from spectrum_survey.runs.journal_file import skipped_message

SKIPPED = "skipped.csv"
FEW_FILES = 3  # more are summed up, and not told of one by one
_VARIES = re.compile(r"('[^']*')|[^\s']*[\d.][^\s']+|\d")  # counts and files' names, but not columns'


@dataclass(frozen=True)
class Skipped:
    path: Path
    reason: str
    lines: Ints


@dataclass
class Account:
    notes: list[str] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # reasons why the map may be wrong
    used: set[str] = field(default_factory=set)  # the options that had an effect
    lacking: dict[str, InputError] = field(default_factory=dict)  # by role: a file had no column of the given name
    _about: dict[str, tuple[Path, str]] = field(default_factory=dict, repr=False)  # each message's file and text

    def note(self, path: Path | None, text: str) -> None:
        self._add(self.notes, path, text)

    def warn(self, path: Path | None, text: str) -> None:
        self._add(self.warnings, path, text)

    def use(self, option: str, had_effect: bool = True) -> None:
        if had_effect:
            self.used.add(option)

    def _add(self, messages: list[str], path: Path | None, text: str) -> None:
        message = f"{path.name}: {text}" if path else text
        if message not in messages:
            messages.append(message)
            if path:
                self._about[message] = path, text

    def sum_up(self) -> None:
        """What is said of many files alike is said once, in the words of the first."""
        if len({path for path, _ in self._about.values()}) <= FEW_FILES:
            return
        for messages in (self.notes, self.warnings):
            alike: dict[str, list[str]] = {}
            for message in messages:
                text = self._about[message][1] if message in self._about else None
                alike.setdefault(message if text is None else _gist(text), []).append(message)
            messages[:] = map(self._for_all, alike.values())

    def _for_all(self, messages: list[str]) -> str:
        paths = {self._about[each][0] for each in messages if each in self._about}
        if len(paths) <= 1:
            return "; ".join(messages)
        path, text = self._about[messages[0]]
        more = counted(len(paths) - 1, "more file")
        same = all(self._about[each][1] == text for each in messages)
        return f"{path.name} and {more}: {text}" if same else f"{path.name}: {text} (and the like in {more})"

    def skip(self, path: Path, lines_by_reason: Mapping[str, list[int]]) -> None:
        self.skipped += [Skipped(path, reason, np.array(lines)) for reason, lines in lines_by_reason.items()]

    def sound(self, readings: Readings) -> Readings:
        """The readings without a fault. The others are entered as skipped."""
        faulty = readings.faults != ""
        if not faulty.any():
            return readings
        reasons, lines = readings.faults[faulty], readings.lines[faulty]
        self.skipped += [Skipped(readings.path, reason, lines[reasons == reason]) for reason in dict.fromkeys(reasons)]
        return readings[~faulty]

    def counts(self) -> dict[str, int]:
        """Skipped rows by reason, most first."""
        counts: Counter[str] = Counter()
        for each in self.skipped:
            counts[each.reason] += len(each.lines)
        return dict(counts.most_common())


def skipped_messages(account: Account) -> list[str]:
    if len({each.path for each in account.skipped}) <= FEW_FILES:
        return [skipped_message(each.path, each.reason, each.lines.tolist()) for each in account.skipped]
    files = Counter(reason for reason, _ in {(each.reason, each.path) for each in account.skipped})
    return [
        f"skipped {counted(count)} in {counted(files[reason], 'file')}: {reason}"
        for reason, count in account.counts().items()
    ] + [f"{SKIPPED} has the file and line of each"]


def _gist(text: str) -> str:
    return _VARIES.sub(
        lambda found: found[1] or "", re.sub(r"(?<=levels of ).*|; --signal chooses.*|(?<= row)s", "", text)
    )


def write_skipped(account: Account, folder: Path) -> None:
    with replacing(folder / SKIPPED) as path, path.open("w", encoding="utf-8", errors="replace") as file:
        file.write("file,line,reason\n")
        for each in account.skipped:
            name, reason = text_cell(str(each.path)), text_cell(each.reason)
            file.writelines(f"{name},{line},{reason}\n" for line in each.lines.tolist())


def listing(names: Iterable[str], most: int = 12) -> str:
    quoted = [f"'{name[:70]}'" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")


def counted(count: int, thing: str = "row") -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def quoted(argument: str) -> str:
    """As it is typed in a shell."""
    return shlex.quote(argument)
