"""`finish`: results for a run that was cut off."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from spectrum_survey.cli.arguments import Force
from spectrum_survey.cli.console import conclude
from spectrum_survey.core.errors import InputError


def command(folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")], force: Force = False) -> None:
    """Write a run folder's results from its journal, without flying."""
    from spectrum_survey.results.from_journal import finish_run
    from spectrum_survey.runs.folder import SUMMARY, locked, read_run_info

    read_run_info(folder)
    if (folder / SUMMARY).exists() and not force:
        raise InputError("already has its results; add --force to write them again", folder)
    with locked(folder):
        conclude(finish_run(folder), folder)
