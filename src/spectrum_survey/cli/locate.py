"""`locate`: the transmitters in recorded logs."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from spectrum_survey.cli.arguments import Force, Number, Out
from spectrum_survey.cli.console import complain, say
from spectrum_survey.cli.log_options import LogFiles, progress_bar, reads_logs, tell


@reads_logs
def command(
    logs: LogFiles,
    out: Out,
    method: Annotated[str | None, typer.Option(metavar="model|peaks", help="Default: model.")] = None,
    max_emitters: Annotated[int | None, typer.Option(metavar="N", help="On each channel. Default: 10.")] = None,
    exponent: Annotated[Number, typer.Option(metavar="X", help="Of path loss. Default: fitted.")] = None,
    position_error_m: Annotated[Number, typer.Option(metavar="X", help="Of the fixes. Default: 1.")] = None,
    cell_m: Annotated[Number, typer.Option(metavar="X", help="Of the map behind the emitters.")] = None,
    force: Force = False,
    mast: Annotated[
        list[str] | None, typer.Option(metavar="A,B,C", help="Channels that are sectors of one mast. Once per mast.")
    ] = None,
    basemap: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A GeoTIFF or MBTiles to draw underneath.")
    ] = None,
    **options: Any,
) -> None:
    """Find the transmitters in recorded logs or run folders."""
    from spectrum_survey.results.from_logs import locate

    options.update(method=method, max_emitters=max_emitters, exponent=exponent, position_error_m=position_error_m)
    with progress_bar(logs) as progress:
        result = locate(
            logs, out, force=force, mast=mast, basemap=basemap, on_progress=progress, cell_m=cell_m, **options
        )
    tell(result)
    for warning in result.summary["warnings"]:
        complain(f"warning: {warning}")
    count = len(result.emitters)
    say(f"Found {count} emitter{'s' * (count != 1)} in {len(result.measurements):,} measurements")
    for each in result.emitters:
        name = f"{each.channel}: " if len(result.channels) > 1 else ""
        degrees = "" if math.isnan(each.lat) else f" ({each.lat:.6f}, {each.lon:.6f})"
        say(
            f"  {name}{each.x_m:.1f} m east, {each.y_m:.1f} m north{degrees}, within {each.radius95_m:.1f} m, "
            f"{each.power_db:.1f} dB at 1 m{'; outside the surveyed area' * each.outside}"
        )
        if each.bearing is not None:
            say(f"    {each.bearing}")
    say(f"Results are in {out}")
