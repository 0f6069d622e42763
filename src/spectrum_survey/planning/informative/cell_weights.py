"""What the user wants from the map, as the importance of each cell."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
import shapely
from pydantic import Field, model_validator
from scipy.spatial import cKDTree
from shapely.geometry import Polygon

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.options import Options
from spectrum_survey.geo.estimate import FieldModel, MapEstimate
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.paths import at_height
from spectrum_survey.gp.bins import group_means
from spectrum_survey.planning.base import PlannerContext, SurveyState
from spectrum_survey.planning.informative.belief import Belief, ReadingBlocks
from spectrum_survey.planning.informative.targets import at_most, blocks, targets_of
from spectrum_survey.planning.routes import spaced

Objective = Literal["power", "service"]
MAX_READING_BLOCKS = 300
_MAX_CELLS = 20_000
_FADING_M = 1.0  # readings closer than this share their fading
_DOUBT = 0.8  # the width of the band round the boundary, in standard deviations
_TAILS = 8.0  # degrees of freedom, as of Student's t

Metres = Annotated[float, Field(ge=-1e5, le=1e5)]


class WeightedArea(Options):
    polygon_m: list[tuple[Metres, Metres]] | None = Field(None, min_length=3, max_length=20_000)
    polygon: list[tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]]] | None = (
        Field(None, min_length=3, max_length=20_000)
    )
    weight: float = Field(ge=0, le=1e6)

    @model_validator(mode="after")
    def _one_form(self) -> WeightedArea:
        if (self.polygon_m is None) == (self.polygon is None):
            raise ValueError("give exactly one of polygon_m and polygon")
        return self


class Interest:
    def __init__(self, objective: Objective, areas: list[WeightedArea], context: PlannerContext) -> None:
        if objective == "service" and context.service_threshold_db is None:
            raise InputError("'objective: service' needs the mission's service_threshold_db")
        self._context, grid = context, context.grid
        self._threshold_db = context.service_threshold_db if objective == "service" else None
        self.reading_m = max(context.every_m or 0.0, _FADING_M)
        weights = _weights(areas, context)
        self.area_m2 = np.count_nonzero(grid.mask) * grid.cell_m**2
        # A large map is looked at through a sample of its cells.
        rows, columns = np.nonzero(weights)
        stride = math.ceil(math.sqrt(len(rows) * len(grid.z_m) / _MAX_CELLS))
        sampled = ((rows - rows[0]) % stride == 0) & ((columns - columns[0]) % stride == 0)
        self._rows, self._columns, self._cell_m = rows[sampled], columns[sampled], stride * grid.cell_m
        flat_m = np.column_stack([grid.x_m[self._columns], grid.y_m[self._rows]])
        self._mapped = grid.mapped[:, self._rows, self._columns]
        self._cells_m = np.array([at_height(flat_m, z_m) for z_m in grid.z_m])[self._mapped]
        self._weights = np.tile(weights[self._rows, self._columns], (len(grid.z_m), 1))[self._mapped]
        self._layer_m = float(np.diff(np.sort(grid.z_m)).min()) if len(grid.z_m) > 1 else math.inf
        self._nearest: tuple[Grid, Ints] | None = None  # a coarser grid, and its cell for each of these

    def belief(
        self,
        state: SurveyState,
        boundary: bool,
        reach_m: float = 0.0,
        later_m: Sequence[Floats] = (),
        rim_m: float = 0.0,
    ) -> Belief:
        """Until `boundary` is set, a service survey wants the power map too. `later_m` are others' paths.

        Cells within `rim_m` of the outline are left to later batteries too.
        """
        threshold_db = self._threshold_db if boundary and len(state.measurements) else None
        estimate = state.get_estimate()
        std_db = np.maximum(np.nan_to_num(self._sampled(estimate, estimate.std_db), nan=0.0, posinf=1e3), 1e-3)
        variance_db2 = (std_db**2).mean(axis=0)
        importance = self._weights
        if rim_m and (inner := self._inset_m > rim_m).any():
            importance = importance * inner
        if threshold_db is not None:
            # The misclassified area to expect is the chance that the boundary is here, times the error in dB.
            margin = np.nan_to_num(self._sampled(estimate, estimate.mean_db) - threshold_db) / (_DOUBT * std_db)
            # Heavy tails keep a sense of direction where the boundary is nowhere near.
            importance = importance * (
                (1 + np.minimum(margin**2, 1e6) / _TAILS) ** (-_TAILS / 2) / np.sqrt(variance_db2)
            ).mean(axis=0)
        targets = targets_of(self._cells_m, importance, variance_db2, self._cell_m, min(self._layer_m / 2, 1e3))
        pending_m = spaced(state.pending_m, self.reading_m)[1:] if len(state.pending_m) else np.empty((0, 3))
        pending_m = np.vstack([pending_m, *(spaced(path_m, self.reading_m) for path_m in later_m)])
        return Belief(
            self._model(estimate, variance_db2),
            targets,
            self._readings(state.measurements.position_m, estimate, MAX_READING_BLOCKS),
            self._readings(pending_m, None, MAX_READING_BLOCKS // (2 if later_m else 5)),
            power=1.0 if threshold_db is None else 0.5,
            reach_m=reach_m,
        )

    @cached_property
    def _inset_m(self) -> Floats:
        return shapely.distance(
            self._context.airspace.flyable.convex_hull.exterior, shapely.points(self._cells_m[:, :2])
        )

    def _sampled(self, estimate: MapEstimate, cells: Floats) -> Floats:
        """At this object's cells, from a map on the survey's grid or on a coarser one."""
        grid = estimate.grid
        if grid.mask.shape == self._context.grid.mask.shape:
            return cells[:, :, self._rows, self._columns][:, self._mapped]
        if self._nearest is None or self._nearest[0] is not grid:
            self._nearest = grid, cKDTree(grid.points_m).query(self._cells_m)[1]
        return cells[:, grid.mapped][:, self._nearest[1]]

    def _model(self, estimate: MapEstimate, variance_db2: Floats) -> FieldModel:
        model = estimate.model
        if model is None:
            shadowing_db = float(np.sqrt(variance_db2.max()))
            model = FieldModel(shadowing_db, 50.0, 0.3 * shadowing_db, 50.0)
        # Every layer was asked for: none may be left to inference from its neighbours.
        vertical_m = min(max(model.vertical_correlation_m, 0.1), self._layer_m)
        return FieldModel(max(model.shadowing_db, 0.01), model.correlation_m, model.fading_db, vertical_m)

    def _readings(self, points_m: Floats, estimate: MapEstimate | None, limit: int) -> ReadingBlocks:
        points_m = points_m[np.isfinite(points_m).all(axis=1)]
        if not len(points_m):
            return ReadingBlocks(np.empty((0, 3)), np.empty(0), np.empty(0))
        # Readings at one spot, of several channels or from hovering, count as one.
        points_m = group_means(blocks(points_m, 0.9 * _FADING_M, _FADING_M), points_m)
        group, _ = at_most(points_m, limit, 0.9 * _FADING_M, min(self._layer_m / 2, 1e3))
        variance_db2 = np.full(len(points_m), np.nan)
        if estimate is not None and estimate.model is not None:
            variance_db2 = (estimate.std_db[(slice(None), *estimate.grid.nearest(points_m))] ** 2).mean(axis=0)
        table = group_means(group, np.column_stack([points_m, variance_db2]))
        return ReadingBlocks(table[:, :3], np.bincount(group).astype(float), table[:, 3])


def _weights(areas: list[WeightedArea], context: PlannerContext) -> Floats:
    """(ny, nx): 1, or the weight of the last area that covers the cell; 0 outside the map."""
    grid = context.grid
    weights = grid.mask.astype(float)
    for index, area in enumerate(areas):
        place = f"planner.weights[{index}]"
        if area.polygon is None:
            outline = Polygon(area.polygon_m)
        elif context.frame is None:
            raise InputError("is in latitude and longitude while the area is in metres; add an 'origin'", place=place)
        else:
            outline = Polygon(np.column_stack(context.frame.to_local(*np.transpose(area.polygon))))
        if not outline.is_valid:
            raise InputError("the outline crosses itself or has no area; list its corners in order", place=place)
        shapely.prepare(outline)
        inside = grid.mask & shapely.intersects_xy(outline, grid.x_m[None], grid.y_m[:, None])
        if not inside.any():
            raise InputError("covers no cell of the map", place=place)
        weights[inside] = area.weight
    if not weights.any():
        raise InputError("every cell has a weight of zero", place="planner.weights")
    return weights
