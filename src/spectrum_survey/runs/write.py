"""Writes every result file of a run folder."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from spectrum_survey.runs.exports.shown import Shown
from spectrum_survey.runs.exports.tables import write_emitter_tracks, write_emitters
from spectrum_survey.runs.folder import FORMAT_VERSION, SUMMARY, write_atomically
from spectrum_survey.runs.map_csv import write_map_csv
from spectrum_survey.runs.report.held_out import held_out_error
from spectrum_survey.runs.results import Results

# File: "module:function" under runs/, imported when due, so that a missing library costs only its own files.
_EXPORTS = {
    "map.png": "picture:write_picture",
    "map.tif": "exports.geotiff:write_geotiff",
    "map.kmz": "exports.kmz:write_kmz",
    "coverage.geojson": "exports.geojson:write_coverage",
    "track.geojson": "exports.geojson:write_track",
    "best_server.csv": "exports.tables:write_best_server",
    "best_server.png": "picture:write_best_server",
    "best_server.tif": "exports.geotiff:write_best_server",
    "report.html": "report.page:write_report",
}


def write_results(results: Results, folder: Path) -> dict[str, Any]:
    """Returns the summary, which is written last: a folder that has one is complete.

    The tables must be written. An export that fails becomes one of the summary's warnings.
    """
    _write(folder / "map.csv", partial(write_map_csv, results))
    if results.emitters is not None:
        _write(folder / "emitters.csv", partial(write_emitters, results))
    if results.emitter_tracks:
        _write(folder / "emitter_tracks.csv", partial(write_emitter_tracks, results))
    shown = Shown(results, _summary(results))
    summary = shown.summary
    if results.threshold_db is not None:
        summary["served_share"] = round(shown.served_share(results.threshold_db), 4)
    try:
        if held_out := held_out_error(shown):
            summary["held_out"] = held_out
    except Exception as error:
        summary["warnings"].append(f"the held-out error was not computed: {_cause(error)}")
    for name, target in _EXPORTS.items():
        try:
            if _applies(name, results):
                _write(folder / name, partial(_export, target, shown))
        except Exception as error:
            summary["warnings"].append(f"{name} was not written: {_cause(error)}")
    write_atomically(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")
    return summary


def _summary(results: Results) -> dict[str, Any]:
    summary = {
        "format_version": FORMAT_VERSION,
        "measurements": len(results.measurements),
        **results.summary,
        "warnings": list(results.summary.get("warnings", ())),
        "measurements_mapped": len(results.measurements),
        "std_db": round(results.estimate.total_std_db(), 4),
    }
    if (rmse_db := results.rmse_db()) is not None:
        summary["rmse_db"] = round(rmse_db, 4)
    return summary


def _applies(name: str, results: Results) -> bool:
    if name.startswith("best_server"):
        return len(results.estimate.channels) > 1
    return name != "map.kmz" or results.frame is not None


def _export(target: str, shown: Shown, path: Path) -> None:
    module, _, function = target.partition(":")
    getattr(import_module(f"spectrum_survey.runs.{module}"), function)(shown, path)


def _write(path: Path, writer: Callable[[Path], None]) -> None:
    """Leaves the whole new file or none: neither half of one, nor an older one beside newer results."""
    unfinished = path.with_name(f".{path.name}.partial")
    try:
        path.unlink(missing_ok=True)
        writer(unfinished)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
