"""The ground under a site, in the local frame."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.shared_arrays import shared

_RECTANGLES = 8  # whose union covers a disc


@dataclass(frozen=True, eq=False)
class Terrain:
    """Node [row, column] lies at (x0_m + column * step_m, y0_m + row * step_m). Unknown ground is NaN, never zero."""

    heights_m: Floats  # (ny, nx), above the ground at the take-off point
    x0_m: float
    y0_m: float
    step_m: float
    cell_m: float  # of the elevation model, which may be coarser than the nodes
    datum_m: float = 0.0  # the model's elevation at the take-off point
    peaks_m: Floats | None = None  # like `heights_m`, but with no cell's own height smoothed away
    band_m: float = 0.0  # how far above the ground a flight's floor may be raised, to cut across hollows
    _highest_m: dict[int, Floats] = field(default_factory=dict, init=False, repr=False)  # by reach in nodes

    def height_m(self, points_m: ArrayLike) -> Floats:
        """The ground at (N, 2 or 3) points."""
        row, column, inside = self._nodes(points_m)
        ny, nx = self.heights_m.shape
        south, west = np.minimum(row.astype(int), ny - 2), np.minimum(column.astype(int), nx - 2)
        up, along, nodes_m = row - south, column - west, self.heights_m
        below_m = (1 - along) * nodes_m[south, west] + along * nodes_m[south, west + 1]
        above_m = (1 - along) * nodes_m[south + 1, west] + along * nodes_m[south + 1, west + 1]
        return np.where(inside, (1 - up) * below_m + up * above_m, np.nan)

    def highest_m(self, points_m: ArrayLike, radius_m: float = 0.0) -> Floats:
        """The highest ground within the radius and a model cell of each point. The first call for a radius is slow."""
        reach = math.ceil((radius_m + self.cell_m) / self.step_m + 0.5)  # the half makes up for rounding to a node
        return self.highest_within_m(points_m, reach)

    def highest_within_m(self, points_m: ArrayLike, reach: int) -> Floats:
        """The highest ground within so many nodes of the node that is nearest to each point."""
        if reach not in self._highest_m:
            tops_m = self.heights_m if self.peaks_m is None else self.peaks_m
            (self._highest_m[reach],) = shared(lambda: (_dilated(tops_m, reach),), "dilated", tops_m, reach)
        row, column, inside = self._nodes(points_m)
        return np.where(inside, self._highest_m[reach][np.rint(row).astype(int), np.rint(column).astype(int)], np.nan)

    def above_ground(self, points_m: Floats) -> Floats:
        """(N, 3) points above the take-off point, with their heights above the ground instead."""
        return np.column_stack([points_m[:, :2], points_m[:, 2] - self.height_m(points_m)])

    def above_takeoff(self, points_m: Floats) -> Floats:
        """Undo `above_ground`."""
        return np.column_stack([points_m[:, :2], points_m[:, 2] + self.height_m(points_m)])

    def rebased(self, datum_m: float) -> Terrain:
        """The same ground, with heights counted from another elevation."""
        if (rise_m := self.datum_m - datum_m) == 0:
            return self
        given_m = [each for each in (self.heights_m, self.peaks_m) if each is not None]
        raised_m = shared(lambda: tuple(each + rise_m for each in given_m), "raised", *given_m, rise_m)
        peaks_m = None if self.peaks_m is None else raised_m[1]
        return replace(self, heights_m=raised_m[0], datum_m=datum_m, peaks_m=peaks_m)

    def _nodes(self, points_m: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Fractional row and column, zero for points outside; and which are inside."""
        points = np.atleast_2d(np.asarray(points_m, dtype=float))
        row, column = (points[:, 1] - self.y0_m) / self.step_m, (points[:, 0] - self.x0_m) / self.step_m
        ny, nx = self.heights_m.shape
        inside = (row >= 0) & (row <= ny - 1) & (column >= 0) & (column <= nx - 1)
        return np.where(inside, row, 0.0), np.where(inside, column, 0.0), inside


def _dilated(heights_m: Floats, reach: int) -> Floats:
    """The maximum over a disc, as that over a few rectangles. It is NaN if any of them is unknown or outside."""
    highest_m, covered = heights_m.copy(), -1
    for rows in np.unique(np.ceil(reach * np.sin(np.linspace(0, np.pi / 2, _RECTANGLES + 1)) - 1e-9)).astype(int):
        columns = math.isqrt(reach**2 - (covered + 1) ** 2)  # the disc's width in the first row not yet covered
        np.maximum(highest_m, _running_maximum(_running_maximum(heights_m, rows).T, columns).T, out=highest_m)
        covered = rows
    return highest_m


def _running_maximum(values: Floats, reach: int) -> Floats:
    """Over so many rows to either side, in a window that doubles at each step."""
    highest, width, size = np.full_like(values, np.nan), 1, 2 * reach + 1
    if size <= len(values):
        while width < size:
            shift = min(width, size - width)
            values, width = np.maximum(values[:-shift], values[shift:]), width + shift
        highest[reach : reach + len(values)] = values
    return highest
