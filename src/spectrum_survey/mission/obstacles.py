"""What a flight must keep out of: the zones on their ground, and a keep-out round each mast."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry import Point
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.routing.approach import MARGIN_M
from spectrum_survey.geo.skyline import Solid
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.geo.transmitters import Transmitter
from spectrum_survey.mission.schema import Mission

KEEP_OUT_M = 15.0
_QUARTER_SIDES = 4  # few, since PX4's fence holds only 64 corners
_CORNER_RADII = 1 / math.cos(math.pi / (4 * _QUARTER_SIDES))  # so that the sides keep the radius too
_POLE_M = 0.1  # the least radius
_AT_HOME_M = 1.0  # nearer than this, a transmitter gives no direction to keep away from
_SMALLER_M = (10.0, 7.0, 5.0, 3.0, 1.0, 0.0)
_WALLED_IN = 0.25  # a take-off point from which less is reached than this share of what is cut off
_LISTED = 5


@dataclass(frozen=True)
class Obstacle:
    outline: BaseGeometry
    height_m: float | None  # above its ground; None for all heights


class _Mast(NamedTuple):
    x_m: float
    y_m: float
    height_m: float | None
    given_m: float | None  # its keep_out_m


def solid_of(obstacle: Obstacle, terrain: Terrain | None) -> Solid:
    """A roof is level, at its height above the highest ground under it. Over unknown ground it has no known top."""
    outline, height_m = obstacle.outline, math.inf if obstacle.height_m is None else obstacle.height_m
    if terrain is None or obstacle.height_m is None:
        return Solid(outline, height_m, height_m)
    west, south, east, north = outline.bounds
    step_m = max(terrain.cell_m / 2, (east - west) / 100, (north - south) / 100)
    inner_m = np.mgrid[west:east:step_m, south:north:step_m].reshape(2, -1).T
    edge_m = shapely.get_coordinates([outline.segmentize(terrain.cell_m / 2), outline.representative_point()])
    ground_m = terrain.height_m(np.vstack([edge_m, inner_m[shapely.intersects_xy(outline, *inner_m.T)]]))
    if np.isnan(ground_m).any():
        return Solid(outline, math.inf, math.inf)
    return Solid(outline, height_m + float(np.ptp(ground_m)), height_m + float(ground_m.max()))


def lay_airspace(
    mission: Mission,
    area: BaseGeometry,
    home_m: tuple[float, float],
    terrain: Terrain | None,
    buildings: Sequence[Solid],
    transmitters: Sequence[Transmitter],
) -> tuple[Airspace, list[Obstacle], list[str]]:
    """With the keep-outs, and warnings about those that were made smaller.

    A radius that nobody chose gives way where it would wall the take-off point in.
    """
    masts = list(dict.fromkeys(_Mast(m.x_m, m.y_m, m.height_m, m.keep_out_m) for m in transmitters))
    masts, clearance_m = [] if mission.passive else masts, mission.clearance_m
    first: tuple[Airspace, list[Obstacle], list[str]] | None = None
    for radii_m in _radii_m(masts, home_m, clearance_m):
        laid = [_keep_out(mast, radius_m, home_m, clearance_m) for mast, radius_m in zip(masts, radii_m, strict=True)]
        kept_out, notes = [each for each, _ in laid if each], list(dict.fromkeys(note for _, note in laid if note))
        notes[_LISTED:] = [f"{len(notes) - _LISTED} more keep-outs are smaller too"] * (len(notes) > _LISTED)
        solids = [*buildings, *(solid_of(each, terrain) for each in kept_out)]
        try:
            airspace = Airspace(area, (), clearance_m, home_m, solids, mission.altitude_m)
        except InputError as error:
            refusal = error
            continue
        first = first or (airspace, kept_out, notes)
        if airspace.flyable.area >= _WALLED_IN * sum(pocket.area for pocket in airspace.pockets):
            return airspace, kept_out, notes
    if first is None:
        raise refusal
    return first


def _radii_m(masts: list[_Mast], home_m: tuple[float, float], clearance_m: float) -> Iterator[tuple[float, ...]]:
    """For each mast, in the order in which they are tried: those near the take-off point give way first."""
    yield from dict.fromkeys(
        tuple(
            (radius_m if math.dist(mast[:2], home_m) <= reach_m else KEEP_OUT_M)
            if mast.given_m is None
            else mast.given_m
            for mast in masts
        )
        for reach_m in (2 * (KEEP_OUT_M + clearance_m), math.inf)
        for radius_m in (KEEP_OUT_M, *_SMALLER_M)
    )


def _keep_out(
    mast: _Mast, radius_m: float, home_m: tuple[float, float], clearance_m: float
) -> tuple[Obstacle | None, str]:
    """With a warning if it is smaller than the default, and nobody asked for that."""
    centre_m, away_m = np.array(mast[:2]), math.dist(mast[:2], home_m)
    name, note = f"the transmitter at ({mast.x_m:.0f}, {mast.y_m:.0f})", ""
    room_m = (away_m - clearance_m - MARGIN_M) / _CORNER_RADII
    if mast.given_m is not None:
        if radius_m and _disc(centre_m, radius_m).distance(Point(home_m)) < max(clearance_m, 1e-9):
            cause = (
                f"the take-off point is {away_m:.1f} m from {name}, within its keep_out_m of {radius_m:g} m and the "
                f"clearance of {clearance_m:g} m; take off further away, or make keep_out_m smaller"
            )
            raise InputError(cause, place="transmitters")
    elif away_m < _AT_HOME_M or not radius_m:
        return None, (
            f"{name}, {away_m:.1f} m from the take-off point, leaves no room for a keep-out, so the aircraft may fly "
            "into it; take off elsewhere, or set keep_out_m to 0 if nothing stands there"
        )
    elif min(radius_m, room_m) < KEEP_OUT_M:
        radius_m = max(min(radius_m, room_m), _POLE_M)
        # Where even its clearance would hold the take-off point, the keep-out stands behind the mast.
        centre_m += (centre_m - home_m) * max(radius_m - room_m, 0.0) * _CORNER_RADII / away_m
        note = (
            f"the keep-out round {name} is made smaller, {radius_m:.1f} m in place of {KEEP_OUT_M:g}, to leave a way "
            f"from the take-off point {away_m:.1f} m from it; take off elsewhere, or set keep_out_m"
        )
    return Obstacle(_disc(centre_m, radius_m), mast.height_m) if radius_m else None, note


def _disc(centre_m: np.ndarray, radius_m: float) -> BaseGeometry:
    return Point(centre_m).buffer(radius_m * _CORNER_RADII, quad_segs=_QUARTER_SIDES)
