"""Results as people see them: blank far from any reading, and on the same colour scales in every file."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.drawing.colours import Limits, Quantity
from spectrum_survey.drawing.markup import printable
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.results.contents import Results
from spectrum_survey.results.exports.best_server import BestServer
from spectrum_survey.results.exports.holes import Hole, find_holes
from spectrum_survey.results.exports.shapes import Stretch, stretches_of

if TYPE_CHECKING:
    from spectrum_survey.drawing.backdrop import Backdrop

MAX_DOTS = 3000
_RIVAL_CELLS = 5


class Shown:
    def __init__(self, results: Results, summary: dict[str, Any]) -> None:
        self.results, self.summary, self.grid = results, summary, results.estimate.grid
        self.quantity, self.unit = _scale_of(results)
        self.level_name = self.quantity or "signal level"
        self.height_key = "z_m" if results.terrain is None else "agl_m"  # what the heights of the layers are

    @cached_property
    def drawn(self) -> Shown:
        """These results on the grid's `dense`, for the exports that are pictures."""
        grid, results = self.grid, self.results
        if grid.dense is grid:
            return self
        truth_db = None if results.truth_db is None else grid.to_dense(results.truth_db)
        slots = [(time_s, estimate.dense()) for time_s, estimate in results.slots]
        drawn = Shown(replace(results, estimate=results.estimate.dense(), truth_db=truth_db, slots=slots), self.summary)
        vars(drawn).update(holes=self.holes, known=grid.to_dense(self.known))  # they are the true map's
        return drawn

    @cached_property
    def rows(self) -> list[Ints]:
        """For each channel of the map, its rows in the measurements."""
        readings = self.results.measurements
        usable = np.isfinite(readings.rss_db) & np.isfinite(readings.position_m).all(axis=1)
        return [np.flatnonzero(usable & (readings.channel == name)) for name in self.results.estimate.channels]

    @cached_property
    def known(self) -> Bools:
        """(channels, ny, nx). A channel without readings is known nowhere."""
        if self.results.reach_m is None:
            return np.array([self.grid.mask & bool(len(rows)) for rows in self.rows])
        return np.array([self._gap_m(rows, self.results.reach_m) <= self.results.reach_m for rows in self.rows])

    @cached_property
    def estimate(self) -> MapEstimate:
        return self._blanked(self.results.estimate)

    @cached_property
    def slots(self) -> list[tuple[float | None, MapEstimate]]:
        """A map that does not vary is one slot without a time."""
        if not self.results.slots:
            return [(None, self.estimate)]
        return [(float(time_s), self._blanked(estimate)) for time_s, estimate in self.results.slots]

    @cached_property
    def quantities(self) -> list[Quantity]:
        found = self.quantities_of(self.estimate)
        if self.results.truth_db is not None:
            found.append(replace(found[0], key="truth_db", title="Simulated truth", values=self.results.truth_db))
        return found

    def quantities_of(self, estimate: MapEstimate) -> list[Quantity]:
        levels_db, spread_db = self._limits_db
        found = [
            Quantity(
                "mean_db",
                self.level_name[0].upper() + self.level_name[1:],
                self.unit,
                "level",
                levels_db,
                estimate.mean_db,
            ),
            Quantity("std_db", "Uncertainty", "dB", "spread", spread_db, estimate.std_db),
        ]
        if (threshold_db := self.results.threshold_db) is not None:
            title, served = f"Service at {threshold_db:g} {self.unit}", estimate.service_probability(threshold_db)
            found.append(Quantity("service_probability", title, "probability", "service", (0.0, 1.0), served))
        return found

    @cached_property
    def competing(self) -> Bools:
        """Where a channel may be the best server. Far from its readings its map is a guess, often too high."""
        if self.results.reach_m is not None or len(self.rows) == 1:
            return self.known
        gaps_m = np.array([self._gap_m(rows, math.inf) for rows in self.rows])
        return self.known & (gaps_m <= 2 * gaps_m.min(axis=0) + _RIVAL_CELLS * self.grid.cell_m)

    @cached_property
    def best_server(self) -> BestServer:
        return BestServer.of(self.estimate, self.competing)

    def served_share(self, threshold_db: float) -> float:
        """Of all mapped cells, unknown ones included, those where the best channel reaches the threshold."""
        return float(np.mean(self.best_server.mean_db[self.grid.mapped] >= threshold_db))

    @cached_property
    def known_levels_db(self) -> Floats:
        """The strongest channel's level in each known cell."""
        return self.best_server.mean_db[np.isfinite(self.best_server.mean_db)]

    @cached_property
    def served_chance(self) -> Floats:
        """(layers, ny, nx) that some channel reaches the threshold; NaN where unknown. It needs a threshold."""
        chances = next(each.values for each in self.quantities if each.key == "service_probability")
        failing = np.prod(1 - chances, axis=0, where=self.competing[:, None] & np.isfinite(chances))
        return np.where(self.best_server.channel < 0, np.nan, 1 - failing)

    @cached_property
    def holes(self) -> tuple[list[Hole], int]:
        """The largest, and how many there are."""
        if (threshold_db := self.results.threshold_db) is None:
            return [], 0
        level_db = self.best_server.mean_db
        return find_holes(self.grid, level_db < threshold_db, level_db, self.served_chance)

    def about(self, hole: Hole) -> dict[str, float]:
        (x_m, y_m), frame = hole.place_m, self.results.frame
        found = {"area_m2": hole.area_m2, "x_m": x_m, "y_m": y_m, self.height_key: self.grid.z_m[hole.layer]}
        found |= {"lowest_db": hole.lowest_db, "certainty": hole.certainty}
        degrees = zip(("lat", "lon"), frame.to_geo(x_m, y_m), strict=True) if frame else ()
        return {key: round(value, 2) for key, value in found.items()} | {key: round(value, 7) for key, value in degrees}

    def sheets(self, at_most: int | None = None) -> list[tuple[int, int]]:
        """Each (channel, layer), the channels with the most readings first. A choice of them spans the heights."""
        channels = sorted(range(len(self.rows)), key=lambda channel: -len(self.rows[channel]))
        layers = self.layers(len(self.grid.z_m) if at_most is None else max(at_most // len(channels), 3))
        return [(channel, layer) for channel in channels for layer in layers][:at_most]

    def layers(self, at_most: int) -> list[int]:
        """Evenly spread from the lowest to the highest."""
        rising = np.argsort(self.grid.z_m)
        return sorted(rising[np.linspace(0, len(rising) - 1, min(at_most, len(rising))).round().astype(int)].tolist())

    def sheet_name(self, channel: int, layer: int) -> str:
        """Empty for the only sheet of an unnamed channel."""
        names = self.results.estimate.channels
        parts = [printable(names[channel])] if names != ("0",) else []
        return ", ".join(parts + ([f"{self.grid.z_m[layer]:g} m"] if len(self.grid.z_m) > 1 else []))

    def dots(self, channel: int, at_most: int = MAX_DOTS) -> Ints:
        """The rows of the readings to draw."""
        return self.rows[channel][:: 1 + len(self.rows[channel]) // at_most]

    def readings_m(self, channel: int, layer: int | None = None) -> Floats:
        points_m = self.results.measurements.position_m[self.dots(channel)]
        return (points_m if layer is None else points_m[self.grid.nearest(points_m)[0] == layer])[:, :2]

    def is_on(self, layer: int | None, flown_m: Floats) -> Bools:
        """Whether this layer is the nearest to each point of a track."""
        if layer is None or len(self.grid.z_m) == 1:
            return np.ones(len(flown_m), dtype=bool)
        terrain = self.results.terrain
        return np.asarray(self.grid.nearest(terrain.above_ground(flown_m) if terrain else flown_m)[0] == layer)

    @cached_property
    def stretches(self) -> list[Stretch]:
        return [] if self.results.track is None else stretches_of(self.results.track)

    @cached_property
    def backdrop(self) -> Backdrop | None:
        """A basemap that cannot be drawn costs a warning, and no file."""
        from spectrum_survey.drawing.backdrop import backdrop_or_warning

        results, (west, east, south, north) = self.results, self.view_m
        return backdrop_or_warning(
            results.frame,
            (west, south, east, north),
            results.basemap,
            results.terrain,
            self.summary.setdefault("warnings", []),
        )

    @cached_property
    def view_m(self) -> tuple[float, float, float, float]:
        """West, east, south and north: the map and every transmitter, with as much of its circle as is useful."""
        west, east, south, north = self.grid.extent_m
        points_m, size_m = [np.array([[west, south], [east, north]])], max(east - west, north - south)
        for each in self.results.emitters or ():
            radius_m = np.fmin(each.radius95_m, size_m / 2)
            around_m = np.array([each.x_m, each.y_m]) + np.array([[-radius_m], [radius_m]])
            # One that has a bearing may be so far off that the map would shrink to a dot.
            points_m.append(np.clip(around_m, *(points_m[0] + [[-size_m], [size_m]])) if each.bearing else around_m)
        all_m = np.vstack([*points_m, *(track.position_m[:, :2] for track in self.results.emitter_tracks)])
        low_m, high_m = np.nanmin(all_m, axis=0), np.nanmax(all_m, axis=0)
        pad_m = 0.03 * float((high_m - low_m).max())
        return low_m[0] - pad_m, high_m[0] + pad_m, low_m[1] - pad_m, high_m[1] + pad_m

    @cached_property
    def _limits_db(self) -> tuple[Limits, Limits]:
        maps = [self.estimate, *(estimate for _, estimate in self.slots if estimate is not self.estimate)]
        truth = [] if self.results.truth_db is None else [self.results.truth_db]
        low_db, high_db = _extremes([*(each.mean_db for each in maps), *truth])
        spread_db = _extremes(each.std_db for each in maps)[1]
        levels_db = float(math.floor(low_db)), float(max(math.ceil(high_db), math.floor(low_db) + 1))
        return levels_db, (0.0, max(math.ceil(2 * spread_db) / 2, 0.5))

    def _blanked(self, estimate: MapEstimate) -> MapEstimate:
        known = self.known[:, None]
        mean_db, std_db = (np.where(known, values, np.nan) for values in (estimate.mean_db, estimate.std_db))
        return replace(estimate, mean_db=mean_db, std_db=std_db)

    def _gap_m(self, rows: Ints, limit_m: float) -> Floats:
        """(ny, nx) horizontal distance to the nearest of these readings; infinite past the limit and off the map."""
        from scipy.spatial import KDTree

        gap_m, grain_m = np.full(self.grid.mask.shape, np.inf), self.grid.cell_m / 8
        if len(rows):
            x_m, y_m = self.results.measurements.position_m[rows, :2].T
            _, first = np.unique(np.rint(x_m / grain_m) * 2.0**26 + np.rint(y_m / grain_m), return_index=True)
            tree = KDTree(np.column_stack([x_m[first], y_m[first]]), balanced_tree=False)
            gap_m[self.grid.mask] = tree.query(self.grid.places_m, distance_upper_bound=limit_m * (1 + 1e-9))[0]
        return gap_m


def _scale_of(results: Results) -> tuple[str, str]:
    """What the levels are, and their unit, as the log or else the survey's radio tells."""
    sensor = results.settings.get("sensor") or {}
    name = None if results.quantity or results.unit not in ("", "dB") else sensor.get("name")
    if name == "modem":  # the driver gives this name to total power, for modems that report nothing better
        return "RSSI" if "RSSI" in results.estimate.channels or sensor.get("query") == "csq" else "RSRP", "dBm"
    calibrated = name in ("sdr", "sweep") and sensor.get("offset_db")
    if calibrated or name == "wifi" or (name == "radio_status" and sensor.get("scale") != "raw"):
        return "", "dBm"
    return results.quantity, results.unit or "dB"


def _extremes(arrays: Iterable[Floats]) -> tuple[float, float]:
    finite = [values[np.isfinite(values)] for values in arrays]
    ends = [float(end) for values in finite if values.size for end in (values.min(), values.max())]
    return min(ends, default=0.0), max(ends, default=1.0)
