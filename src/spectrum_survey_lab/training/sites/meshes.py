"""A district as plain triangles, which can be turned, stretched and searched for edges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats

_FLAT_COSINE = 0.98


@dataclass(frozen=True, eq=False)
class Edges:
    ends_m: Floats  # (N, 2, 3)
    outwards: Floats  # (N, 3), halfway between the two faces
    opening_rad: Floats  # from one face round to the other


@dataclass(frozen=True, eq=False)
class Mesh:
    corners_m: Floats  # (triangles, 3, 3)

    @property
    def normals(self) -> Floats:
        first, second, third = self.corners_m.swapaxes(0, 1)
        return _unit(np.cross(second - first, third - first))

    def around(self, centre_m: Floats, reach_m: float, rng: np.random.Generator) -> Mesh:
        """The buildings near a place, about the origin. Turning and stretching them makes many cities of one."""
        turn_rad = rng.uniform(0, 2 * np.pi)
        cos, sin = np.cos(turn_rad), np.sin(turn_rad)
        stretch = np.diag(rng.lognormal(0, (0.12, 0.12, 0.18)))
        corners_m = (self.corners_m - (*centre_m, 0)) @ stretch @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        return Mesh(corners_m[np.abs(corners_m[..., :2]).max(axis=2).min(axis=1) < reach_m])

    def on_ground(self, reach_m: float) -> Mesh:
        ground_m = reach_m * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
        return Mesh(np.concatenate([self.corners_m, ground_m[[[0, 1, 2], [0, 2, 3]]]]))

    def edges(self, eaves: bool) -> Edges:
        """Where two faces meet at an angle. Without `eaves`, not where a wall meets a roof."""
        ends_m = np.stack([self.corners_m, np.roll(self.corners_m, 1, axis=1)], axis=2).reshape(-1, 2, 3)
        middles = np.rint(50 * ends_m.sum(axis=1))
        order = np.lexsort(middles.T)
        shared = np.flatnonzero((np.diff(middles[order], axis=0) == 0).all(axis=1))
        pairs = order[[shared, shared + 1]]
        axes = _unit(ends_m[pairs[0], 1] - ends_m[pairs[0], 0])
        inwards = self.corners_m.mean(axis=1)[pairs // 3] - ends_m[pairs[0], 0]
        one, other = _unit(inwards - axes * (inwards * axes).sum(axis=2, keepdims=True))
        cosine, upright = (one * other).sum(axis=1), np.abs(self.normals[pairs // 3, 2]) < 0.1
        keep = (np.abs(cosine) < _FLAT_COSINE) & (eaves | (upright[0] == upright[1])) & axes.any(axis=1)
        return Edges(ends_m[pairs[0, keep]], _unit(-(one + other)[keep]), 2 * np.pi - np.arccos(cosine[keep]))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
