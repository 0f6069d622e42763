"""The zones that can be flown over, each of which is solid from the ground up to its roof."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats, Ints


class Solid(NamedTuple):
    outline: BaseGeometry
    top_m: float  # flattened: above the lowest ground under it. Infinite for a zone at all heights.
    roof_m: float  # the same top, above the take-off point


class Skyline:
    """Nothing overhangs, so from any place outside the solids a vertical climb is safe."""

    def __init__(self, solids: Sequence[Solid] = ()) -> None:
        self.solids = tuple(solids)
        self.outlines = np.array([solid.outline for solid in solids], dtype=object)
        self.tops_m = np.array([solid.top_m for solid in solids], dtype=float)
        self.roofs_m = np.array([solid.roof_m for solid in solids], dtype=float)
        self._tree = shapely.STRtree(self.outlines)

    def __len__(self) -> int:
        return len(self.solids)

    def near(self, point_m: Floats, within_m: float = 0.0) -> Ints:
        """The solids within this distance of a point, as seen from above."""
        return np.asarray(self._tree.query(shapely.Point(point_m[:2]), "dwithin", within_m + 1e-9))

    def gaps_m(
        self, starts_m: Floats, ends_m: Floats, clearance_m: float, flattened: bool = True
    ) -> tuple[Floats, Floats]:
        """How near each straight (N, 3) leg comes to a solid that it does not clear, and how near to that it starts.

        A leg counts as low as its lower end, since an autopilot may change height at its own pace. Both distances are
        horizontal, and infinite beyond the clearance.
        """
        starts_m, ends_m = np.broadcast_arrays(np.atleast_2d(starts_m), np.atleast_2d(ends_m))
        legs = shapely.linestrings(np.stack([starts_m[:, :2], ends_m[:, :2]], axis=1))
        legs = np.where(shapely.length(legs) > 0, legs, shapely.points(starts_m[:, :2]))
        leg, solid = self._tree.query(legs, "dwithin", clearance_m + 1e-9)
        low_m = np.minimum(starts_m[leg, 2], ends_m[leg, 2])
        reached = ~((self.tops_m if flattened else self.roofs_m)[solid] + clearance_m <= low_m + 1e-6)
        leg, outlines = leg[reached], self.outlines[solid[reached]]
        gaps_m, first_m = np.full((2, len(legs)), np.inf)
        np.minimum.at(gaps_m, leg, shapely.distance(legs[leg], outlines))
        np.minimum.at(first_m, leg, shapely.distance(shapely.points(starts_m[leg, :2]), outlines))
        return gaps_m, first_m
