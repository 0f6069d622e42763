"""The options, notes and progress bar of every command that reads logs."""

from __future__ import annotations

import functools
import inspect
import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic.fields import FieldInfo

from spectrum_survey.cli.console import complain, say
from spectrum_survey.logs.options import READ_WITH, Companions, LogOptions, MapOptions

if TYPE_CHECKING:
    from spectrum_survey.logs.reading import Log
    from spectrum_survey.logs.sources import Progress
    from spectrum_survey.results.survey_result import SurveyResult

LogFiles = Annotated[
    list[Path],
    typer.Argument(metavar="LOG...", help="Signal logs, run folders and tracks, in any order.", show_default=False),
]
_SHARED: list[Any] = [Companions, LogOptions]
_MAP_FIELDS: dict[str, FieldInfo] = MapOptions.__pydantic_fields__  # type: ignore[attr-defined]
_PATIENCE_S = 1.0  # a shorter job shows no bar
_BIG_BYTES = 5_000_000


def reads_logs(command: Callable[..., None], more: Sequence[Any] = ()) -> Callable[..., None]:
    """Gives a command the flags for logs and those of `more`, as keywords or as its argument `request: LogRequest`."""
    own = inspect.signature(command, eval_str=True).parameters

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        if "request" in own:
            from spectrum_survey.logs.reading import LogRequest

            given = {name: given[name] for name in own if name in given} | {"request": LogRequest.among(given)}
        command(**given)

    kept = [each for name, each in own.items() if name != "request" and each.kind is not each.VAR_KEYWORD]
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in kept]
    fields = {name: field for kind in [*more, *_SHARED] for name, field in kind.__pydantic_fields__.items()}
    fields |= {name: _MAP_FIELDS[name] for name in READ_WITH}
    parameters += [_flag(name, field) for name, field in fields.items() if name not in own]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    """Values stay text, for their field to read and check."""
    repeated, switch = isinstance(field.default, tuple | dict), field.default is False
    option = typer.Option(f"--{name}".replace("_", "-"), metavar=field.title or None, help=field.description)
    annotation = Annotated[list[str] | None if repeated else bool if switch else str | None, option]  # type: ignore[valid-type]
    default = None if repeated else field.default
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def tell(log: Log | SurveyResult) -> None:
    """Print what was chosen and what was skipped."""
    for message in log.notes:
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
