"""The site and the map in the compact form that crosses a radio link."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.obstacles import Drawn, Polygons, drawn_obstacles, label, polygons
from spectrum_survey.geo.paths import along_m, points_at
from spectrum_survey.geo.terrain import Terrain

if TYPE_CHECKING:
    from spectrum_survey.geo.estimate import MapEstimate
    from spectrum_survey.mission import Site

MAX_CELLS = 512 * 512  # over all channels and layers; a larger map is thinned
MAX_TILES = 256 * 256  # of one map in RViz; smaller ones than these only shimmer, and slow it down
GROUND_NODES = 128  # along the longer side of the site
PER_DB = 100
UNMAPPED = -32768
_MAX_DRAPED = 2000
Cells = NDArray[np.int16]  # (mean and std, channels, layers, ny, nx)


@dataclass(frozen=True)
class SiteSummary:
    """What viewers know of a site. Cell [row, column] is centred at (x0_m + column * cell_m, y0_m + row * cell_m)."""

    area: Polygons
    zones: Polygons
    home_m: list[float]
    x0_m: float
    y0_m: float
    cell_m: float
    nx: int
    ny: int
    z_m: list[float]
    channels: list[str]
    threshold_db: float | None
    budget_m: float | None
    origin: list[float] | None = None  # latitude and longitude
    passive: bool = False
    ground: dict[str, Any] | None = None  # x0_m, y0_m, step_m, and rows of heights_m above the first take-off point
    tile_m: float | None = None  # RViz learns it once, so unlike cell_m it does not grow with the number of channels
    obstacles: list[Drawn] = field(default_factory=list)  # low ones too; `zones` are what the lowest layer goes round

    def __post_init__(self) -> None:
        if self.zones and not self.obstacles:  # an older release sends none
            object.__setattr__(
                self, "obstacles", [Drawn(polygons=self.zones, keep_out=False, height_m=None, over_m=None)]
            )

    @classmethod
    def of(cls, site: Site, channels: tuple[str, ...], threshold_db: float | None, budget_m: float) -> SiteSummary:
        import shapely

        grid, area = site.grid.dense, site.airspace.area
        step = _step((max(len(channels), 1), *grid.shape))
        ny, nx = grid.mask[::step, ::step].shape
        reach = area | shapely.Point(site.home_m)
        nearby = reach.envelope.buffer(0.25 * math.sqrt(area.area), join_style="mitre")
        return cls(
            area=polygons(area, grid.cell_m / 10),
            zones=polygons(site.airspace.zones & nearby, grid.cell_m / 10),
            home_m=list(map(float, site.home_m)),
            x0_m=float(grid.x0_m),
            y0_m=float(grid.y0_m),
            cell_m=float(grid.cell_m * step),
            nx=nx,
            ny=ny,
            z_m=list(grid.z_m),
            channels=list(channels),
            threshold_db=threshold_db,
            budget_m=budget_m if math.isfinite(budget_m) and not site.passive else None,
            origin=None if site.frame is None else [site.frame.lat, site.frame.lon],
            passive=site.passive,
            ground=None if site.ground is None else _coarse(site.ground, nearby.bounds),
            tile_m=float(grid.cell_m * math.ceil(math.sqrt(grid.mask.size / MAX_TILES))),
            obstacles=drawn_obstacles(site, nearby, grid.cell_m / 10),
        )

    @classmethod
    def from_json(cls, text: str) -> SiteSummary:
        """Raises ValueError or KeyError. Keys that a later version adds are ignored."""
        try:
            keys = json.loads(text)
            layout = cls(**{name: keys[name] for name in cls.__dataclass_fields__ if name in keys})
            if not (
                0 < layout.cell_m < 100 * layout.drawn_cell_m and layout.z_m and np.isfinite(layout.bounds_m).all()
            ):
                raise ValueError("the site has no extent")
            layout.lifted([[*layout.home_m, 0.0]])
            for each in layout.obstacles:
                label(each)
        except (TypeError, IndexError) as error:
            raise ValueError(f"not a site: {error}") from None
        return layout

    def to_json(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"))

    @property
    def shape(self) -> tuple[int, ...]:
        return 2, len(self.channels), len(self.z_m), self.ny, self.nx

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        """West, south, east and north of the area and the take-off point."""
        corners_m = np.array([self.home_m, *(corner for polygon in self.area for corner in polygon[0])], dtype=float)
        (west, south), (east, north) = corners_m.min(axis=0).tolist(), corners_m.max(axis=0).tolist()
        return west, south, east, north

    @property
    def span_m(self) -> float:
        west, south, east, north = self.bounds_m
        return max(east - west, north - south, self.cell_m)

    @property
    def drawn_cell_m(self) -> float:
        return self.tile_m or self.cell_m  # the first release sends no tile_m

    @cached_property
    def surface_m(self) -> Floats:
        """(rows, columns, 3) points of the ground within the bounds."""
        west, south, east, north = self.bounds_m
        x_m, y_m = np.meshgrid(np.linspace(west, east, GROUND_NODES), np.linspace(south, north, GROUND_NODES))
        return self.lifted(np.stack([x_m, y_m, np.zeros_like(x_m)], axis=-1)).reshape(*x_m.shape, 3)

    @property
    def relief_m(self) -> tuple[float, float]:
        """The lowest and the highest ground within the bounds."""
        return float(self.surface_m[..., 2].min()), float(self.surface_m[..., 2].max())

    def legend_y_m(self, row: int) -> float:
        """RViz's legends lie in rows south of the area."""
        return self.bounds_m[1] - self.cell_m / 2 - self.span_m * (0.06 + 0.085 * row)

    def lifted(self, points_m: ArrayLike) -> Floats:
        """(N, 3) points above the ground, with their heights above the take-off point instead."""
        points = np.array(points_m, dtype=float).reshape(-1, 3)
        if self._terrain is not None:
            points[:, 2] += np.nan_to_num(self._terrain.height_m(points))  # only for drawing
        return points

    def draped(self, line_m: ArrayLike) -> Floats:
        """A line above the ground, lifted, with enough points to follow the hills between its corners."""
        line = np.array(line_m, dtype=float).reshape(-1, 3)
        if self._terrain is not None and len(line) > 1:
            knots_m = along_m(line)
            step_m = max(self._terrain.step_m, knots_m[-1] / _MAX_DRAPED)
            line = points_at(line, np.union1d(knots_m, np.arange(0, knots_m[-1], step_m)))
        return self.lifted(line)

    @cached_property
    def _terrain(self) -> Terrain | None:
        if (ground := self.ground) is None:
            return None
        heights_m = np.array(ground["heights_m"], dtype=float)
        return Terrain(heights_m, ground["x0_m"], ground["y0_m"], ground["step_m"], ground["step_m"])


