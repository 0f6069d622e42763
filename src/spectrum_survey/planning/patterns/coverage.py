"""What a pattern is fitted for: to pass close to the map's cells, within a cost."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.paths import at_height, length_m, points_at, section
from spectrum_survey.planning.battery import DETOUR, Battery
from spectrum_survey.planning.routes import spaced

_SCORED_CELLS = 1500


class Coverage:
    """Judges (N, 2) figures. With a battery their cost counts climbs; without one it is their length."""

    def __init__(
        self,
        airspace: Airspace,
        grid: Grid,
        battery: Battery | None = None,
        home_share: float = 0.0,
        taken_m: Floats | None = None,
        phases: Sequence[float] = (),
    ) -> None:
        """`home_share` of the way from a figure's end to the transit counts too. `taken_m` is already measured.

        `phases` are worth trying besides the centred one.
        """
        self.phases, self.steepness = phases, 1.0 if battery is None else battery.steepness
        self.airspace, self._battery, self._home_share = airspace, battery, home_share
        cells_m = grid.places_m
        self._cells_m = cells_m[np.random.default_rng(0).permutation(len(cells_m))[:_SCORED_CELLS]]
        self._before_m = np.inf if taken_m is None else cKDTree(taken_m[:, :2]).query(self._cells_m)[0]

    def cost_m(self, path_m: Floats, stretch: float = 1.0) -> float:
        """`stretch` allows for detours that the path leaves out."""
        return stretch * self._one_way_m(path_m) + self._home_m(path_m[-1])

    def gap_m(self, path_m: Floats, budget_m: float, spacing_m: float, stretch: float = 1.0) -> float:
        """The mean distance from a cell to the nearest reading, after as much of the path as the budget allows."""
        per_m = stretch * self._one_way_m(path_m) / max(length_m(path_m), 1e-9) or 1.0
        path_m = section(path_m, 0.0, budget_m / per_m)
        if self._home_share:
            # It is cut where the battery turns for home.
            entry_m, at_m = self.airspace.transit_m[-1], np.linspace(0.0, length_m(path_m), 400)
            home_m = self._home_share * self.steepness * np.linalg.norm(points_at(path_m, at_m) - entry_m, axis=1)
            cut_m = at_m[at_m * per_m + home_m <= budget_m].max(initial=0.0)
            path_m = np.vstack([section(path_m, 0.0, cut_m), entry_m])
        flown_m = spaced(path_m, max(spacing_m / 8, budget_m / 20_000))
        return float(np.minimum(cKDTree(flown_m).query(self._cells_m)[0], self._before_m).mean())

    def _one_way_m(self, path_m: Floats) -> float:
        if self._battery is None or self._battery.terrain is None:
            return length_m(path_m)
        if not self.airspace.sees(path_m[:-1], path_m[1:]).all():  # the ground under a zone may be unknown
            return float(self._battery.legs_m(path_m[:-1], path_m[1:], 32).sum())
        return self._battery.cost_m(at_height(path_m, 0.0))

    def _home_m(self, end_m: Floats) -> float:
        if not self._home_share:
            return 0.0
        way_m = np.array([end_m, self.airspace.transit_m[-1]])
        return self._home_share * self._one_way_m(way_m) * (1.0 if self.airspace.sees(*way_m)[0] else DETOUR)
