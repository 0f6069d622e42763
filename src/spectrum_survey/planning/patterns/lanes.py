"""Parallel lanes over the flyable space, joined into one path and fitted to a length."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.paths import length_m
from spectrum_survey.planning.battery import DETOUR
from spectrum_survey.planning.patterns.coverage import Coverage
from spectrum_survey.planning.routes import through

_MANY_PIECES = 80  # beyond this, detours are estimated while choosing, and only the chosen ones are routed
_NEAREST_TRIED = 4


@dataclass(frozen=True)
class LaneLayout:
    angle_rad: float  # of the lanes, anticlockwise from east
    spacing_m: float
    inset_m: float  # of each lane's ends from the edge
    phase: float = 0.5  # where the lanes lie, in spacings; 0.5 centres them
    nearest_first: bool = False  # finish one side of an obstacle first, rather than go round it on every lane
    band: tuple[float, float] = (0.0, 1.0)  # the part of the area's width that the lanes cover


def axes_rad(airspace: Airspace) -> list[float]:
    """The directions of the sides of the tightest rectangle round the flyable space, the longer first."""
    hull_m = shapely.get_coordinates(airspace.flyable.convex_hull)
    sides_m = np.diff(hull_m, axis=0)
    angles_rad = np.unique(np.round(np.arctan2(sides_m[:, 1], sides_m[:, 0]) % (np.pi / 2), 9))
    sizes_m = np.array([np.ptp(hull_m @ _rotation(angle_rad), axis=0) for angle_rad in angles_rad])
    best = int(sizes_m.prod(axis=1).round(6).argmin())
    both = [float(angles_rad[best]), float(angles_rad[best]) + math.pi / 2]
    return both if sizes_m[best, 0] >= sizes_m[best, 1] else both[::-1]


def lane_path(airspace: Airspace, start_m: Floats, layout: LaneLayout) -> Floats:
    """A safe (N, 2) path from the start along every lane."""
    return through(airspace, _lane_ends(airspace, start_m, layout))


def fit_lanes(
    airspace: Airspace,
    grid: Grid,
    start_m: Floats,
    budget_m: float,
    angles_rad: list[float],
    min_spacing_m: float,
    coverage: Coverage | None = None,
) -> tuple[Floats, LaneLayout]:
    """The path, and its layout, that within the budget passes closest to the map's cells on average."""
    fit = _Fit(airspace, start_m, budget_m, coverage or Coverage(airspace, grid))
    under_way = fit.coverage.phases and math.dist(start_m, airspace.transit_m[-1]) > grid.cell_m
    for angle_rad in angles_rad:
        across_m = shapely.get_coordinates(airspace.flyable.exterior) @ _rotation(angle_rad)[:, 1]
        width_m = float(np.ptp(across_m))
        fit.try_band(angle_rad, width_m, (0.0, 1.0), min_spacing_m)
        here = float(start_m @ _rotation(angle_rad)[:, 1] - across_m.min()) / width_m
        # A figure that is half flown goes on over the side that is left.
        for band in [(0.0, here), (here, 1.0)] if under_way and 0.05 < here < 0.95 else []:
            fit.try_band(angle_rad, width_m, band, min_spacing_m)
    best = min(fit.tried, key=fit.tried.__getitem__)
    return lane_path(airspace, start_m, best), best


class _Fit:
    def __init__(self, airspace: Airspace, start_m: Floats, budget_m: float, coverage: Coverage) -> None:
        self._airspace, self._start_m, self._budget_m, self.coverage = airspace, start_m, budget_m, coverage
        self.tried: dict[LaneLayout, float] = {}  # the mean distance from a cell
        self._costs_m: dict[LaneLayout, float] = {}

    def try_band(self, angle_rad: float, width_m: float, band: tuple[float, float], min_spacing_m: float) -> None:
        budget_m, band_m = self._budget_m, width_m * (band[1] - band[0])
        most = max(1, int(band_m / min_spacing_m))
        guess = min(most, max(1, round(budget_m * width_m / self._airspace.flyable.area)))
        pieces = [len(lane) for lane in _lanes(self._airspace, LaneLayout(angle_rad, band_m / guess, 0.0, band=band))]
        steps = 1 if sum(pieces) > _MANY_PIECES else 3
        for nearest_first in [False] if max(pieces, default=1) == 1 else [False, True]:
            # Close in on the two lane counts whose lengths lie either side of the budget.
            fits, too_many, count = 0, most + 1, guess
            found = {}
            while fits + 1 < too_many:
                found[count] = LaneLayout(angle_rad, band_m / count, band_m / count / 2, 0.5, nearest_first, band)
                over_m = self._excess_m(found[count])
                fits, too_many = (fits, count) if over_m > 0 else (count, too_many)
                scaled = round(count * budget_m / max(budget_m + over_m, 1e-9))
                count = min(max(scaled, fits + 1), too_many - 1)
            for count in found.keys() & {fits, too_many}:
                layout = self._inset(found[count], count, steps)
                if shifted := [replace(layout, phase=phase) for phase in self.coverage.phases]:
                    for each in shifted:
                        self._excess_m(each)
                    self._inset(min(shifted, key=self.tried.__getitem__), count, steps)

    def _inset(self, layout: LaneLayout, count: int, steps: int) -> LaneLayout:
        """Moving both ends of every lane in or out takes up the difference from the budget."""
        for _ in range(steps):
            over_m = self._excess_m(layout)
            if 0 <= over_m <= 0.005 * self._budget_m:
                break
            shift_m = (over_m - 0.002 * self._budget_m) / max(2 * count - 1, 1) / self.coverage.steepness
            layout = replace(layout, inset_m=max(0.0, layout.inset_m + shift_m))
            self._excess_m(layout)
        return layout

    def _excess_m(self, layout: LaneLayout) -> float:
        if layout not in self.tried:
            airspace = self._airspace
            path_m, stretch = _lane_ends(airspace, self._start_m, layout), 1.0
            if len(path_m) <= 2 * _MANY_PIECES:
                path_m = through(airspace, path_m)
            else:
                steps_m = np.linalg.norm(np.diff(path_m, axis=0), axis=1)
                stretch += (DETOUR - 1) * steps_m[~airspace.sees(path_m[:-1], path_m[1:])].sum() / steps_m.sum()
            self.tried[layout] = self.coverage.gap_m(path_m, self._budget_m, layout.spacing_m, stretch)
            self._costs_m[layout] = self.coverage.cost_m(path_m, stretch)
        return self._costs_m[layout] - self._budget_m


