"""`bench`: the experiments behind the published figures."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from spectrum_survey.cli.arguments import Force
from spectrum_survey.cli.console import say
from spectrum_survey.core.errors import InputError


def command(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[EXPERIMENT]...", help="By default, all.", show_default=False)
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for results.")] = None,
    full: Annotated[bool, typer.Option("--full/--quick", help="The published sizes, or a few runs of each.")] = False,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Holds flights/*.csv and rosslyn.csv.")] = None,
    jobs: Annotated[int, typer.Option(min=1, max=1024, help="Processes on this computer.")] = 1,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")] = None,
    show: Annotated[bool, typer.Option("--list", help="List the experiments and stop.")] = False,
    force: Force = False,
) -> None:
    """Measure the estimators and planners, and write tables and plots."""
    from spectrum_survey_lab.bench.runner import PAGE, experiment_names, run_experiments, summary

    if show:
        say("\n".join(f"{name:<25}{summary(name)}" for name in experiment_names()))
        return
    if out is None:
        raise InputError("give --out, the folder for results")
    run_experiments(names or experiment_names(), out, full=full, data=data, jobs=jobs, dask=dask, force=force, say=say)
    say(f"Results are in {out / PAGE}")
