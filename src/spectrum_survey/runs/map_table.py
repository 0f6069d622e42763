"""Reads map.csv back."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.table import Table
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.grid import MAX_CELLS, Grid, PackedGrid
from spectrum_survey.runs.cells import cell_text


def frame_of_map(table: Table) -> LocalFrame | None:
    if not table.has_values(table.column("lat")):
        return None
    return LocalFrame.through(*(float(table.numbers(name)[0]) for name in ("lat", "lon", "x_m", "y_m")))


def maps_in(table: Table, max_values: float = math.inf) -> list[tuple[float, MapEstimate]]:
    """Undoes `write_map_csv`, but for outer rows and columns in which no cell is mapped."""
    height = "agl_m" if table.find("agl_m") else "z_m"
    x_m, y_m, z_m, mean_db, std_db = map(table.numbers, ("x_m", "y_m", height, "mean_db", "std_db"))
    times_s, slot = np.unique(table.numbers("time_s") if table.find("time_s") else 0 * x_m, return_inverse=True)
    names = table.texts("channel")
    channels = {name: index for index, name in enumerate(dict.fromkeys(names))}
    # Places are rounded to the millimetre, so the gaps of one cell are averaged.
    gaps_m = np.concatenate([np.diff(np.unique(each)) for each in (x_m, y_m)])
    cell_m = float(gaps_m[gaps_m < 1.5 * gaps_m.min()].mean()) if len(gaps_m) else 1.0
    shape = [round(np.ptp(each) / cell_m) + 1 for each in (y_m, x_m)]
    if (count := math.prod(shape) * len(np.unique(z_m)) * len(channels) * len(times_s)) > max_values:
        raise InputError(f"as a grid it has {count:,} values, over the limit of {max_values:,}", table.path)
    layers_m, mask = tuple(dict.fromkeys(z_m.tolist())), np.zeros(shape, dtype=bool)
    grid = Grid(x_m.min(), y_m.min(), cell_m, layers_m, mask, np.zeros(shape, dtype=bool))
    if math.isinf(max_values) and mask.size * len(layers_m) > MAX_CELLS:
        rows, columns = np.unique(grid.nearest(np.column_stack([x_m, y_m, z_m]))[1:], axis=1)
        mask = np.zeros((1, len(rows)), dtype=bool)
        grid = PackedGrid(grid.x0_m, grid.y0_m, cell_m, layers_m, mask, mask.copy(), rows=rows, columns=columns)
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
