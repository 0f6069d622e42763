"""A bounded sample of the readings at every scale: neighbours show fading, and averages the wider structure."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.estimation.gp.blocks import EXACT_READINGS, IGNORED_DB2, Blocks, partition
from spectrum_survey.gp.bins import group_by_box, group_means, group_sums

BLOCKS_PER_SCALE = (32, 12, 6)  # from the finest; the last number holds for every wider scale
# The fading of an average is known only roughly unless its box is wider than a fade. Narrower boxes give one reading.
MIN_AVERAGE_M = 6.0


class AveragingScale:
    """Some blocks of averages. `group` gives the average that each reading belongs to, or -1 for none.

    Distances are root mean squares over the readings of two averages, as in `krige`.
    """

    def __init__(self, points_m: Floats, group: Ints, most_blocks: int, index: Ints | None = None) -> None:
        self._used = group >= 0
        points_m, group = points_m[self._used], group[self._used]
        self._group, self._counts = group, np.bincount(group)
        centres_m = group_means(group, points_m)
        index = partition(centres_m) if index is None else index
        self.whole = len(index) == 1
        self.blocks = Blocks(centres_m, index[np.linspace(0, len(index) - 1, min(len(index), most_blocks)).astype(int)])
        self.shares = self.blocks.gather(1 / self._counts, 1.0)  # of one reading's scatter variance
        east_m2, north_m2, up_m2 = group_means(group, (points_m - centres_m[group]) ** 2).T
        self.blocks.flat_m2 += _pair_sums(self.blocks.gather(east_m2 + north_m2, 0.0))
        if self.blocks.height_m2 is not None:
            self.blocks.height_m2 += _pair_sums(self.blocks.gather(up_m2, 0.0))

    def __len__(self) -> int:
        return len(self._counts)

    def averages(self, values_db: Floats, extra_db2: Floats, scatter_db: float) -> tuple[Floats, Floats]:
        """The weighted averages in each block, and their variance beyond their share of the scatter's."""
        weights = 1 / (scatter_db**2 + extra_db2[self._used])
        beyond_db2 = np.maximum(1 / group_sums(self._group, weights) - scatter_db**2 / self._counts, 0)
        means_db = group_means(self._group, values_db[self._used], weights)
        return self.blocks.gather(means_db, 0.0), self.blocks.gather(beyond_db2, IGNORED_DB2)


def all_scales(points_m: Floats, finest: Ints | None = None) -> list[AveragingScale]:
    """Each has about a quarter of the averages of the one before. `finest` is the readings' partition, if at hand."""
    scales = [AveragingScale(points_m, np.arange(len(points_m)), BLOCKS_PER_SCALE[0], finest)]
    points_m, box_m = points_m - points_m.min(axis=0), 0.25
    while not scales[-1].whole:
        limit = max(len(scales[-1]) // 4, EXACT_READINGS * 3 // 4)
        while (group := group_by_box(points_m, box_m)).max() >= limit:
            box_m *= max(1.2, (group.max() / limit) ** (1 / 3))
        if limit <= EXACT_READINGS and box_m < MIN_AVERAGE_M:
            group = group_by_box(points_m, MIN_AVERAGE_M)
        elif box_m < MIN_AVERAGE_M:
            group = _one_of_each(group)
        scales.append(AveragingScale(points_m, group, BLOCKS_PER_SCALE[min(len(scales), len(BLOCKS_PER_SCALE) - 1)]))
    return scales


def _one_of_each(group: Ints) -> Ints:
    chosen = np.full(len(group), -1)
    order = np.random.default_rng(0).permutation(len(group))
    names, first = np.unique(group[order], return_index=True)
    chosen[order[first]] = names
    return chosen


def _pair_sums(values: Floats) -> Floats:
    return values[:, :, None] + values[:, None, :]
