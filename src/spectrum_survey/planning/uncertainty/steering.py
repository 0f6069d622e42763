"""The uncertainty that steers a planner, and the place where it is highest."""

from __future__ import annotations

from collections import deque
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import ndimage
from scipy.spatial import cKDTree

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.options import Options
from spectrum_survey.geo.estimate import Combine
from spectrum_survey.geo.grid import Grid
from spectrum_survey.planning.base import Plan, Planner, PlannerContext, SurveyState
from spectrum_survey.planning.routes import leg, moving, spaced
from spectrum_survey.planning.uncertainty.lattice import Lattice

REMEMBERED_DESTINATIONS = 8


class UncertaintyOptions(Options):
    uncertainty: Literal["variance", "entropy"] = "variance"  # of the power map, or of the service map
    combine: Combine = "mean"  # across channels
    filter_cells: int = Field(3, ge=1, le=99)  # the side of the low-pass filter's square


class Destinations:
    """Picks the node of highest filtered uncertainty, other than those just visited or about to be."""

    def __init__(self, options: UncertaintyOptions, context: PlannerContext) -> None:
        if options.uncertainty == "entropy" and context.service_threshold_db is None:
            raise InputError("'uncertainty: entropy' needs the mission's service_threshold_db")
        self._options, self._context = options, context
        self.lattice = Lattice(context.airspace, context.grid)
        self.reading_m = max(context.every_m or 0.0, context.grid.cell_m)  # readings in one cell count as one
        # Some uncertainty survives a visit, as on the service boundary; it must not hold the aircraft there.
        self._visited_m: deque[Floats] = deque(maxlen=REMEMBERED_DESTINATIONS)
        self._aim_m: Floats | None = None

    def uncertainty(self, state: SurveyState) -> Floats:
        """(layers, ny, nx), as expected once the pending path is measured; zero outside the map."""
        estimate, threshold_db = state.get_estimate(), self._context.service_threshold_db
        if self._options.uncertainty == "entropy" and threshold_db is not None:
            cells = estimate.service_entropy_bits(threshold_db, self._options.combine)
        else:
            cells = estimate.variance_db2(self._options.combine)
        cells = np.nan_to_num(cells, nan=0.0, posinf=0.0)
        if len(state.pending_m):
            # Near a reading, variance grows in proportion to the distance from it.
            grid = self._context.grid
            after_m = _distance_m(grid, spaced(state.pending_m, grid.cell_m))
            before_m = _distance_m(grid, state.measurements.position_m)
            if estimate.model is not None:
                before_m = np.minimum(before_m, estimate.model.correlation_m)
            cells = cells * np.minimum(1.0, (after_m + grid.cell_m) / (before_m + grid.cell_m))
        return cells

    def choose(self, cells: Floats, state: SurveyState) -> int:
        """The node to fly to. The lattice must have nodes."""
        points_m, side = self.lattice.points_m, self._options.filter_cells
        scores = self.lattice.at_nodes(ndimage.uniform_filter(cells, (1, side, side), mode="constant"))
        if self._aim_m is not None and np.linalg.norm(self._aim_m - state.position_m) <= self.reading_m:
            self._visited_m.append(self._aim_m)
        away_m = np.linalg.norm(points_m - state.position_m, axis=1)
        allowed = away_m > self.reading_m
        pending_m = spaced(state.pending_m, self.reading_m / 2) if len(state.pending_m) else np.empty((0, 3))
        for covered_m in (pending_m, self._visited_m):
            fewer = allowed & ~self._near(np.array(covered_m).reshape(-1, 3))
            allowed = fewer if fewer.any() else allowed
        if allowed.any():
            top = scores[allowed].max()
            allowed &= scores >= top - 1e-9 * abs(top)
            away_m = np.where(allowed, away_m, -1.0)
        node = int(away_m.argmax())  # among equals the furthest, whose route sees most
        self._aim_m = points_m[node]
        return node

    def _near(self, places_m: Floats) -> Bools:
        return cKDTree(places_m).query(self.lattice.points_m, distance_upper_bound=self.reading_m)[0] < np.inf


def _distance_m(grid: Grid, points_m: Floats) -> Floats:
    """From each cell to the nearest of these points on its layer; the map's diagonal where there is none."""
    empty = np.ones(grid.shape, dtype=bool)
    points_m = points_m[np.isfinite(points_m).all(axis=1)]
    if len(points_m):
        empty[grid.nearest(points_m)] = False
    far = np.full(grid.mask.shape, np.hypot(*grid.mask.shape))
    return grid.cell_m * np.stack([far if layer.all() else ndimage.distance_transform_edt(layer) for layer in empty])


class MaxUncertaintyPlanner(Planner):
    """Flies the shortest way to the most uncertain place, and on arrival picks the next."""

    Options = UncertaintyOptions

    def __init__(self, options: UncertaintyOptions, context: PlannerContext) -> None:
        super().__init__(options, context)
        self._destinations = Destinations(options, context)

    def plan(self, state: SurveyState) -> Plan:
        airspace, lattice = self.context.airspace, self._destinations.lattice
        if not len(lattice):
            return Plan(moving(airspace, state.position_m[None]))
        node = self._destinations.choose(self._destinations.uncertainty(state), state)
        return Plan(moving(airspace, leg(airspace, state.position_m, lattice.points_m[node])))
