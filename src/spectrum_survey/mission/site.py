"""A mission laid on the ground: its frame, airspace and grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry import Point, Polygon
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.geo.airspace import Airspace, check_takeoff
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.profile import floor_m
from spectrum_survey.geo.skyline import Solid
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.geo.transmitters import Transmitter, place_transmitters
from spectrum_survey.mission.ground import check_cover, lay_terrain
from spectrum_survey.mission.obstacles import Obstacle, lay_airspace, solid_of
from spectrum_survey.mission.schema import Mission, Outline, Zone

MAX_REACH_M = 100_000.0  # of any outline from the origin
NEARBY_M = 1000.0
LAYER_TOLERANCE_M = 2.0
LOWEST_SHARE_OF_LAYER = 0.8  # over terrain


@dataclass(frozen=True)
class Site:
    frame: LocalFrame | None  # None where nothing ties the mission to the Earth
    airspace: Airspace
    grid: Grid
    home_m: tuple[float, float]
    altitudes_m: tuple[float, ...]
    obstacles: tuple[Obstacle, ...]  # those low enough to fly over too
    passive: bool = False
    zone_files: tuple[Path, ...] = ()
    every_height: bool = False  # fixed sensors on poles feed the map too
    estimator: str | None = None  # may ask for the same; by name, as most nodes never import it
    terrain: Terrain | None = None  # above this flight's take-off point
    rise_m: float = 0.0  # of this flight's take-off point above the run's first
    transmitters: tuple[Transmitter, ...] = ()
    basemap: Path | None = None
    keep_outs: tuple[Obstacle, ...] = ()  # round the transmitters. They are mapped, and cast no shadow.
    notes: tuple[str, ...] = ()  # on keep-outs that were made smaller
    buildings: tuple[Solid, ...] = ()  # the obstacles, on their ground

    def zones_at(self, z_m: float) -> BaseGeometry:
        """The zones that a layer at this height leaves out of its map."""
        return _reaching(self.buildings, max(z_m, min(self.altitudes_m)) - self.airspace.clearance_m)

    @cached_property
    def ground(self) -> Terrain | None:
        """The terrain above the run's first take-off point, from which poses and readings count their heights."""
        return self.terrain and self.terrain.rebased(self.terrain.datum_m - self.rise_m)

    def above_ground(self, measurements: Measurements) -> Measurements:
        """With heights above the ground, where there is terrain. Readings over unknown ground are left out."""
        if self.ground is None:
            return measurements
        position_m = self.ground.above_ground(measurements.position_m)
        return replace(measurements, position_m=position_m)[np.isfinite(position_m[:, 2])]

    def for_map(self, measurements: Measurements) -> Measurements:
        """Leave out the climb and landing. A passive survey keeps no set height: readings join the nearest layer."""
        measurements = self.above_ground(measurements)
        z_m, layers_m = measurements.position_m[:, 2], np.array(self.altitudes_m)
        if self.passive:
            return _at_heights(measurements, layers_m[np.abs(z_m[:, None] - layers_m).argmin(axis=1)])
        if self.every_height or (self.estimator and ESTIMATORS.get(self.estimator).every_height):
            return measurements
        lowest_m, highest_m = layers_m.min() - LAYER_TOLERANCE_M, layers_m.max() + LAYER_TOLERANCE_M
        if self.terrain is None:
            return measurements[(z_m >= lowest_m) & (z_m <= highest_m)]
        # The aircraft keeps its height over the highest ground nearby, so on a slope it flies above its layer.
        places_m = measurements.position_m
        rise_m = floor_m(places_m, self.terrain, self.airspace.clearance_m) - self.terrain.height_m(places_m)
        over_floor_m = z_m - np.nan_to_num(rise_m)
        is_flown = (z_m >= min(lowest_m, LOWEST_SHARE_OF_LAYER * layers_m.min())) & (
            over_floor_m <= highest_m + LAYER_TOLERANCE_M
        )
        return _at_heights(measurements, np.clip(z_m, layers_m.min(), layers_m.max()))[is_flown]

    def warnings(self) -> list[str]:
        pockets = [pocket for pocket in self.airspace.pockets if pocket.area >= 1]
        found = [
            f"{pocket.area:,.0f} m2 round ({pocket.representative_point().x:.0f}, "
            f"{pocket.representative_point().y:.0f}) is unreachable and will be skipped"
            for pocket in sorted(pockets, key=lambda pocket: -pocket.area)[:5]
        ]
        if self.zone_files:
            from spectrum_survey.geo.area_files import shape_warnings

            found = [*(text for file in self.zone_files for text in shape_warnings(file, "no_fly")), *found]
        found += [f"{len(pockets) - 5} smaller pockets are unreachable too"] if len(pockets) > 5 else []
        return [*self.notes, *found]