def pack(estimate: MapEstimate) -> Cells:
    estimate = estimate.dense()
    step = _step(estimate.mean_db.shape)
    values = np.stack([estimate.mean_db[..., ::step, ::step], estimate.std_db[..., ::step, ::step]])
    return to_counts(values)


def to_counts(values: Floats) -> Cells:
    counts = np.clip(np.rint(values * PER_DB), UNMAPPED + 1, -UNMAPPED - 1)
    return np.where(np.isnan(counts), UNMAPPED, counts).astype(np.int16)


def unpack(cells: Cells) -> Floats:
    return np.where(cells == UNMAPPED, np.nan, cells / PER_DB)


def _step(shape: tuple[int, ...]) -> int:
    *planes, ny, nx = shape
    steps = range(1, max(ny, nx))
    fits = (step for step in steps if math.prod(planes) * math.ceil(ny / step) * math.ceil(nx / step) <= MAX_CELLS)
    return next(fits, max(ny, nx))


def _coarse(ground: Terrain, bounds_m: tuple[float, float, float, float]) -> dict[str, Any]:
    west, south, east, north = bounds_m
    step_m = max(ground.cell_m, max(east - west, north - south) / GROUND_NODES)
    x_m, y_m = np.meshgrid(np.arange(west, east + step_m, step_m), np.arange(south, north + step_m, step_m))
    heights_m = ground.height_m(np.column_stack([x_m.ravel(), y_m.ravel()])).reshape(x_m.shape).round(1)
    rows = [[None if math.isnan(height_m) else height_m for height_m in row] for row in heights_m.tolist()]
    return {"x0_m": west, "y0_m": south, "step_m": step_m, "heights_m": rows}
