"""The options, notes and progress bar of every command that reads logs."""

from __future__ import annotations

import functools
import inspect
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spectrum_survey.cli.console import complain, say
from spectrum_survey.core.errors import InputError

if TYPE_CHECKING:
    from spectrum_survey.logs import Log, LogOptions
    from spectrum_survey.logs.sources import Progress

LogFiles = Annotated[
    list[Path],
    typer.Argument(metavar="LOG...", help="Signal logs, run folders and tracks, in any order.", show_default=False),
]
_PATIENCE_S = 1.0  # a shorter job shows no bar
_BIG_BYTES = 5_000_000


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


@dataclass(frozen=True)
class LogRequest:
    options: LogOptions
    tracks: list[Path]
    mission: Path | None

    def read(self, paths: list[Path], on_progress: Progress) -> Log:
        from spectrum_survey.logs import read_logs
        from spectrum_survey.mission import load_mission

        mission = load_mission(self.mission) if self.mission else None
        return read_logs(paths, self.options, tracks=self.tracks, mission=mission, on_progress=on_progress)

    @property
    def files(self) -> list[Path]:
        return self.tracks + ([self.mission] if self.mission else [])


def _request(
    mission: Annotated[Path | None, _flag("FILE", "Gives the frame, area, zones, threshold and estimator.")] = None,
    signal: Annotated[list[str] | None, _flag("COLUMN", "The signal's column or topic; repeat for several.")] = None,
    column: Annotated[list[str] | None, _flag("ROLE=NAME", "Names lat, lon, x, y, height, time or position.")] = None,
    split: Annotated[str | None, _flag("BY", "cell, ap, ssid, frequency, technology, a column, or none.")] = None,
    neighbours: Annotated[bool, typer.Option("--neighbours", help="With --split cell, read neighbours too.")] = False,
    where: Annotated[list[str] | None, _flag("COLUMN=VALUE", "Read only such rows; may be repeated.")] = None,
    only: Annotated[list[str] | None, _flag("CHANNEL", "Keep only this channel; may be repeated.")] = None,
    max_channels: Annotated[int, typer.Option(metavar="N", help="Keep those with the most readings.")] = 32,
    band_mhz: Annotated[list[str] | None, _flag("LOW-HIGH", "A band of a sweep log; may be repeated.")] = None,
    track: Annotated[list[Path] | None, _flag("FILE", "Take positions from this track, by time.")] = None,
    time_offset_s: Annotated[float | None, _flag("X", "Added to the times of the readings.")] = None,
    timezone: Annotated[str | None, _flag("ZONE", "Of times without one: Europe/Oslo, +02:00. Default UTC.")] = None,
    date_order: Annotated[str | None, _flag("dmy|mdy", "For dates such as 01/02/2026.")] = None,
    max_gap_s: Annotated[float | None, _flag("X", "The longest gap in a track to bridge.")] = None,
    max_fix_error_m: Annotated[float, typer.Option(metavar="X", help="Skip rows whose accuracy is worse.")] = 100.0,
    vehicle: Annotated[int | None, _flag("ID", "The MAVLink system, in a .tlog of several.")] = None,
    encoding: Annotated[str | None, _flag("NAME", "Of text that is not Unicode, such as cp1251.")] = None,
) -> LogRequest:
    from spectrum_survey.logs import LogOptions

    options = LogOptions(
        signal=tuple(signal or ()),
        column={role.lower(): name for role, name in _pairs(column, "--column")},
        split=split,
        neighbours=neighbours,
        where=_pairs(where, "--where"),
        only=tuple(only or ()),
        band_mhz=tuple(dict.fromkeys(map(_band_mhz, band_mhz or ()))),
        max_channels=max_channels,
        time_offset_s=time_offset_s,
        timezone=timezone,
        date_order=date_order and date_order.lower(),
        max_gap_s=max_gap_s,
        max_fix_error_m=max_fix_error_m,
        vehicle=vehicle,
        encoding=encoding,
    )
    return LogRequest(options, track or [], mission)


def _pairs(given: list[str] | None, flag: str) -> tuple[tuple[str, str], ...]:
    for text in given or ():
        if "=" not in text:
            raise InputError(f"expected NAME=VALUE, not '{text}'", place=flag)
    return tuple((name.strip(), value) for name, _, value in (text.partition("=") for text in given or ()))


def _band_mhz(text: str) -> tuple[float, float]:
    match = re.fullmatch(r"(\d+\.?\d*)[-:](\d+\.?\d*)", text.strip())
    if match is None or float(match[1]) >= float(match[2]):
        raise InputError(f"expected a band such as 868-868.6, not '{text}'", place="--band-mhz")
    return float(match[1]), float(match[2])


def reads_logs(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the shared options, which reach it as its keyword argument `request: LogRequest`."""
    own = [each for name, each in inspect.signature(command, eval_str=True).parameters.items() if name != "request"]
    shared = list(inspect.signature(_request, eval_str=True).parameters.values())

    @functools.wraps(command)
    def with_request(**given: Any) -> None:
        request = _request(**{each.name: given.pop(each.name) for each in shared})
        command(**given, request=request)

    parameters = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in own + shared]
    with_request.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_request.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_request


def tell(log: Log) -> None:
    """Print what was chosen and what was skipped."""
    from spectrum_survey.logs.skipped import skipped_messages

    for message in (*log.account.notes, *skipped_messages(log.account)):
        say(message)


@contextmanager
def progress_bar(logs: list[Path]) -> Iterator[Progress]:
    """A bar on a terminal, and elsewhere a line now and then if the logs are big. A share of NaN is unknown."""
    files = [file for path in logs for file in (path.glob("*") if os.path.isdir(path) else [path])]
    big = sum(os.path.getsize(file) for file in files if os.path.isfile(file)) > _BIG_BYTES
    due_s = time.monotonic() + (0.0 if big else _PATIENCE_S if sys.stderr.isatty() else math.inf)
    bar: Any = None

    def show(doing: str, share: float) -> None:
        nonlocal bar, due_s
        if bar is None and time.monotonic() < due_s:
            return
        if not sys.stderr.isatty():
            complain(doing if math.isnan(share) else f"{doing} [{'#' * int(20 * share):<20}] {share:.0%}")
            due_s = time.monotonic() + 3 * _PATIENCE_S
            return
        if bar is None:
            from rich import progress
            from rich.console import Console

            columns = (progress.TextColumn("{task.description}", markup=False), progress.BarColumn())
            more = (progress.TaskProgressColumn(), progress.TimeElapsedColumn())
            bar = stack.enter_context(progress.Progress(*columns, *more, console=Console(stderr=True), transient=True))
        if not bar.tasks or bar.tasks[0].description != doing:
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(doing, total=None if math.isnan(share) else 1.0)
        bar.update(bar.task_ids[0], completed=0.0 if math.isnan(share) else share)

    with ExitStack() as stack:
        yield show
