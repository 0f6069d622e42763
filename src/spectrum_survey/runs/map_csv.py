"""map.csv: a row per mapped cell and channel."""

from __future__ import annotations

from pathlib import Path

from spectrum_survey.runs.cells import text_cell
from spectrum_survey.runs.results import Results


def write_map_csv(results: Results, path: Path) -> None:
    estimate, grid = results.estimate, results.estimate.grid
    x_m, y_m, _ = grid.points_m.T
    places = [","] * len(x_m)
    if results.frame is not None:
        places = [f"{lat:.8f},{lon:.8f}" for lat, lon in zip(*results.frame.to_geo(x_m, y_m), strict=True)]
    cells = [
        f"{x:.3f},{y:.3f},{z:.3f},{place}" for (x, y, z), place in zip(grid.points_m.tolist(), places, strict=True)
    ]
    columns = {"mean_db": estimate.mean_db, "std_db": estimate.std_db}
    if results.threshold_db is not None:
        columns["service_probability"] = estimate.service_probability(results.threshold_db)
    numbers = ",".join(["%.4f"] * len(columns))
    with path.open("w", encoding="utf-8") as file:
        file.write(f"x_m,y_m,z_m,lat,lon,channel,{','.join(columns)}\n")
        for index, channel in enumerate(map(text_cell, estimate.channels)):
            rows = zip(*(values[index][:, grid.mask].ravel().tolist() for values in columns.values()), strict=True)
            file.writelines(f"{cell},{channel},{numbers % row}\n" for cell, row in zip(cells, rows, strict=True))
