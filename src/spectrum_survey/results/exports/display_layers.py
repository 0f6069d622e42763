"""Results as people see them: blank far from any reading, and on the same colour scales in every file."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.drawing.colours import OTHERS, SERVERS, Limits, Quantity
from spectrum_survey.drawing.markup import printable
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.results.contents import Results

MAX_DOTS = 3000
_MAX_TRACK_POINTS = 20_000
_RIVAL_CELLS = 5


@dataclass(frozen=True)
class BestServer:
    """Which channel is strongest in each cell, and by how much. Arrays are (layers, ny, nx)."""

    channel: Ints  # into the estimate's channels; -1 where none was heard nearby
    mean_db: Floats
    std_db: Floats
    margin_db: Floats  # over the next strongest; NaN where there is none

    @classmethod
    def of(cls, estimate: MapEstimate, competing: Bools) -> BestServer:
        """`competing` is (channels, ny, nx)."""
        mean_db = np.where(competing[:, None] & np.isfinite(estimate.mean_db), estimate.mean_db, -np.inf)
        first = mean_db.argmax(axis=0)[None]
        best_db = mean_db.max(axis=0)
        np.put_along_axis(mean_db, first, -np.inf, axis=0)
        second_db = mean_db.max(axis=0)
        heard = np.isfinite(best_db)
        best_db[~heard], second_db[np.isinf(second_db)] = np.nan, np.nan
        std_db = np.where(heard, np.take_along_axis(estimate.std_db, first, axis=0)[0], np.nan)
        return cls(np.where(heard, first[0], -1), best_db, std_db, best_db - second_db)

    def shares(self, channels: int) -> Floats:
        """Of the cells that have a server."""
        counts = np.bincount(self.channel[self.channel >= 0], minlength=channels)
        return counts / max(counts.sum(), 1)

    def ranking(self, channels: int) -> list[int]:
        return np.argsort(-self.shares(channels), kind="stable").tolist()

    def key(self, names: Sequence[str]) -> list[tuple[str, str]]:
        """The legend's (words, colour) for each channel that serves anywhere."""
        shares = self.shares(len(names))
        ranked = [f"{shares[index]:.0%}  {names[index]}" for index in self.ranking(len(names)) if shares[index]]
        return [*zip(ranked, SERVERS, strict=False)] + [("others", OTHERS)] * (len(ranked) > len(SERVERS))


@dataclass(frozen=True)
class Stretch:
    """A part of the track in one phase."""

    phase: str
    time_s: Floats
    position_m: Floats  # (N, 3)


class Shown:
    def __init__(self, results: Results, summary: dict[str, Any]) -> None:
        self.results, self.summary, self.grid = results, summary, results.estimate.grid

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
            Quantity("mean_db", "Signal level", "dB", "level", levels_db, estimate.mean_db),
            Quantity("std_db", "Uncertainty", "dB", "spread", spread_db, estimate.std_db),
        ]
        if (threshold_db := self.results.threshold_db) is not None:
            title, served = f"Service at {threshold_db:g} dB", estimate.service_probability(threshold_db)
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
        return float(np.mean(self.best_server.mean_db[:, self.grid.mask] >= threshold_db))

    def sheets(self) -> list[tuple[int, int]]:
        """Each (channel, layer), the channels with the most readings first."""
        channels = sorted(range(len(self.rows)), key=lambda channel: -len(self.rows[channel]))
        return [(channel, layer) for channel in channels for layer in range(len(self.grid.z_m))]

    def sheet_name(self, channel: int, layer: int) -> str:
        """Empty for the only sheet of an unnamed channel."""
        names = self.results.estimate.channels
        parts = [printable(names[channel])] if names != ("0",) else []
        return ", ".join(parts + ([f"{self.grid.z_m[layer]:g} m"] if len(self.grid.z_m) > 1 else []))

    def dots(self, channel: int, at_most: int = MAX_DOTS) -> Ints:
        """The rows of the readings to draw."""
        return self.rows[channel][:: 1 + len(self.rows[channel]) // at_most]

    def readings_m(self, channel: int) -> Floats:
        return self.results.measurements.position_m[self.dots(channel), :2]

    @cached_property
    def stretches(self) -> list[Stretch]:
        """Each starts where the last one ended. A step has the phase of its end, and one into `waiting` is a gap."""
        track = self.results.track
        if track is None:
            return []
        valid = np.isfinite(track.position_m).all(axis=1)
        time_s, position_m, phase = track.time_s[valid], track.position_m[valid], track.phase[valid]
        starts = np.flatnonzero(phase[1:] != phase[:-1]) + 1
        found, step = [], 1 + len(phase) // _MAX_TRACK_POINTS
        for start, end in zip([0, *starts], [*starts, len(phase)], strict=True):
            if end - max(start - 1, 0) > 1 and phase[start] != "waiting":
                rows = np.append(np.arange(max(start - 1, 0), end - 1, step), end - 1)
                found.append(Stretch(str(phase[start]), time_s[rows], position_m[rows]))
        return [each for each in found if np.ptp(each.position_m[:, :2], axis=0).max() > 0.01]  # a climb is no line

    @cached_property
    def view_m(self) -> tuple[float, float, float, float]:
        """West, east, south and north: the map and every transmitter, with as much of its circle as is useful."""
        west, east, south, north = self.grid.extent_m
        points_m = [np.array([[west, south], [east, north]])]
        for each in self.results.emitters or ():
            radius_m = np.fmin(each.radius95_m, max(east - west, north - south) / 2)
            points_m.append(np.array([each.x_m, each.y_m]) + np.array([[-radius_m], [radius_m]]))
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
            cells_m = self.grid.points_m[: np.count_nonzero(self.grid.mask), :2]
            tree = KDTree(np.column_stack([x_m[first], y_m[first]]), balanced_tree=False)
            gap_m[self.grid.mask] = tree.query(cells_m, distance_upper_bound=limit_m * (1 + 1e-9))[0]
        return gap_m


def polygons(shape: BaseGeometry | None) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def rings_m(polygon: BaseGeometry | None) -> list[Floats]:
    """The outline, then the holes, of each of its parts."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons(polygon))]


def lon_lat(points_m: Floats, frame: LocalFrame) -> Floats:
    """(N, 2). Longitude runs on past 180 degrees, so that a shape on the antimeridian stays in one piece."""
    lat, lon = frame.to_geo(points_m[:, 0], points_m[:, 1])
    return np.column_stack([frame.lon + wrapped(lon - frame.lon), lat])


def wrapped(lon: Floats) -> Floats:
    return (lon + 180) % 360 - 180


def _extremes(arrays: Iterable[Floats]) -> tuple[float, float]:
    finite = [values[np.isfinite(values)] for values in arrays]
    ends = [float(end) for values in finite if values.size for end in (values.min(), values.max())]
    return min(ends, default=0.0), max(ends, default=1.0)
