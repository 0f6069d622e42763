"""map.csv, emitters.csv, emitter_tracks.csv and best_server.csv."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.estimation.emitters import Bearing
from spectrum_survey.results.contents import Results
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.runs.cells import degree_cells, number_cell, text_cell

BEARING_COLUMNS = [each.name for each in fields(Bearing)]
_BLOCK = 20_000


def write_map_csv(results: Results, path: Path) -> None:
    """A row per mapped cell and channel, and per time slot if the map has them."""
    cells, threshold_db = CellRows(results), results.threshold_db
    names = ["mean_db", "std_db"] + ([] if threshold_db is None else ["service_probability"])
    maps = [(f",{time_s:.3f}", estimate) for time_s, estimate in results.slots] or [("", results.estimate)]
    with path.open("w", encoding="utf-8") as file:
        file.write(f"x_m,y_m,z_m,lat,lon,channel,{','.join(names)}{',time_s' * bool(results.slots)}{cells.last_name}\n")
        for when, estimate in maps:
            columns = [estimate.mean_db, estimate.std_db]
            columns += [] if threshold_db is None else [estimate.service_probability(threshold_db)]
            numbers = ",".join(["%.4f"] * len(columns)) + when + ",%.3f" * len(cells.agl_m)
            for index, channel in enumerate(map(text_cell, estimate.channels)):
                rows = cells.of([*(each[index] for each in columns), *cells.agl_m])
                file.writelines(f"{cell},{channel},{numbers % row}\n" for cell, row in rows)


def write_emitters(results: Results, path: Path) -> None:
    emitters = results.strongest_emitters()
    places = degree_cells(np.array([[each.x_m, each.y_m] for each in emitters]).reshape(-1, 2), results.frame)
    with path.open("w", encoding="utf-8") as file:
        file.write(f"x_m,y_m,lat,lon,power_db,radius95_m,channel,outside,{','.join(BEARING_COLUMNS)}\n")
        for each, place in zip(emitters, places, strict=True):
            numbers = f"{number_cell(each.power_db, 2)},{number_cell(each.radius95_m, 2)}"
            sector = (
                [f"{value:.1f}" for value in astuple(each.bearing)] if each.bearing else [""] * len(BEARING_COLUMNS)
            )
            last = ",".join([text_cell(each.channel), str(int(each.outside)), *sector])
            file.write(f"{each.x_m:.3f},{each.y_m:.3f},{place},{numbers},{last}\n")


def write_emitter_tracks(results: Results, path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write("track,time_s,x_m,y_m,lat,lon,power_db,channel\n")
        for number, track in enumerate(results.emitter_tracks, start=1):
            places, channel = degree_cells(track.position_m, results.frame), text_cell(track.channel)
            for time_s, at_m, place, power_db in zip(
                track.time_s, track.position_m, places, track.power_db, strict=True
            ):
                where = f"{at_m[0]:.3f},{at_m[1]:.3f},{place}"
                file.write(f"{number},{time_s:.3f},{where},{number_cell(power_db, 2)},{channel}\n")


def write_best_server(shown: Shown, path: Path) -> None:
    best, names = shown.best_server, [text_cell(name) for name in shown.estimate.channels]
    cells = CellRows(shown.results)
    rows = cells.of([best.channel, best.mean_db, best.std_db, best.margin_db, *cells.agl_m])
    with path.open("w", encoding="utf-8") as file:
        file.write(f"x_m,y_m,z_m,lat,lon,channel,mean_db,std_db,margin_db{cells.last_name}\n")
        for cell, (channel, mean_db, std_db, margin_db, *agl_m) in rows:
            if channel >= 0:
                last = number_cell(margin_db, 4) + (f",{agl_m[0]:.3f}" if agl_m else "")
                file.write(f"{cell},{names[channel]},{mean_db:.4f},{std_db:.4f},{last}\n")


class CellRows:
    """The columns x_m,y_m,z_m,lat,lon of the mapped cells, kept in blocks: a string a cell would take gigabytes."""

    def __init__(self, results: Results) -> None:
        self._grid, self._blocks = results.estimate.grid, []
        # With terrain the layers follow the ground, and their heights go in a last column.
        self.last_name, self.agl_m = "", []
        if results.terrain is not None:
            self.last_name = ",agl_m"
            self.agl_m = [np.broadcast_to(np.reshape(self._grid.z_m, (-1, 1, 1)), self._grid.shape)]
        for start in range(0, len(self._grid.points_m), _BLOCK):
            points_m = self._grid.points_m[start : start + _BLOCK]
            points_m = points_m if results.terrain is None else results.terrain.above_takeoff(points_m)
            rows = zip(points_m.tolist(), degree_cells(points_m, results.frame), strict=True)
            block = "\n".join(f"{x:.3f},{y:.3f},{z:.3f},{place}" for (x, y, z), place in rows)
            self._blocks.append(block.replace(",nan,", ",,"))  # over unknown ground

    def of(self, layers: Sequence[Floats | Ints]) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """Each cell's columns, and its value in each of these (layers, ny, nx) arrays."""
        columns = [values[self._grid.mapped] for values in layers]
        for number, block in enumerate(self._blocks):
            values = (column[number * _BLOCK : (number + 1) * _BLOCK].tolist() for column in columns)
            yield from zip(block.split("\n"), zip(*values, strict=True), strict=True)
