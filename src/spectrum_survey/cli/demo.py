"""`demo`: a whole survey with nothing to set up."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from spectrum_survey.cli import fly
from spectrum_survey.cli.arguments import Force, Web
from spectrum_survey.core.share import shared_file
from spectrum_survey.supervision.node_table import SIM_LINK


def command(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for results [runs/demo-N].")] = None,
    speedup: Annotated[float, typer.Option(metavar="N", help="How many times real time.")] = 15.0,
    force: Force = False,
    web: Web = False,
    control: fly.Control = False,
) -> None:
    """Fly the bundled mission with the built-in drone and a simulated radio."""
    out = out or fly.new_folder("demo")
    mission = shared_file("config/demo.yaml")
    fly.command(mission, SIM_LINK, out, arm=not control, speedup=speedup, force=force, web=web, control=control)