def _at_heights(measurements: Measurements, z_m: Floats) -> Measurements:
    return replace(measurements, position_m=np.column_stack([measurements.position_m[:, :2], z_m]))


def lay_site(mission: Mission, takeoff: tuple[float, float] | None = None, to_fly: bool = True) -> Site:
    """`takeoff` is the aircraft's (lat, lon), which overrides `home_m`; without it the mission is taken at its word.

    A site that is only mapped, and not `to_fly`, is not refused for a take-off beside a zone below its layers.
    """
    try:
        frame = lay_frame(mission, takeoff)
        home_m = mission.home_m
        if takeoff is not None and frame is not None and mission.origin is not None:
            home_m = frame.to_local(*takeoff)
        area, obstacles = _outlines(mission, frame)
        if area.distance(Point(home_m)) > MAX_REACH_M:
            raise InputError(_too_far(area.distance(Point(home_m)), "the aircraft"), place="area")
        # A city's worth of footprints may be given; only those that a flight could come near matter.
        near = (area | Point(home_m)).convex_hull.buffer(NEARBY_M + mission.clearance_m)
        obstacles = [obstacle for obstacle in obstacles if near.intersects(obstacle.outline)]
        terrain = lay_terrain(mission, frame, area, home_m)
        known, clearance_m = mission.transmitters, mission.clearance_m
        transmitters = place_transmitters(known.file or known.listed, frame) if known else ()
        is_flown = to_fly and not mission.passive
        check_takeoff(home_m, [each.outline for each in obstacles], clearance_m * is_flown)
        buildings = [solid_of(each, terrain) for each in obstacles]
        masts = [each for each in transmitters if near.distance(Point(each.x_m, each.y_m)) <= (each.keep_out_m or 0)]
        airspace, kept_out, notes = lay_airspace(mission, area, home_m, terrain, buildings, masts)
        grid = Grid.over(area, mission.cell_m, mission.altitude_m, lambda z_m: _reaching(buildings, z_m - clearance_m))
        if not grid.mask.any():
            raise InputError(f"no cell of {mission.cell_m:g} m falls inside the area", place="cell_m")
        check_cover(mission, frame, airspace.top if terrain else airspace, terrain)
    except InputError as error:
        raise InputError(error.cause, error.file or mission.source, error.place) from None
    zone_files = tuple(zone.file for zone in mission.no_fly if zone.file is not None)
    first_m = mission.terrain.first_takeoff_m if mission.terrain else None
    return Site(
        frame,
        airspace,
        grid,
        (home_m[0], home_m[1]),
        tuple(mission.altitude_m),
        tuple(obstacles),
        mission.passive,
        zone_files,
        estimator=mission.estimator.name,
        terrain=terrain,
        rise_m=0.0 if terrain is None or first_m is None else terrain.datum_m - first_m,
        transmitters=transmitters,
        basemap=mission.basemap.file if mission.basemap else None,
        keep_outs=tuple(kept_out),
        notes=tuple(notes),
        buildings=tuple(buildings),
    )


def _reaching(solids: Sequence[Solid], above_m: float) -> BaseGeometry:
    outlines = [solid.outline for solid in solids if solid.top_m > above_m]
    return shapely.union_all(outlines) if outlines else Polygon()


