"""Kriging tile by tile: each tile sees near sites one by one, and far ones merged (as in Barnes-Hut).

Tiles disagree most far from the sites, so there the overview takes over.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.estimation.gp.field import Field
from spectrum_survey.estimation.gp.krige import krige, within_db2
from spectrum_survey.estimation.gp.overview import Overview
from spectrum_survey.estimation.gp.reading_octree import Octree, Sites, morton_codes

TILES_AT_ONCE = 1024
RIM = 0.1  # of a tile's diagonal


class Detail(NamedTuple):
    sites: int  # the most that a tile may see
    near: int  # it is halved if it and its rim hold more than this, at all heights
    reach: float  # a node is opened if it is within this many of its diagonals from the tile
    contrast: float  # and if the local mean varies within it by more than this part of its noise variance
    precision: type


FINE = Detail(400, 160, 1.2, 0.03, np.float64)
QUICK = Detail(96, 67, 0.3, 0.3, np.float32)
QUICK_WITH_GAPS = Detail(128, 67, 0.6, 0.3, np.float32)  # seams would show on the smooth ground between few tracks
QUICK_IN_VOLUME = Detail(200, 100, 0.5, 0.3, np.float32)  # where a tile has more neighbours
# Fine detail would take over a second for this many points, or for this many sites and more than a few points.
QUICK_FROM_POINTS = 40_000
QUICK_FROM_SITES = 10_000
GAPS_BELOW_SITES = 20_000
FEW_POINTS = 250


class TiledKriging:
    def __init__(self, sites: Sites, field: Field) -> None:
        self._sites, self._field = sites, field

    def predict(self, points_m: Floats) -> tuple[Floats, Floats]:
        """The local mean and its variance."""
        points_m = self._field.stretched(points_m)
        detail = self._detail(len(points_m))
        if len(self._sites) <= detail.sites:
            return krige(self._field, self._sites, [len(self._sites)], points_m, [len(points_m)], detail.precision)
        overview, found = Overview(self._tree, self._field, points_m), np.zeros((2, len(points_m)))
        near, far = np.flatnonzero(overview.weights < 1), np.flatnonzero(overview.weights > 0)
        if not len(far):
            return self._tiled(points_m, detail)
        if len(near):
            found[:, near] = self._tiled(points_m.take(near, axis=0), detail)
        for values, far_values in zip(found, overview.predict(far), strict=True):
            values[far] += overview.weights[far] * (far_values - values[far])
        return found[0], found[1]

    def _tiled(self, points_m: Floats, detail: Detail) -> tuple[Floats, Floats]:
        codes = morton_codes(points_m)
        order = np.argsort(codes, kind="stable")
        points_m = points_m.take(order, axis=0)
        mean_db, variance = np.empty((2, len(points_m)))
        for runs, nodes, sizes in self._tiles(points_m, codes[order], detail):
            lengths = runs[:, 1] - runs[:, 0]
            rows = _ranges(runs[:, 0], lengths)
            mean_db[order[rows]], variance[order[rows]] = krige(
                self._field, self._tree.nodes[nodes], sizes, points_m.take(rows, axis=0), lengths, detail.precision
            )
        return mean_db, variance

    def _detail(self, points: int) -> Detail:
        if points < (FEW_POINTS if len(self._sites) >= QUICK_FROM_SITES else QUICK_FROM_POINTS):
            return FINE
        # Sites fill a volume if their heights differ by more than the spacing they would have in a plane.
        east_m, north_m, up_m = self._sites.points_m[:: 1 + len(self._sites) // 2000].std(axis=0)
        if up_m**2 > 12 * east_m * north_m / len(self._sites):
            return QUICK_IN_VOLUME
        return QUICK_WITH_GAPS if len(self._sites) < GAPS_BELOW_SITES else QUICK

    @cached_property
    def _tree(self) -> Octree:
        return Octree(self._sites)

    def _tiles(self, points_m: Floats, codes: Ints, detail: Detail) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Runs of the sorted points, halved until the nodes that each must see are few enough.

        Gives batches of runs, their nodes one run after another, and how many nodes each has.
        """
        nodes = self._tree.nodes
        worth = (self._tree.children > 0) & (
            within_db2(self._field, nodes.spread_m2) > detail.contrast * nodes.noise_db2
        )
        reach_m2 = np.where(worth, detail.reach**2 * ((self._tree.high_m - self._tree.low_m) ** 2).sum(axis=0), -1.0)
        axes_m = np.vstack([points_m, points_m[-1]]).T.copy()  # reduceat needs a row past the last run
        waiting = np.array([[0, len(codes)]])
        while len(waiting):
            runs, waiting = waiting[:TILES_AT_ONCE], waiting[TILES_AT_ONCE:]
            low_m, high_m = (edge.reduceat(axes_m, runs.ravel(), axis=1)[:, ::2] for edge in (np.minimum, np.maximum))
            differing = codes[runs[:, 0]] ^ codes[runs[:, 1] - 1]
            crowded, seen, sizes = self._select(low_m, high_m, reach_m2, differing > 0, detail)
            if len(sizes):
                yield runs[~crowded], seen, sizes
            runs, bit = runs[crowded], np.array([int(each).bit_length() - 1 for each in differing[crowded]], int)
            middle = np.searchsorted(codes, codes[runs[:, 1] - 1] >> bit << bit)
            halves = np.column_stack([runs[:, 0], middle, middle, runs[:, 1]]).reshape(-1, 2)
            waiting = np.vstack([halves, waiting])

    def _select(
        self, low_m: Floats, high_m: Floats, reach_m2: Floats, divisible: Bools, detail: Detail
    ) -> tuple[Bools, Ints, Ints]:
        """Descend the tree for all tiles at once. Gives the crowded tiles, and the others' nearest nodes and counts."""
        tree, count = self._tree, len(divisible)
        rim_m2 = RIM**2 * ((high_m - low_m) ** 2).sum(axis=0)
        tile, node = np.arange(count), np.full(count, len(reach_m2) - 1)
        crowded, near = np.zeros(count, dtype=bool), np.zeros(count)
        closed = []
        while len(tile):
            below_m = low_m.take(tile, axis=1) - tree.high_m.take(node, axis=1)
            gap_m = np.maximum(np.maximum(below_m, tree.low_m.take(node, axis=1) - high_m.take(tile, axis=1)), 0)
            gap_m2 = np.einsum("ij,ij->j", gap_m, gap_m)
            opened, within = gap_m2 < reach_m2[node], gap_m2 - gap_m[2] ** 2 <= rim_m2[tile]
            crowded |= divisible & (near + np.bincount(tile, within, count) > detail.near)
            near += np.bincount(tile, within & ~opened, count)
            closed.append((tile[~opened], node[~opened], gap_m2[~opened]))
            opened &= ~crowded[tile]
            children = tree.children[node[opened]]
            tile, node = np.repeat(tile[opened], children), _ranges(tree.first[node[opened]], children)
        tile, node, gap_m2 = map(np.concatenate, zip(*closed, strict=True))
        tile, node, gap_m2 = (column[~crowded[tile]] for column in (tile, node, gap_m2))
        order = np.argsort(tile + 0.5 * gap_m2 / (gap_m2 + 1e4), kind="stable")  # by tile, then by distance
        sizes = np.bincount(tile, minlength=count)[~crowded]
        kept = np.minimum(sizes, detail.sites)
        return crowded, node[order[_ranges(np.cumsum(sizes) - sizes, kept)]], kept


def _ranges(starts: Ints, lengths: Ints) -> Ints:
    """`range(start, start + length)` for each pair, joined."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
