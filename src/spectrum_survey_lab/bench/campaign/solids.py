"""What a mission declares to be in the way, read from its keys alone, so that the product is not its own judge."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry import Point, Polygon
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.mission import Mission

KEEP_OUT_M = 15.0  # round a mast that names none


@dataclass(frozen=True)
class Solid:
    outline: BaseGeometry
    height_m: float  # infinite where the mission gives none
    ground_m: float  # the highest under a zone, or that at a mast's foot
    is_mast: bool = False

    @property
    def top_m(self) -> float:
        """Above the take-off point."""
        return self.ground_m + self.height_m

    def beside_m(self, places_m: Floats) -> Floats:
        return shapely.distance(self.outline, shapely.points(places_m[:, :2]))

    def gaps_m(self, places_m: Floats) -> Floats:
        """From each of (N, 3) places; zero inside."""
        return np.hypot(self.beside_m(places_m), np.maximum(places_m[:, 2] - self.top_m, 0.0))


def ground_m(terrain: Terrain | None, places_m: Floats) -> Floats:
    return np.zeros(len(places_m)) if terrain is None else terrain.height_m(places_m)


def solids_of(mission: Mission, terrain: Terrain | None = None) -> list[Solid]:
    """The zones and masts, which are given in metres, on the true ground."""
    solids = []
    for zone in mission.no_fly:
        outline = Polygon(zone.polygon_m)
        under_m = shapely.get_coordinates([outline.segmentize(1.0), outline.representative_point()])
        solids.append(Solid(outline, zone.height_m or math.inf, ground_m(terrain, under_m).max()))
    for mast in mission.transmitters.listed if mission.transmitters else ():
        foot_m, given_m = np.array([[mast.x_m, mast.y_m]]), mast.keep_out_m
        # The default gives way to the take-off point and its clearance.
        room_m = max(math.dist(foot_m[0], mission.home_m) - mission.clearance_m - 1.5, 1.0)
        if radius_m := min(KEEP_OUT_M, room_m) if given_m is None else given_m:
            height_m = math.inf if mast.height_m is None else mast.height_m
            solids.append(Solid(Point(foot_m[0]).buffer(radius_m), height_m, ground_m(terrain, foot_m)[0], True))
    return solids


def footprint(solids: Sequence[Solid], margin_m: float) -> BaseGeometry:
    """With square corners, which cover those of any other way to keep a margin."""
    return shapely.union_all([solid.outline.buffer(margin_m, join_style="mitre") for solid in solids])


def is_beside_a_zone(mission: Mission) -> bool:
    """Whether the take-off point lies within the clearance of a zone, however low."""
    home = Point(mission.home_m)
    return any(each.outline.distance(home) < mission.clearance_m for each in solids_of(mission) if not each.is_mast)
