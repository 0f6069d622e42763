"""A flight's readings, reduced to a few hundred places that a dense covariance can hold."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.gp.bins import group_by_halving, group_means, group_to_at_most, merge, noise_share

MAX_READINGS = 40_000  # beyond this, neighbours are averaged before anything else
POINTS_PER_PLACE = 3
# Readings close together share their fade, so a place is never worth more than this many.
MOST_INDEPENDENT = 12.0
_NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Places:
    """Models are computed at `points_m` and averaged by `average`, as the readings were: merging then adds no bias.

    Positions may have a fourth coordinate: time, scaled to metres.
    """

    centre_m: Floats  # (N, 3)
    level_db: Floats  # (N,)
    noise_share: Floats  # (N,) of one reading's variance
    points_m: Floats  # (M, 3)
    average: sparse.csr_matrix  # (N, M)

    @classmethod
    def of(cls, position_m: Floats, rss_db: Floats, limit: int) -> Places:
        count: Floats = np.ones(len(rss_db))
        if len(rss_db) > MAX_READINGS:
            position_m, rss_db, count = merge(group_to_at_most(position_m, MAX_READINGS), None, position_m, rss_db)
        kept = ~lone_outliers(position_m, rss_db)
        position_m, rss_db, count = position_m[kept], rss_db[kept], count[kept]
        place, point = split(position_m, rss_db, (limit, POINTS_PER_PLACE * limit))
        place_of_point = np.zeros(point.max() + 1, dtype=int)
        place_of_point[point] = place
        centre_m, level_db, total = merge(place, count, position_m, rss_db)
        points_m, in_point = merge(point, count, position_m)
        average = sparse.csr_matrix((in_point / total[place_of_point], (place_of_point, np.arange(len(in_point)))))
        return cls(centre_m, level_db, noise_share(total, MOST_INDEPENDENT), points_m, average)

    def __len__(self) -> int:
        return len(self.level_db)

    @property
    def timed(self) -> bool:
        return self.centre_m.shape[1] == 4

    @cached_property
    def middle_m(self) -> Floats:
        return (self.centre_m.min(axis=0) + self.centre_m.max(axis=0)) / 2

    @cached_property
    def span_m(self) -> float:
        return float(np.ptp(self.points_m[:, :2], axis=0).max())

    @cached_property
    def apart_m(self) -> Floats:
        return cdist(self.centre_m[:, :3], self.centre_m[:, :3])

    @cached_property
    def outline(self) -> shapely.Geometry:
        return shapely.multipoints(self.points_m[:, :2]).convex_hull

    def outside_m(self, xy_m: Floats) -> float:
        """How far a point lies beyond the readings."""
        return float(self.outline.distance(shapely.Point(xy_m[:2])))

    def ring_m(self, spans: tuple[float, ...], directions: int) -> Floats:
        """(N, 2) points on circles about the middle, for sources outside."""
        angles = np.linspace(0, 2 * np.pi, directions, endpoint=False)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        return np.vstack([self.middle_m[:2] + each * self.span_m * circle for each in spans])

    def lattice_m(self, side: int) -> Floats:
        """(side**2, 2) points over the readings' bounds, made square so that a straight track has some beside it."""
        steps_m = np.linspace(-0.5, 0.5, side) * self.span_m
        return self.middle_m[:2] + np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2)


def lone_outliers(position_m: Floats, rss_db: Floats) -> Bools:
    """Deep fades and bursts of interference: far from all but one of their neighbours, where a peak has a skirt."""
    if len(rss_db) <= 2 * _NEIGHBOURS:
        return np.zeros(len(rss_db), dtype=bool)
    near_db = np.sort(rss_db[KDTree(position_m).query(position_m, _NEIGHBOURS + 1)[1]], axis=1)
    middle_db = near_db[:, _NEIGHBOURS // 2]
    typical_db = 1.48 * np.median(np.abs(np.delete(near_db, _NEIGHBOURS // 2, axis=1) - middle_db[:, None]))
    allowed_db = np.maximum(max(3 * float(typical_db), 3.0), 2 * (near_db[:, -3] - near_db[:, 2]))
    return (rss_db > near_db[:, -3] + allowed_db) | (rss_db < near_db[:, 2] - allowed_db)


def split(position_m: Floats, rss_db: Floats, limits: tuple[int, ...]) -> list[Ints]:
    """Nested groupings that are finest where the level is strong, because emitters are near there."""
    ordinary_db = np.median(group_means(group_to_at_most(position_m, 100), rss_db)) + 6.0
    return group_by_halving(position_m, 10 ** (0.035 * np.clip(rss_db - ordinary_db, 0.0, 40.0)), limits)
