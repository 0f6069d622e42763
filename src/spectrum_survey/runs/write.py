"""Writes every result file of a run folder."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from spectrum_survey.runs.folder import FORMAT_VERSION, SUMMARY, write_atomically
from spectrum_survey.runs.map_csv import write_map_csv
from spectrum_survey.runs.results import Results


def write_results(results: Results, folder: Path) -> dict[str, Any]:
    """Returns the summary, which is written last: a folder that has one is complete."""
    from spectrum_survey.runs.picture import write_picture

    write_map_csv(results, folder / "map.csv")
    write_picture(results, folder / "map.png")
    summary = {
        "format_version": FORMAT_VERSION,
        "measurements": len(results.measurements),
        **results.summary,
        "measurements_mapped": len(results.measurements),
        "std_db": round(results.estimate.total_std_db(), 4),
    }
    if (rmse_db := results.rmse_db()) is not None:
        summary["rmse_db"] = round(rmse_db, 4)
    write_atomically(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")
    return summary
