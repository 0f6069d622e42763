"""Writes every result file of a run folder."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError
from spectrum_survey.results.contents import Results
from spectrum_survey.results.exports import tables
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.report.held_out import held_out_error
from spectrum_survey.runs.folder import FORMAT_VERSION, SUMMARY, replacing, spare_others, sync, withdraw_summary
from spectrum_survey.runs.journal_file import HEADERS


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
    if results.threshold_db is not None:
        summary["served_share"] = round(shown.served_share(results.threshold_db), 4)
    try:
        if held_out := held_out_error(shown):
            summary["held_out"] = held_out
    except Exception as error:
        summary["warnings"].append(f"the held-out error was not computed: {_cause(error)}")
    return shown


def _exports(results: Results) -> list[str]:
    """The report comes last, to list the others' failures."""
    names = ["map.png", "map.tif", *(["map.kmz"] if results.frame else []), "coverage.geojson", "track.geojson"]
    servers = ["best_server.csv", "best_server.png", "best_server.tif"] if len(results.estimate.channels) > 1 else []
    return [*names, *servers, "report.html"]


def _export(name: str, shown: Shown, path: Path) -> None:
    """Each format is imported when due, so that a missing library costs only its own files."""
    if name.endswith(".png"):
        from spectrum_survey.results.exports import picture

        write = picture.write_picture if name == "map.png" else picture.write_best_server
    elif name.endswith(".tif"):
        from spectrum_survey.results.exports import geotiff

        write = geotiff.write_geotiff if name == "map.tif" else geotiff.write_best_server
    elif name.endswith(".geojson"):
        from spectrum_survey.results.exports import geojson

        write = geojson.write_track if name == "track.geojson" else geojson.write_coverage
    elif name == "map.kmz":
        from spectrum_survey.results.exports.kmz import write_kmz as write
    elif name == "report.html":
        from spectrum_survey.results.report.page import write_report as write
    else:
        write = tables.write_best_server
    write(shown, path)


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
