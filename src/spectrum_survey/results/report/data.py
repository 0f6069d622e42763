"""What the report's map viewer draws, as JSON values."""

from __future__ import annotations

import base64
import math
from dataclasses import replace
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing import colours
from spectrum_survey.drawing.backdrop import ground_data
from spectrum_survey.drawing.markup import printable
from spectrum_survey.drawing.page import listed
from spectrum_survey.geo.paths import length_m
from spectrum_survey.results.exports.best_server import BestServer
from spectrum_survey.results.exports.display_layers import MAX_DOTS, Shown
from spectrum_survey.results.exports.shapes import rings_m
from spectrum_survey.results.report.coverage import LISTED_HOLES, hole_name
from spectrum_survey.results.report.emitters import whereabouts

MAX_VALUES = 2_000_000  # 5.3 MB, which leaves room under 10 for the basemap and the lines;
_MAX_CORNERS = 15_000  # of the area, the zones and the holes each
_MAX_DOTS = 12_000  # over all channels
_STEPS = 65_534  # values travel as 16 bits; the last code means unknown
_DENSE = 15  # diagonals of the map: a longer track would hide it, so it starts switched off


def cell_step(shown: Shown) -> int:
    """A large map is shown by every nth cell."""
    channels, layers, ny, nx = shown.estimate.mean_db.shape
    sheets = (channels * len(shown.quantities) + (channels > 1)) * layers * len(shown.slots)
    steps = range(1, max(ny, nx) + 1)
    return next((n for n in steps if sheets * math.ceil(ny / n) * math.ceil(nx / n) <= MAX_VALUES), steps[-1])


def viewer_data(shown: Shown) -> dict[str, Any]:
    results, grid, step = shown.results, shown.grid, cell_step(shown)
    names, readings = shown.estimate.channels, results.measurements
    dots = [shown.dots(channel, max(_MAX_DOTS // max(len(names), 4), 1)) for channel in range(len(names))]
    track_m = sum(length_m(each.position_m) for each in shown.stretches)
    return {
        "cell": grid.cell_m * step,
        "west": grid.x0_m - grid.cell_m * step / 2,
        "south": grid.y0_m - grid.cell_m * step / 2,
        "nx": len(grid.x_m[::step]),
        "ny": len(grid.y_m[::step]),
        "mapped": base64.b64encode(np.packbits(grid.mask[::step, ::step]).tobytes()).decode(),
        "view": listed(np.array(shown.view_m)),
        "ground": ground_data(results.frame, shown.backdrop),
        "channels": [printable(name) for name in names],
        "first": shown.sheets()[0][0],
        "heights": grid.z_m,
        "times": [time_s for time_s, _ in shown.slots],
        "layers": _layers(shown, step),
        "area": outlines(results.area),
        "zones": outlines(results.zones),
        "holes": [
            {
                "height": hole.layer,
                "label": [*hole.place_m, hole_name(index)],
                "rings": outlines(hole.outline, LISTED_HOLES),
            }
            for index, hole in enumerate(shown.holes[0][:LISTED_HOLES])
        ],
        "masts": [[each.x_m, each.y_m] for each in results.transmitters[:MAX_DOTS]],
        "track": [
            {"survey": each.phase == "survey", "flight": each.flight, "points": listed(each.position_m[:, :2])}
            for each in shown.stretches
        ],
        "denseTrack": bool(track_m > _DENSE * math.hypot(*grid.mask.shape) * grid.cell_m),
        "readings": [listed(readings.position_m[rows, :2]) for rows in dots],
        "emitters": [listed(np.array([e.x_m, e.y_m, e.radius95_m])) for e in results.strongest_emitters()],
        "whereabouts": whereabouts(shown),
        "heatColours": colours.palette("heat").tolist(),
        "emitterTracks": [
            listed(np.column_stack([each.position_m[:, :2], each.time_s])) for each in results.emitter_tracks
        ],
        "colours": colours.BY_NAME,
    }


def outlines(shape: BaseGeometry | None, among: int = 1) -> list[Any]:
    """Its rings, simplified if a town's buildings or a ragged edge would swell the page."""
    rings, tolerance_m = rings_m(shape), 0.25
    while shape is not None and sum(map(len, rings)) > _MAX_CORNERS // among:
        rings, tolerance_m = rings_m(shape.simplify(tolerance_m, preserve_topology=False)), 2 * tolerance_m
    return [listed(ring_m) for ring_m in rings]


def _layers(shown: Shown, step: int) -> list[dict[str, Any]]:
    """Each has a list of arrays, one per slot or one for all, shaped (channels or 1, heights, ny, nx)."""
    thinned = [
        replace(each, mean_db=each.mean_db[..., ::step, ::step], std_db=each.std_db[..., ::step, ::step])
        for _, each in shown.slots
    ]
    layers = [_layer(slots) for slots in zip(*map(shown.quantities_of, thinned), strict=True)]
    if shown.results.truth_db is not None and not shown.results.slots:
        layers.append(_layer((replace(shown.quantities[-1], values=shown.results.truth_db[..., ::step, ::step]),)))
    if (count := len(shown.estimate.channels)) > 1:
        servers = [BestServer.of(each, shown.competing[:, ::step, ::step]).channel for each in thinned]
        ranking, shares = shown.best_server.ranking(count), shown.best_server.shares(count)
        layers.append(
            {
                "key": "server",
                "title": "Best server",
                "limits": (0, _STEPS),
                "colours": colours.server_colours(ranking),
                "listed": [index for index in ranking[: len(colours.SERVERS)] if shares[index]],
                "others": colours.OTHERS if shares[ranking[len(colours.SERVERS) :]].any() else None,
                "slots": [_packed(np.where(each < 0, np.nan, each), (0, _STEPS)) for each in servers],
            }
        )
    return layers


def _layer(slots: tuple[colours.Quantity, ...]) -> dict[str, Any]:
    first = slots[0]
    return {
        "key": first.key,
        "title": first.title,
        "unit": first.unit,
        "limits": first.limits,
        "ticks": colours.round_values(*first.limits, 7),
        "colours": [f"#{rgb.tobytes().hex()}" for rgb in colours.palette(first.palette)],
        "slots": [_packed(each.values, first.limits) for each in slots],
    }


def _packed(values: Floats, limits: tuple[float, float]) -> str:
    codes = np.rint(np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1) * _STEPS)
    return base64.b64encode(np.nan_to_num(codes, nan=_STEPS + 1).astype("<u2").tobytes()).decode()
