"""`map`: results from recorded logs and run folders."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated

import typer

from spectrum_survey.cli.arguments import Force, Out
from spectrum_survey.cli.console import complain, say
from spectrum_survey.cli.log_options import LogFiles, LogRequest, progress_bar, reads_logs, tell
from spectrum_survey.core.errors import InputError

Number = float | None


@reads_logs
def command(
    logs: LogFiles,
    out: Out,
    estimator: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the mission's, or auto.")] = None,
    cell_m: Annotated[Number, typer.Option(metavar="X", help="Default: about 100 cells a side.")] = None,
    at: Annotated[Path | None, typer.Option(metavar="POINTS.csv", help="Also predict at these points.")] = None,
    threshold_db: Annotated[Number, typer.Option(metavar="X", help="Adds the service map.")] = None,
    altitude_m: Annotated[list[float] | None, typer.Option(metavar="X", help="A layer; may be repeated.")] = None,
    floor_db: Annotated[Number, typer.Option(metavar="X", help="Readings this low mean no signal.")] = None,
    reach_m: Annotated[Number, typer.Option(metavar="X", help="Cells further from a reading are unknown.")] = None,
    slot_s: Annotated[Number, typer.Option(metavar="X", help="With time_variant: seconds per map.")] = None,
    force: Force = False,
    *,
    request: LogRequest,
) -> None:
    """Map recorded logs or run folders."""
    from spectrum_survey.logs.formats.run_log import is_run
    from spectrum_survey.logs.mapping import LogMap, MapOptions
    from spectrum_survey.logs.points import place_points, predict, read_point_table, write_predictions
    from spectrum_survey.logs.skipped import SKIPPED, write_skipped
    from spectrum_survey.results.write import write_results
    from spectrum_survey.runs.folder import (
        RESULTS,
        SUMMARY,
        check_folder,
        locked,
        prepare_folder,
        spare_inputs,
        spare_others,
        withdraw_summary,
    )
    from spectrum_survey.runs.journal import write_measurements
    from spectrum_survey.runs.journal_file import MEASUREMENTS

    options = MapOptions(estimator, cell_m, tuple(altitude_m or ()), threshold_db, floor_db, reach_m, slot_s)
    inputs = [*logs, *request.files, *([at] if at else [])]
    in_place = is_run(out) and [path.resolve() for path in logs] == [out.resolve()]
    if in_place and (out / SUMMARY).exists() and not force:
        raise InputError("already has its results; choose another --out, or add --force", out)
    writing = [*RESULTS, SKIPPED, *(["predictions.csv"] if at else []), *([] if in_place else [MEASUREMENTS])]
    # Refuse before the work, but remove nothing until after it.
    if in_place:
        spare_inputs(out, inputs, [*writing, "best_server.csv", "emitters.csv", "emitter_tracks.csv"])
        spare_others(out, writing)
    else:
        check_folder(out, force, inputs, writing)
    table = read_point_table(at, request.options) if at else None
    with progress_bar(logs) as progress:
        log = request.read(logs, progress)
        made = LogMap(log, options)
        points = place_points(table, log, made.layout.layers, request.options) if table is not None else None
        results = made.compute(progress)
        prediction = predict(points, made.estimators, log) if points is not None else None
        del made  # the report fits an estimator of its own
        if log.is_one_run and log.mission is not None and log.site is not None:
            from spectrum_survey.simulation.radio.truth import with_truth

            results = with_truth(results, log.mission, log.site)
        progress("Writing the results", math.nan)
        if not in_place:
            prepare_folder(out, force, inputs, writing)
        with locked(out):
            withdraw_summary(out)
            if not in_place:
                write_measurements(out, log.measurements, log.frame)
            write_skipped(log.account, out)
            if prediction is not None:
                write_predictions(prediction, out / "predictions.csv")
            summary = write_results(results, out)
    tell(log)
    for warning in summary.get("warnings", ()):
        complain(f"warning: {warning}")
    grid, channels = results.estimate.grid, len(results.estimate.channels)
    spread = f" on {channels} channels" if channels > 1 else ""
    say(
        f"Mapped {summary['measurements_mapped']:,} measurements{spread} in "
        f"{grid.shape[2]} x {grid.shape[1]} cells of {grid.cell_m:g} m with '{results.settings['estimator']['name']}': "
        f"uncertainty {summary['std_db']:.2f} dB\nResults are in {out}"
    )
