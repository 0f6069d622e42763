"""Arguments that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

Number = float | None
MissionFile = Annotated[Path, typer.Argument(metavar="MISSION", help="The mission file.", show_default=False)]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for results.")]
Force = Annotated[bool, typer.Option("--force", help="Replace results that are already in the folder.")]
Namespace = Annotated[str, typer.Option(help="The ROS namespace of the survey.", show_default=False)]
Web = Annotated[bool, typer.Option("--web", help="Serve a live, read-only page on this computer.")]
WebPort = Annotated[
    int | None, typer.Option(metavar="N", min=0, max=65535, help="The live page's port [8642, or any free one].")
]
Network = Annotated[
    bool,
    typer.Option("--network", help="Open ROS to other computers. Anyone on the network can then command the drone."),
]
