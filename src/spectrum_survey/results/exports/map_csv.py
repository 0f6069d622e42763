"""map.csv: a row per mapped cell and channel, and per time slot if the map has them."""

from __future__ import annotations

from pathlib import Path

from spectrum_survey.results.contents import Results
from spectrum_survey.results.exports.tables import CellRows
from spectrum_survey.runs.cells import text_cell


def write_map_csv(results: Results, path: Path) -> None:
    cells, threshold_db = CellRows(results), results.threshold_db
    names = ["mean_db", "std_db"] + ([] if threshold_db is None else ["service_probability"])
    maps = [(f",{time_s:.3f}", estimate) for time_s, estimate in results.slots] or [("", results.estimate)]
    with path.open("w", encoding="utf-8") as file:
        file.write(f"x_m,y_m,z_m,lat,lon,channel,{','.join(names)}{',time_s' if results.slots else ''}\n")
        for when, estimate in maps:
            columns = [estimate.mean_db, estimate.std_db]
            columns += [] if threshold_db is None else [estimate.service_probability(threshold_db)]
            numbers = ",".join(["%.4f"] * len(columns)) + when
            for index, channel in enumerate(map(text_cell, estimate.channels)):
                rows = cells.of([each[index] for each in columns])
                file.writelines(f"{cell},{channel},{numbers % row}\n" for cell, row in rows)
