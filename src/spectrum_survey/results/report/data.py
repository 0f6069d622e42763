"""What the report's map viewer draws, as JSON values."""

from __future__ import annotations

import base64
import math
from dataclasses import replace
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing import colours
from spectrum_survey.drawing.markup import printable
from spectrum_survey.geo.paths import length_m
from spectrum_survey.results.exports.display_layers import BestServer, Shown, lon_lat, rings_m

MAX_VALUES = 4_000_000  # about 11 MB of page; a larger map is shown by every nth cell
_MAX_DOTS = 12_000  # over all channels
_STEPS = 65_534  # values travel as 16 bits; the last code means unknown
_DENSE = 15  # diagonals of the map: a longer track would hide it, so it starts switched off
_MESH = 9  # nodes a side between which the page interpolates latitude and longitude


def cell_step(shown: Shown) -> int:
    values = shown.estimate.mean_db.size * len(shown.slots) * len(shown.quantities)
    return math.ceil(math.sqrt(values / MAX_VALUES))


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
        "mapped": _packed(grid.mask[::step, ::step].astype(float), (0, 1)),
        "view": _listed(np.array(shown.view_m)),
        "degrees": _degrees(shown),
        "channels": [printable(name) for name in names],
        "first": shown.sheets()[0][0],
        "heights": grid.z_m,
        "times": [time_s for time_s, _ in shown.slots],
        "layers": _layers(shown, step),
        "area": [_listed(ring_m) for ring_m in rings_m(results.area)],
        "zones": [_listed(ring_m) for ring_m in rings_m(results.zones)],
        "track": [
            {"survey": each.phase == "survey", "points": _listed(each.position_m[:, :2])} for each in shown.stretches
        ],
        "denseTrack": bool(track_m > _DENSE * math.hypot(*grid.mask.shape) * grid.cell_m),
        "readings": [_listed(readings.position_m[rows, :2]) for rows in dots],
        "emitters": [_listed(np.array([e.x_m, e.y_m, e.radius95_m])) for e in results.strongest_emitters()],
        "emitterTracks": [
            _listed(np.column_stack([each.position_m[:, :2], each.time_s])) for each in results.emitter_tracks
        ],
        "colours": colours.BY_NAME,
    }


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
        "limits": first.limits,
        "ticks": colours.round_values(*first.limits, 7),
        "colours": [f"#{rgb.tobytes().hex()}" for rgb in colours.palette(first.palette)],
        "slots": [_packed(each.values, first.limits) for each in slots],
    }


def _degrees(shown: Shown) -> list[Any] | None:
    if shown.results.frame is None:
        return None
    west, east, south, north = shown.view_m
    x_m, y_m = np.meshgrid(np.linspace(west, east, _MESH), np.linspace(south, north, _MESH))
    nodes = lon_lat(np.column_stack([x_m.ravel(), y_m.ravel()]), shown.results.frame)
    return _listed(nodes.reshape(_MESH, _MESH, 2), 8)


def _packed(values: Floats, limits: tuple[float, float]) -> str:
    codes = np.rint(np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1) * _STEPS)
    return base64.b64encode(np.nan_to_num(codes, nan=_STEPS + 1).astype("<u2").tobytes()).decode()


def _listed(values: Floats, decimals: int = 2) -> list[Any]:
    """JSON has no NaN."""
    return np.where(np.isfinite(values), values.round(decimals).astype(object), np.array(None)).tolist()