def lay_frame(mission: Mission, takeoff: tuple[float, float] | None = None) -> LocalFrame | None:
    if mission.origin is not None:
        return LocalFrame(mission.origin.lat, mission.origin.lon)
    if takeoff is None and mission.area is not None and mission.area.polygon_m is None:
        takeoff = _likely_takeoff(mission, mission.area)
    return None if takeoff is None else LocalFrame.through(*takeoff, *mission.home_m)


def lay_outlines(mission: Mission) -> tuple[LocalFrame | None, BaseGeometry]:
    """The frame and the area alone, which need no grid."""
    frame = lay_frame(mission)
    return frame, _outlines(mission, frame)[0]


def _likely_takeoff(mission: Mission, outline: Outline) -> tuple[float, float]:
    """With no aircraft to ask, it stands at the area's first corner, or as near to it as the zones allow."""
    lon, lat = map(float, shapely.get_coordinates(_geographic(outline, "area")[0].outline)[0])
    frame = LocalFrame.through(lat, lon, *mission.home_m)
    area, obstacles = _outlines(mission, frame)
    near = [each.outline for each in obstacles if each.outline.distance(area) <= mission.clearance_m + 1]
    free = area - shapely.union_all(near).buffer(mission.clearance_m + 1)
    if free.is_empty or free.distance(Point(mission.home_m)) < 0.01:
        return lat, lon
    return frame.to_geo(*shapely.shortest_line(free, Point(mission.home_m)).coords[0])


def _outlines(mission: Mission, frame: LocalFrame | None) -> tuple[BaseGeometry, list[Obstacle]]:
    obstacles = []
    for index, zone in enumerate(mission.no_fly):
        found = _local(zone, "no_fly", f"no_fly[{index}]", frame)
        obstacles += [replace(each, height_m=each.height_m or zone.height_m) for each in found]
    area = None
    if mission.area is not None:
        area = shapely.union_all([each.outline for each in _local(mission.area, "area", "area", frame)])
        if mission.area.file is not None:
            # A plan's exclusion fences hold even if the file is named only as the area.
            obstacles += _local(mission.area, "area_zones", "area", frame)
    if (table := mission.world_table) is not None:
        from spectrum_survey.geo.world_file import read_world

        world = read_world(table)
        obstacles += [Obstacle(building, None) for building in world.buildings]
        area = world.extent if area is None else area
    return area, [replace(each, height_m=None) if each.height_m == np.inf else each for each in obstacles]


def _geographic(outline: Outline, role: str) -> list[Obstacle]:
    if outline.file is None:
        return [Obstacle(Polygon(np.array(outline.polygon)[:, ::-1]), None)]
    from spectrum_survey.geo.area_files import read_shapes

    level_m = outline.level_height_m if isinstance(outline, Zone) else None
    # One level more stands for the plinth, the roof and what is on it.
    return [
        Obstacle(each.polygon, each.height_m or (level_m and each.levels and (each.levels + 1) * level_m))
        for each in read_shapes(outline.file, role)
    ]


def _local(outline: Outline, role: str, place: str, frame: LocalFrame | None) -> list[Obstacle]:
    if outline.polygon_m is not None:
        found = [Obstacle(Polygon(outline.polygon_m), None)]
    elif frame is None:
        raise InputError("is in latitude and longitude while the area is in metres; add an 'origin'", place=place)
    else:

        def project(lon_lat: Floats) -> Floats:
            return np.column_stack(frame.to_local(lon_lat[:, 1], lon_lat[:, 0]))

        found = [Obstacle(shapely.transform(o.outline, project), o.height_m) for o in _geographic(outline, role)]
    for each in found:
        reach_m = float(np.abs(each.outline.bounds).max())
        if not reach_m <= MAX_REACH_M:
            raise InputError(_too_far(reach_m, "the origin or take-off point"), place=place)
        if each.outline.convex_hull.area == 0:
            raise InputError("the corners lie on one line", outline.file, place)
        if not each.outline.is_valid:
            reason = shapely.is_valid_reason(each.outline)
            raise InputError(f"the outline crosses itself ({reason}); list its corners in order", outline.file, place)
    return found


def _too_far(distance_m: float, what: str) -> str:
    return f"lies {distance_m / 1000:,.0f} km from {what}; are latitude and longitude swapped?"
