"""emitters.csv, emitter_tracks.csv and best_server.csv."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.runs.cells import number_cell, text_cell
from spectrum_survey.runs.exports.shown import Shown
from spectrum_survey.runs.results import Results


def write_emitters(results: Results, path: Path) -> None:
    emitters = results.strongest_emitters()
    places = _degrees(np.array([[each.x_m, each.y_m] for each in emitters]).reshape(-1, 2), results.frame)
    with path.open("w", encoding="utf-8") as file:
        file.write("x_m,y_m,lat,lon,power_db,radius95_m,channel\n")
        for each, place in zip(emitters, places, strict=True):
            numbers = f"{number_cell(each.power_db, 2)},{number_cell(each.radius95_m, 2)}"
            file.write(f"{each.x_m:.3f},{each.y_m:.3f},{place},{numbers},{text_cell(each.channel)}\n")


def write_emitter_tracks(results: Results, path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write("track,time_s,x_m,y_m,lat,lon,power_db,channel\n")
        for number, track in enumerate(results.emitter_tracks, start=1):
            places, channel = _degrees(track.position_m, results.frame), text_cell(track.channel)
            for time_s, at_m, place, power_db in zip(
                track.time_s, track.position_m, places, track.power_db, strict=True
            ):
                where = f"{at_m[0]:.3f},{at_m[1]:.3f},{place}"
                file.write(f"{number},{time_s:.3f},{where},{number_cell(power_db, 2)},{channel}\n")


def write_best_server(shown: Shown, path: Path) -> None:
    best, names = shown.best_server, [text_cell(name) for name in shown.estimate.channels]
    columns = (
        each[:, shown.grid.mask].ravel().tolist() for each in (best.channel, best.mean_db, best.std_db, best.margin_db)
    )
    with path.open("w", encoding="utf-8") as file:
        file.write("x_m,y_m,z_m,lat,lon,channel,mean_db,std_db,margin_db\n")
        for cell, channel, mean_db, std_db, margin_db in zip(cell_places(shown.results), *columns, strict=True):
            if channel >= 0:
                file.write(f"{cell},{names[channel]},{mean_db:.4f},{std_db:.4f},{number_cell(margin_db, 4)}\n")


def cell_places(results: Results) -> list[str]:
    """The columns x_m,y_m,z_m,lat,lon of each mapped cell."""
    points_m = results.estimate.grid.points_m
    places = _degrees(points_m, results.frame)
    return [f"{x:.3f},{y:.3f},{z:.3f},{place}" for (x, y, z), place in zip(points_m.tolist(), places, strict=True)]


def _degrees(points_m: Floats, frame: LocalFrame | None) -> list[str]:
    if frame is None:
        return [","] * len(points_m)
    lats, lons = frame.to_geo(points_m[:, 0], points_m[:, 1])
    return [f"{lat:.8f},{lon:.8f}" for lat, lon in zip(lats.tolist(), lons.tolist(), strict=True)]