def _rotation(angle_rad: float) -> Floats:
    """Its columns point along the lanes and across them."""
    return np.array([[math.cos(angle_rad), -math.sin(angle_rad)], [math.sin(angle_rad), math.cos(angle_rad)]])


def _lanes(airspace: Airspace, layout: LaneLayout) -> list[Floats]:
    """For each lane the ends of its flyable pieces, (pieces, 2, 2), all in one direction."""
    rotation = _rotation(layout.angle_rad)
    rings_m = [shapely.get_coordinates(ring) @ rotation for ring in shapely.get_rings(airspace.flyable)]
    starts_m, ends_m = np.vstack([ring[:-1] for ring in rings_m]), np.vstack([ring[1:] for ring in rings_m])
    low_m, high_m = starts_m[:, 1].min(), starts_m[:, 1].max()
    low_m, high_m = low_m + (high_m - low_m) * np.array(layout.band)
    count = max(1, math.ceil((high_m - low_m) / layout.spacing_m - 1e-6))
    offsets = np.arange(count) - count / 2 + layout.phase
    lanes = []
    for across_m in np.clip((low_m + high_m) / 2 + layout.spacing_m * offsets, low_m + 1e-6, high_m - 1e-6):
        crossing = (starts_m[:, 1] <= across_m) != (ends_m[:, 1] <= across_m)
        if not crossing.any():
            continue
        a_m, b_m = starts_m[crossing], ends_m[crossing]
        along_m = np.sort(a_m[:, 0] + (across_m - a_m[:, 1]) * (b_m[:, 0] - a_m[:, 0]) / (b_m[:, 1] - a_m[:, 1]))
        inset_m = min(layout.inset_m, 0.45 * (along_m[-1] - along_m[0]))
        pieces_m = np.clip(along_m, along_m[0] + inset_m, along_m[-1] - inset_m).reshape(-1, 2)
        pieces_m = pieces_m[pieces_m[:, 1] - pieces_m[:, 0] > 1e-6]
        if len(pieces_m):
            lanes.append(np.stack([pieces_m, np.full_like(pieces_m, across_m)], axis=-1) @ rotation.T)
    return lanes


def _lane_ends(airspace: Airspace, start_m: Floats, layout: LaneLayout) -> Floats:
    """The start, then the ends of the lanes' pieces in flying order."""
    lanes = _lanes(airspace, layout)
    if not lanes:
        return start_m[None]
    if layout.nearest_first:
        return np.vstack([start_m, _nearest_first(airspace, start_m, np.concatenate(lanes))])
    return np.vstack([start_m, _in_turn(start_m, lanes)])


def _in_turn(start_m: Floats, lanes: list[Floats]) -> Floats:
    """Lane after lane, back and forth, from the nearest of the four corners."""
    corners = [(side, way) for side in (1, -1) for way in (1, -1)]
    side, way = min(corners, key=lambda c: round(math.dist(start_m, lanes[:: c[0]][0].reshape(-1, 2)[:: c[1]][0]), 6))
    return np.vstack([lane.reshape(-1, 2)[:: -way if i % 2 else way] for i, lane in enumerate(lanes[::side])])


def _nearest_first(airspace: Airspace, start_m: Floats, pieces_m: Floats) -> Floats:
    ends_m, order, here_m = pieces_m.reshape(-1, 2), [], start_m
    left = np.ones(len(ends_m), dtype=bool)
    while left.any():
        straight_m = np.where(left, np.linalg.norm(ends_m - here_m, axis=1), np.inf)
        nearest = np.argsort(straight_m, kind="stable")[:_NEAREST_TRIED]
        best, best_m = nearest[0], math.inf
        for end, clear in zip(nearest, airspace.sees(here_m, ends_m[nearest]), strict=True):
            if straight_m[end] >= best_m:
                break
            way_m = straight_m[end] * (1.0 if clear else DETOUR)
            if not clear and len(pieces_m) <= _MANY_PIECES:
                way_m = length_m(airspace.route(here_m, ends_m[end]))
            if way_m < best_m:
                best, best_m = end, way_m
        order += [best, best ^ 1]  # a piece's two ends are neighbours in the list
        left[order[-2:]] = False
        here_m = ends_m[order[-1]]
    return ends_m[order]
