"""Writes every result file of a run folder."""

from __future__ import annotations

import json
from importlib import import_module
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError
from spectrum_survey.results.contents import Results
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.exports.map_csv import write_map_csv
from spectrum_survey.results.exports.tables import write_emitter_tracks, write_emitters
from spectrum_survey.results.report.held_out import held_out_error
from spectrum_survey.runs.folder import FORMAT_VERSION, SUMMARY, replacing, spare_others, sync, withdraw_summary
from spectrum_survey.runs.journal_file import HEADERS

# File: "module:function" under results/, imported when due, so that a missing library costs only its own files.
_EXPORTS = {
    "map.png": "exports.picture:write_picture",
    "map.tif": "exports.geotiff:write_geotiff",
    "map.kmz": "exports.kmz:write_kmz",
    "coverage.geojson": "exports.geojson:write_coverage",
    "track.geojson": "exports.geojson:write_track",
    "best_server.csv": "exports.tables:write_best_server",
    "best_server.png": "exports.picture:write_best_server",
    "best_server.tif": "exports.geotiff:write_best_server",
    "report.html": "report.page:write_report",
}


def write_results(results: Results, folder: Path) -> dict[str, Any]:
    """Returns the summary, which is written last: a folder that has one is complete.

    The tables must be written. An export that fails becomes one of the summary's warnings.
    """
    tables = {"map.csv": write_map_csv}
    if results.emitters is not None:
        tables["emitters.csv"] = write_emitters
    if results.emitter_tracks:
        tables["emitter_tracks.csv"] = write_emitter_tracks
    spare_others(folder, tables)
    withdraw_summary(folder)
    for name, write in tables.items():
        with replacing(folder / name) as path:
            write(results, path)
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
                with replacing(folder / name) as path:
                    _export(target, shown, path)
        except Exception as error:
            summary["warnings"].append(f"{name} was not written: {_cause(error)}")
    for name in HEADERS:  # a killed recorder's last rows may still be in memory only
        if (folder / name).is_file():
            sync(folder / name)
    with replacing(folder / SUMMARY) as path:
        path.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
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
    getattr(import_module(f"spectrum_survey.results.{module}"), function)(shown, path)


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
