"""`locate`: the transmitters in recorded logs."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spectrum_survey.cli.arguments import Force, Out
from spectrum_survey.cli.console import complain, say
from spectrum_survey.cli.log_options import LogFiles, LogRequest, progress_bar, reads_logs, tell
from spectrum_survey.core.errors import InputError

if TYPE_CHECKING:
    from spectrum_survey.estimation.emitters import Located, LocateOptions
    from spectrum_survey.logs import Log


@reads_logs
def command(
    logs: LogFiles,
    out: Out,
    method: Annotated[str | None, typer.Option(metavar="model|peaks", help="Default: model.")] = None,
    max_emitters: Annotated[int | None, typer.Option(metavar="N", help="On each channel. Default: 10.")] = None,
    exponent: Annotated[float | None, typer.Option(metavar="X", help="Of path loss. Default: fitted.")] = None,
    position_error_m: Annotated[float | None, typer.Option(metavar="X", help="Of the fixes. Default: 1.")] = None,
    cell_m: Annotated[float | None, typer.Option(metavar="X", help="Of the map behind the emitters.")] = None,
    force: Force = False,
    *,
    request: LogRequest,
) -> None:
    """Find the transmitters in recorded logs or run folders."""
    from spectrum_survey.estimation.emitters import locate
    from spectrum_survey.logs.mapping import LogMap, MapOptions
    from spectrum_survey.logs.skipped import SKIPPED, write_skipped
    from spectrum_survey.results.contents import Emitter
    from spectrum_survey.results.write import write_results
    from spectrum_survey.runs.folder import RESULTS, check_folder, locked, prepare_folder
    from spectrum_survey.runs.journal import write_measurements
    from spectrum_survey.runs.journal_file import MEASUREMENTS

    flags = {"method": method, "max_emitters": max_emitters, "exponent": exponent, "position_error_m": position_error_m}
    _options(flags, None)
    map_options, inputs = MapOptions("kriging", cell_m), [*logs, *request.files]
    writing = [*RESULTS, MEASUREMENTS, SKIPPED, "emitters.csv"]
    check_folder(out, force, inputs, writing)  # refuse before the work, but remove nothing until after it
    with progress_bar(logs) as progress:
        log = request.read(logs, progress)
        made = LogMap(log, map_options)
        options = _options(flags, getattr(log.mission, "locate", None))

        def note_none(channel: str, reason: str) -> None:
            log.account.notes.append(f"No emitter found on channel '{channel}': {reason}.")

        progress("Locating", math.nan)
        found = locate(log.measurements, options, note_none)
        results = made.compute(progress)
        results = replace(
            results,
            emitters=[Emitter(each.x_m, each.y_m, each.power_db, each.radius95_m, each.channel) for each in found],
            summary=results.summary | {"emitters": len(found)},
            settings=results.settings | {"locate": options.model_dump(mode="json")},
            new_mapper=None,  # the map is only a backdrop, not worth a held-out error
        )
        progress("Writing the results", math.nan)
        prepare_folder(out, force, inputs, writing)
        with locked(out):
            write_measurements(out, log.measurements, log.frame)
            write_skipped(log.account, out)
            summary = write_results(results, out)
    tell(log)
    for warning in summary["warnings"]:
        complain(f"warning: {warning}")
    say(f"Found {len(found)} emitter{'' if len(found) == 1 else 's'} in {len(log.measurements):,} measurements")
    for each in found:
        say(_line(each, log, named=len(results.estimate.channels) > 1))
    say(f"Results are in {out}")


def _options(flags: dict[str, Any], of_mission: Any) -> LocateOptions:
    from pydantic import ValidationError

    from spectrum_survey.estimation.emitters import LocateOptions

    keys = of_mission.model_dump() if isinstance(of_mission, LocateOptions) else {}
    try:
        return LocateOptions(**keys | {key: value for key, value in flags.items() if value is not None})
    except ValidationError as errors:
        error = errors.errors()[0]
        raise InputError(error["msg"].lower(), place=f"--{error['loc'][0]}".replace("_", "-")) from None


def _line(emitter: Located, log: Log, named: bool) -> str:
    place = f"{emitter.x_m:.1f} m east, {emitter.y_m:.1f} m north"
    if log.frame is not None:
        place += " ({:.6f}, {:.6f})".format(*log.frame.to_geo(emitter.x_m, emitter.y_m))
    return (
        f"  {f'{emitter.channel}: ' if named else ''}{place}, within {emitter.radius95_m:.1f} m, "
        f"{emitter.power_db:.1f} dB at 1 m{'; outside the surveyed area' if emitter.outside else ''}"
    )
