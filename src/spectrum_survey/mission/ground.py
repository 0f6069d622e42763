"""The terrain of a mission: which part is read, and whether it is known wherever the aircraft may go."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry import Point
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.elevation_file import Bounds, explain_gap, read_terrain
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.profile import band_m
from spectrum_survey.geo.routing.approach import as_shape
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.mission.schema import Mission

AROUND_M = 400.0  # for a transit round zones, and a pilot's excursion
_NODES_AT_A_TIME = 20_000


def surroundings_m(area: BaseGeometry, home_m: tuple[float, float], margin_m: float) -> Bounds:
    west, south, east, north = (area | Point(home_m)).bounds
    return west - margin_m, south - margin_m, east + margin_m, north + margin_m


def lay_terrain(
    mission: Mission, frame: LocalFrame | None, area: BaseGeometry, home_m: tuple[float, float]
) -> Terrain | None:
    if mission.terrain is None:
        return None
    if frame is None or (mission.origin is None and (mission.area is None or mission.area.polygon_m is not None)):
        raise InputError("needs to know where on Earth the area lies; add an 'origin'", place="terrain")
    bounds_m = surroundings_m(area, home_m, AROUND_M + mission.clearance_m)
    terrain = read_terrain(mission.terrain.file, frame, bounds_m, home_m, mission.terrain.unit)
    return replace(terrain, band_m=band_m(mission.altitude_m))


def relief_m(outline: BaseGeometry, terrain: Terrain | None) -> float:
    """How far a level roof may stand above its stated height, where the ground falls away under it."""
    if terrain is None:
        return 0.0
    edge_m = shapely.get_coordinates(outline.segmentize(terrain.cell_m / 2))
    ground_m = terrain.height_m(np.vstack([edge_m, shapely.get_coordinates(outline.representative_point())]))
    return float(np.ptp(ground_m[np.isfinite(ground_m)])) if np.isfinite(ground_m).any() else 0.0


def check_cover(mission: Mission, frame: LocalFrame | None, airspace: Airspace, terrain: Terrain | None) -> None:
    """Refuse a flight that could pass over, or beside, ground of unknown height."""
    if terrain is None or frame is None or mission.terrain is None:
        return
    ny, nx = terrain.heights_m.shape
    x_m, gaps = terrain.x0_m + terrain.step_m * np.arange(nx), []
    for rows in np.array_split(np.arange(ny), 1 + nx * ny // _NODES_AT_A_TIME):
        nodes_m = np.stack(np.meshgrid(x_m, terrain.y0_m + terrain.step_m * rows), axis=-1).reshape(-1, 2)
        gaps.append(nodes_m[np.isnan(terrain.highest_m(nodes_m, mission.clearance_m))])
    unknown_m = np.vstack(gaps)
    flown = {"the way to the area": as_shape(airspace.transit_m), "the area": airspace.area - airspace.zones}
    for what, shape in flown.items():
        near = shape.buffer(terrain.step_m)
        shapely.prepare(near)
        gaps_m = unknown_m[shapely.intersects_xy(near, *unknown_m.T)]
        if len(gaps_m):
            bare_m = gaps_m[np.isnan(terrain.height_m(gaps_m))]  # name the gap itself before its rim
            shown_m, margin_m = (bare_m, 0.0) if len(bare_m) else (gaps_m, mission.clearance_m + 2 * terrain.cell_m)
            what = what if len(bare_m) else f"the ground within {margin_m:.0f} m of {what}"
            raise explain_gap(mission.terrain.file, frame, shown_m[len(shown_m) // 2], what, margin_m)
