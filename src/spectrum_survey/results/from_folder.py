"""Results that are already in a folder."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters import Bearing
from spectrum_survey.files.table import Table, read_table
from spectrum_survey.logs.formats.run_log import is_run
from spectrum_survey.logs.layers import Layers
from spectrum_survey.logs.layout import MapLayout, reach_m
from spectrum_survey.mission import lay_site, load_mission
from spectrum_survey.results.contents import Emitter, Results
from spectrum_survey.results.exports.tables import BEARING_COLUMNS
from spectrum_survey.results.from_journal import result_of_run
from spectrum_survey.results.survey_result import SurveyResult
from spectrum_survey.results.truth import with_truth
from spectrum_survey.runs.cells import cell_text
from spectrum_survey.runs.folder import MISSION, SUMMARY, read_versioned
from spectrum_survey.runs.journal import read_measurements
from spectrum_survey.runs.map_table import frame_of_map, maps_in


def open_run(folder: Path | str) -> SurveyResult:
    """What `fly`, `simulate`, `map` or `locate` wrote. A run without results is mapped from its journal, in memory."""
    folder = Path(folder)
    if not (folder / SUMMARY).is_file():
        return result_of_run(folder, write=False)
    summary = read_versioned(folder / SUMMARY)
    notes = list(summary.get("notes", ()))
    readings, table = read_measurements(folder, notes.append), read_table(folder / "map.csv")
    table.require_whole()
    slots, frame = maps_in(table), frame_of_map(table)
    results = Results(slots[-1][1], readings, frame, slots=slots if table.find("time_s") else ())
    results = replace(results, quantity=summary.get("quantity", ""), unit=summary.get("unit", "dB"))
    if "reach_m" in summary:
        results = replace(results, reach_m=summary["reach_m"])
    elif "skipped" in summary:  # made from logs, by a release that did not note the reach
        grid = results.estimate.grid
        results = replace(results, reach_m=reach_m(MapLayout(grid, Layers(grid.z_m, readings))))
    if (folder / "emitters.csv").is_file():
        results = replace(results, emitters=_emitters(read_table(folder / "emitters.csv")))
    result = SurveyResult(results, summary, readings, notes, find_truth=partial(_truth_db, folder.resolve(), results))
    if table.find("agl_m"):
        x_m, y_m, z_m, agl_m = (table.numbers(name, blanks=True) for name in ("x_m", "y_m", "z_m", "agl_m"))
        grid, ground_m = results.estimate.grid, np.full(results.estimate.grid.mask.shape, np.nan)
        ground_m[grid.nearest(np.column_stack([x_m, y_m, agl_m]))[1:]] = z_m - agl_m
        result.ground_m = grid.unpacked(ground_m)
    return result


def _truth_db(folder: Path, results: Results) -> Floats | None:
    """It is not stored: the folder's mission, seed and copy of the world give it again."""
    if not is_run(folder):
        return None
    mission = load_mission(folder / MISSION, only=("sensor",))
    site = lay_site(mission, to_fly=False)
    mapped = replace(results, measurements=site.for_map(results.measurements))
    return with_truth(mapped, mission, site).truth_db


def _emitters(table: Table) -> list[Emitter]:
    numbers = (table.numbers(name, blanks=True).tolist() for name in ("x_m", "y_m", "power_db", "radius95_m"))
    found = list(map(Emitter, *numbers, map(cell_text, table.texts("channel"))))
    if not table.find("outside"):  # from an earlier release
        return found
    sectors = np.column_stack([table.numbers(name, blanks=True) for name in BEARING_COLUMNS])
    return [
        replace(each, outside=bool(outside), bearing=None if np.isnan(sector[0]) else Bearing(*sector.tolist()))
        for each, outside, sector in zip(found, table.numbers("outside"), sectors, strict=True)
    ]
