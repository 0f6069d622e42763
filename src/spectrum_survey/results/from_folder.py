"""Results that are already in a folder."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters import Bearing
from spectrum_survey.files.table import Table, read_table
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.grid import Grid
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


def open_run(folder: Path | str) -> SurveyResult:
    """What `fly`, `simulate`, `map` or `locate` wrote. A run without results is mapped from its journal, in memory."""
    folder = Path(folder)
    if not (folder / SUMMARY).is_file():
        return result_of_run(folder, write=False)
    summary = read_versioned(folder / SUMMARY)
    notes = list(summary.get("notes", ()))
    readings, table = read_measurements(folder, notes.append), read_table(folder / "map.csv")
    table.require_whole()
    slots, frame = _maps(table), None
    if table.has_values(table.column("lat")):
        frame = LocalFrame.through(*(table.numbers(name)[0] for name in ("lat", "lon", "x_m", "y_m")))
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
        result.ground_m = np.full(results.estimate.grid.mask.shape, np.nan)
        result.ground_m[results.estimate.grid.nearest(np.column_stack([x_m, y_m, agl_m]))[1:]] = z_m - agl_m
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


def _maps(table: Table) -> list[tuple[float, MapEstimate]]:
    """Undoes `write_map_csv`, but for outer rows and columns in which no cell is mapped."""
    height = "agl_m" if table.find("agl_m") else "z_m"
    x_m, y_m, z_m, mean_db, std_db = map(table.numbers, ("x_m", "y_m", height, "mean_db", "std_db"))
    times_s, slot = np.unique(table.numbers("time_s") if table.find("time_s") else 0 * x_m, return_inverse=True)
    names = table.texts("channel")
    channels = {name: index for index, name in enumerate(dict.fromkeys(names))}
    # Places are rounded to the millimetre, so the gaps of one cell are averaged.
    gaps_m = np.concatenate([np.diff(np.unique(each)) for each in (x_m, y_m)])
    cell_m = float(gaps_m[gaps_m < 1.5 * gaps_m.min()].mean()) if len(gaps_m) else 1.0
    mask = np.zeros([round(np.ptp(each) / cell_m) + 1 for each in (y_m, x_m)], dtype=bool)
    grid = Grid(x_m.min(), y_m.min(), cell_m, tuple(dict.fromkeys(z_m.tolist())), mask, mask.copy())
    layer, row, column = grid.nearest(np.column_stack([x_m, y_m, z_m]))
    mask[row, column] = True
    absent = np.ones(grid.shape, dtype=bool)
    absent[layer, row, column] = False
    if absent[:, mask].any():
        grid = replace(grid, blocked_by_layer=absent)
    values = np.full((len(times_s), len(channels), *grid.shape, 2), np.nan)
    values[slot, [channels[name] for name in names], layer, row, column] = np.column_stack([mean_db, std_db])
    maps = (MapEstimate(grid, tuple(map(cell_text, channels)), each[..., 0], each[..., 1]) for each in values)
    return list(zip(times_s.tolist(), maps, strict=True))
