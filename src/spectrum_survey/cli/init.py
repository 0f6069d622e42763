"""`init`: a first mission for a drawn area."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

import typer

from spectrum_survey.cli.console import say
from spectrum_survey.core.errors import InputError

_AREA_HELP = "KML, KMZ, GeoJSON, a shapefile, a GeoPackage, a .plan or a .poly."
_SENSOR_HELP = "simulated, sdr, sweep, wifi, modem, radio_status or line."


def command(
    area_file: Annotated[Path, typer.Argument(metavar="AREA_FILE", help=_AREA_HELP, show_default=False)],
    out: Annotated[Path, typer.Option("--out", metavar="MISSION", help="The mission file to write.")],
    sensor: Annotated[str, typer.Option(metavar="NAME", help=_SENSOR_HELP)] = "simulated",
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a short, commented mission that fits a drawn area."""
    from spectrum_survey.geo.area_files import read_shapes
    from spectrum_survey.mission.template import mission_text
    from spectrum_survey.runs.folder import write_atomically

    read_shapes(area_file, "area")  # first, so that its faults are told as a file's and not as a key's
    out = out / "mission.yaml" if out.is_dir() else out
    if out.resolve() == area_file.resolve():
        raise InputError("is the area file; choose another --out", out)
    if out.exists() and not force:
        raise InputError("already exists; choose another --out, or add --force", out)
    text = mission_text(area_file, out, sensor)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(out, text)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", out) from None
    say(f"Wrote {out}. Set its altitude and take-off point, then look at the plan:")
    say(f"  spectrum-survey check {shlex.quote(str(out))} --out preview")
