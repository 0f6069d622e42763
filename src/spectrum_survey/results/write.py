"""Writes every result file of a run folder."""

from __future__ import annotations

import json
from importlib import import_module
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError
from spectrum_survey.results.contents import Results
from spectrum_survey.results.exports import tables
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.report.coverage import coverage_summary
from spectrum_survey.results.report.held_out import held_out_error
from spectrum_survey.runs.folder import FORMAT_VERSION, SUMMARY, replacing, spare_others, sync, withdraw_summary
from spectrum_survey.runs.journal_file import HEADERS

_EXPORTS = {
    "map.png": ("exports.picture", "write_picture"),
    "map.tif": ("exports.geotiff", "write_geotiff"),
    "map.qml": ("exports.qgis", "write_style"),
    "map.kmz": ("exports.kmz", "write_kmz"),
    "coverage.geojson": ("exports.geojson", "write_coverage"),
    "holes.geojson": ("exports.geojson", "write_holes"),
    "holes.qml": ("exports.qgis", "write_holes"),
    "track.geojson": ("exports.geojson", "write_track"),
    "best_server.csv": ("exports.tables", "write_best_server"),
    "best_server.png": ("exports.picture", "write_best_server"),
    "best_server.tif": ("exports.geotiff", "write_best_server"),
    "best_server.qml": ("exports.qgis", "write_best_server"),
    "likelihood.tif": ("exports.likelihood", "write_likelihood"),
    "likelihood.qml": ("exports.qgis", "write_likelihood"),
    "report.html": ("report.page", "write_report"),
}


def write_results(results: Results, folder: Path) -> dict[str, Any]:
    """Returns the summary, which is written last: a folder that has one is complete.

    The tables must be written. An export that fails becomes one of the summary's warnings.
    """
    writers = {"map.csv": tables.write_map_csv}
    if results.emitters is not None:
        writers["emitters.csv"] = tables.write_emitters
    if results.emitter_tracks:
        writers["emitter_tracks.csv"] = tables.write_emitter_tracks
    spare_others(folder, writers)
    withdraw_summary(folder)
    for name, write in writers.items():
        with replacing(folder / name) as path:
            write(results, path)
    shown = summarised(results)
    summary = shown.summary
    for name in _exports(results):
        try:
            with replacing(folder / name) as path:
                _export(name, shown, path)
        except Exception as error:
            summary["warnings"].append(f"{name} was not written: {_cause(error)}")
    for name in HEADERS:  # a killed recorder's last rows may still be in memory only
        if (folder / name).is_file():
            sync(folder / name)
    with replacing(folder / SUMMARY) as path:
        path.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    return summary


def summarised(results: Results) -> Shown:
    """The results as they are shown, with the content of summary.json."""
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
    shown = Shown(results, summary)
    summary |= {"quantity": shown.quantity, "unit": shown.unit, "reach_m": results.reach_m}
    summary["known_share"] = round(len(shown.known_levels_db) / len(shown.grid.points_m), 4)
    if results.threshold_db is not None:
        summary |= coverage_summary(shown, results.threshold_db)
    try:
        if held_out := held_out_error(shown):
            summary["held_out"] = held_out
    except Exception as error:
        summary["warnings"].append(f"the held-out error was not computed: {_cause(error)}")
    return shown


def _exports(results: Results) -> list[str]:
    """The report comes last, to list the others' failures."""
    due = {
        "map.kmz": results.frame is not None,
        "holes": results.threshold_db is not None,
        "likelihood": any(each.likelihood for each in results.emitters or ()),
        "best_server": len(results.estimate.channels) > 1,
    }
    return [name for name in _EXPORTS if due.get(name, due.get(Path(name).stem, True))]


def _export(name: str, shown: Shown, path: Path) -> None:
    """Each format is imported when due, so that a missing library costs only its own files."""
    module, function = _EXPORTS[name]
    shown = shown.drawn if Path(name).suffix in (".png", ".kmz") else shown
    getattr(import_module(f"spectrum_survey.results.{module}"), function)(shown, path)


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
