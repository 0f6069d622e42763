"""Cleaned readings merged into small boxes, and those into an octree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.estimation.gp.field import Field
from spectrum_survey.gp.bins import group_by_box, group_sums, merge_clouds

CODE_BITS = 21  # per axis


@dataclass(frozen=True)
class Boxes:
    """Weighted means over the readings in each box. They merge without the readings, so memory follows the area."""

    points_m: Floats  # (N, 3)
    spread_m2: Floats  # (N, 2): mean squared horizontal and vertical distance from there
    values_db: Floats
    weights: Floats  # a reading with normal scatter weighs 1
    counts: Floats

    @classmethod
    def of(cls, points_m: Floats, values_db: Floats, weights: Floats) -> Boxes:
        """A box for each reading."""
        return cls(points_m, np.zeros((len(weights), 2)), values_db, weights, np.ones(len(weights)))

    def joined(self, other: Boxes) -> Boxes:
        return Boxes(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))

    def merged(self, box_m: float, layer_m: float) -> Boxes:
        """Boxes are centred on the height `layer_m`, so that jitter about it does not split them."""
        group = group_by_box(self.points_m + np.array([0, 0, box_m / 2 - layer_m]), box_m)
        total = group_sums(group, self.weights)
        if len(total) == len(group):
            return self
        share = self.weights / total[group]
        points_m, values_db, gaps_m = merge_clouds(group, share, self.points_m, self.values_db)
        gap_m2 = gaps_m**2
        flat_m2 = group_sums(group, share * (self.spread_m2[:, 0] + gap_m2[:, 0] + gap_m2[:, 1]))
        height_m2 = group_sums(group, share * (self.spread_m2[:, 1] + gap_m2[:, 2]))
        return Boxes(points_m, np.column_stack([flat_m2, height_m2]), values_db, total, group_sums(group, self.counts))


@dataclass(frozen=True)
class Sites:
    """Noisy averages of the local mean over clouds of readings, in stretched coordinates."""

    points_m: Floats
    spread_m2: Floats
    values_db: Floats
    noise_db2: Floats

    @classmethod
    def of(cls, boxes: Boxes, field: Field) -> Sites:
        spread_m2 = boxes.spread_m2 @ (1.0, field.stretch**2)
        # A straight track with that spread is sqrt(12) times as long, and meets a fresh fade every patch.
        patches = np.clip(np.sqrt(12 * spread_m2) / field.fade_patch_m, 1, boxes.counts)
        noise_db2 = field.scatter_db**2 / boxes.weights + field.fade_db**2 / patches
        return cls(field.stretched(boxes.points_m), spread_m2, boxes.values_db, noise_db2)

    def __len__(self) -> int:
        return len(self.values_db)

    def __getitem__(self, rows: Ints) -> Sites:
        return Sites(*(column.take(rows, axis=0) for column in vars(self).values()))

    def merged(self, starts: Ints) -> Sites:
        """One site for each run of sites."""
        group = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(self)))
        noise_db2 = 1 / group_sums(group, 1 / self.noise_db2)
        share = noise_db2[group] / self.noise_db2
        points_m, values_db, gaps_m = merge_clouds(group, share, self.points_m, self.values_db)
        spread_m2 = group_sums(group, share * (self.spread_m2 + np.einsum("ij,ij->i", gaps_m, gaps_m)))
        return Sites(points_m, spread_m2, values_db, noise_db2)


class Octree:
    """The sites and all their ancestors, the root last. A node's children are `first + range(children)`."""

    def __init__(self, leaves: Sites) -> None:
        codes = morton_codes(leaves.points_m)
        order = np.argsort(codes, kind="stable")
        codes, levels = codes[order], [leaves[order]]
        first, children, offset = [np.zeros(len(leaves), np.intp)], [np.zeros(len(leaves), np.intp)], 0
        lows_m, highs_m = [levels[0].points_m], [levels[0].points_m]
        while len(codes) > 1:
            codes = codes >> 3
            starts = np.flatnonzero(np.diff(codes, prepend=-1))
            if len(starts) > 0.8 * len(codes):
                continue  # a level that merges so little is not worth its memory
            first.append(offset + starts)
            children.append(np.diff(starts, append=len(codes)))
            offset += len(codes)
            levels.append(levels[-1].merged(starts))
            lows_m.append(np.minimum.reduceat(lows_m[-1], starts))
            highs_m.append(np.maximum.reduceat(highs_m[-1], starts))
            codes = codes[starts]
        self.nodes = Sites(*map(np.concatenate, zip(*(vars(level).values() for level in levels), strict=True)))
        self.first, self.children = np.concatenate(first), np.concatenate(children)
        self.low_m, self.high_m = (np.ascontiguousarray(np.vstack(corners).T) for corners in (lows_m, highs_m))


def box_side_m(field: Field) -> float:
    """Readings that share a fade count as one, unless that blurs the local mean by more than the fade itself."""
    patch_m = field.fade_patch_m
    blur_db2 = field.local_db2 - float(field.local_covariance(np.array([patch_m / 2]))[0])
    return patch_m * min(1.0, max(field.fade_db**2 / blur_db2, 0.1))


def morton_codes(points_m: Floats) -> Ints:
    """Interleaved coordinate bits: sorted by them, the points of each octree node form a run."""
    axes_m = [axis - axis.min() for axis in points_m.T]
    unit_m = max(1e-9, *(axis.max() for axis in axes_m)) / (2**CODE_BITS - 1)
    codes = np.zeros(len(points_m), dtype=np.int64)
    for place, axis in enumerate(axes_m):
        if axis.any():
            bits = (axis / unit_m).astype(np.int64)
            for shift, mask in (
                (32, 0x1F00000000FFFF),
                (16, 0x1F0000FF0000FF),
                (8, 0x100F00F00F00F00F),
                (4, 0x10C30C30C30C30C3),
                (2, 0x1249249249249249),
            ):
                bits = (bits | bits << shift) & mask
            codes |= bits << place
    return codes
