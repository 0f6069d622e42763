"""What the terrain means for a flight. Nothing here needs a vehicle."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.profile import MAX_HEIGHT_M, along_lines, floor_m, sample_step_m
from spectrum_survey.geo.routing.approach import as_shape
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.vehicle.config import FlightConfig, FlightSite
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.px4.firmware import NEWEST
from spectrum_survey.vehicle.px4.way_home.heights import STAIR_M

_MAX_DATUM_GAP_M = 20.0  # what a GPS receiver's and a model's errors may add up to
_OVERSHOOT_M = 2.0
_MAX_PLACES, _RAYS, _RAY_SAMPLES = 100_000, 360, 400


def ground_findings(
    config: FlightConfig, site: FlightSite, values: Mapping[str, float] | None = None, way_home: bool = False
) -> list[Finding]:
    """`values` are PX4's parameters, or else its defaults are taken. With `way_home`, Return follows a stored one."""
    if site.terrain is None:
        return []
    found = [*_too_high(config, site, site.terrain, way_home)]
    return found if way_home else [*found, *_straight_return(config, site, site.terrain, values)]


def ceiling_m(config: FlightConfig, site: FlightSite) -> float:
    """The greatest height above the take-off point at which the aircraft may fly."""
    if site.terrain is None:
        return max(config.altitudes_m)
    highest_m = np.nanmax(floor_m(_places_m(site, site.terrain), site.terrain, site.airspace.clearance_m))
    return max(config.altitudes_m) + float(highest_m) + _OVERSHOOT_M


def datum_findings(site: FlightSite, altitude_m: float) -> list[Finding]:
    """`altitude_m` is the autopilot's own, above sea level, on the ground at the take-off point."""
    if site.terrain is None or abs(site.terrain.datum_m - altitude_m) <= _MAX_DATUM_GAP_M:
        return []
    text = (
        f"at the take-off point {_place(site, site.airspace.home_m)} the elevation model has "
        f"{site.terrain.datum_m:,.0f} m and PX4 has {altitude_m:,.0f} m above sea level; another datum does no harm, "
        "but check the model's place and unit, and that the aircraft stands on the ground that the model shows"
    )
    return [Finding("warning", text)]


def _too_high(config: FlightConfig, site: FlightSite, terrain: Terrain, way_home: bool) -> Iterator[Finding]:
    places_m = _places_m(site, terrain)
    rise_m = floor_m(places_m, terrain, site.airspace.clearance_m) - terrain.height_m(places_m)
    worst = int(np.nanargmax(rise_m))
    height_m, where = max(config.altitudes_m) + rise_m[worst], _place(site, places_m[worst])
    if height_m > MAX_HEIGHT_M:
        yield Finding(
            "warning",
            f"the aircraft would be over {MAX_HEIGHT_M:g} m above the ground, up to {height_m:.0f} m at {where}, "
            "since it keeps its height over the highest ground nearby; lower altitude_m if that is your limit",
        )
    elif way_home and height_m + 2 * min(STAIR_M, float(np.ptp(terrain.height_m(places_m)))) > MAX_HEIGHT_M:
        yield Finding(
            "warning",
            f"the stored way home crosses slopes in steps, so PX4's Return may pass {MAX_HEIGHT_M:g} m above the "
            f"ground, most likely near {where}",
        )


def _straight_return(
    config: FlightConfig, site: FlightSite, terrain: Terrain, values: Mapping[str, float] | None
) -> Iterator[Finding]:
    """Return flies level, at the greater of the aircraft's height and its own. Rays from home are all its ways."""
    airspace, stock = site.airspace, {**NEWEST.parameters, **(values or {})}
    flown = _flown(site).buffer(sample_step_m(terrain))
    shapely.prepare(flown)
    corners_m = shapely.get_coordinates(flown) - airspace.home_m
    reach_m = float(np.hypot(*corners_m.T).max())
    away_m = np.linspace(0.0, reach_m, min(math.ceil(reach_m / sample_step_m(terrain)), _RAY_SAMPLES) + 1)
    bearings = np.linspace(0, math.tau, _RAYS, endpoint=False)
    bearings = np.append(bearings, np.arctan2(*corners_m[:: len(corners_m) // _RAYS + 1].T))  # for a narrow area
    places_m = airspace.home_m + away_m[:, None] * np.column_stack([np.sin(bearings), np.cos(bearings)])[:, None]
    ground_m = floor_m(places_m.reshape(-1, 2), terrain, airspace.clearance_m).reshape(places_m.shape[:2])
    return_m = np.full(len(away_m), stock["RTL_RETURN_ALT"])
    if stock["RTL_CONE_ANG"] > 0:
        cone_m = away_m / math.tan(math.radians(min(stock["RTL_CONE_ANG"], 89)))
        return_m = np.where(away_m <= stock["RTL_MIN_DIST"], np.minimum(cone_m, return_m), return_m)
    is_flown = shapely.intersects_xy(flown, places_m[..., 0], places_m[..., 1]) & np.isfinite(ground_m)
    hills_m = np.fmax.accumulate(ground_m, axis=1)
    flying_m = np.maximum(ground_m + min(config.altitudes_m), return_m)
    short_m = np.where(is_flown, hills_m + min(airspace.clearance_m, min(config.altitudes_m) / 2) - flying_m, -np.inf)
    ray, at = np.unravel_index(short_m.argmax(), short_m.shape)
    if short_m[ray, at] > 0:
        setting = f"RTL_RETURN_ALT {'is' if values else 'is by default'} {stock['RTL_RETURN_ALT']:g} m"
        enough_m = math.ceil(hills_m[is_flown & (short_m > 0)].max() + min(config.altitudes_m))
        yield Finding(
            "warning",
            f"PX4's straight Return from {_place(site, places_m[ray, at])} would meet the hill at "
            f"{_place(site, places_m[ray, np.nanargmax(ground_m[ray, : at + 1])])}, {hills_m[ray, at]:.0f} m above "
            f"the take-off point ({setting}); set RTL_TYPE to 2, so that it follows the stored way home, or "
            f"RTL_RETURN_ALT to {enough_m} m",
        )
    is_blind = is_flown & np.logical_or.accumulate(np.isnan(ground_m), axis=1)
    if is_blind.any():
        gap_m = places_m[np.isnan(ground_m) & is_blind.any(axis=1, keepdims=True)][0]
        yield Finding("warning", f"PX4's straight Return may cross unknown ground, at {_place(site, gap_m)}")


def _flown(site: FlightSite) -> BaseGeometry:
    return site.airspace.top.flyable | as_shape(site.airspace.transit_m)


def _places_m(site: FlightSite, terrain: Terrain) -> Floats:
    """Points all over the highest layer's flyable space, on its edge and on the transit."""
    flyable, transit_m = site.airspace.top.flyable, site.airspace.transit_m
    west, south, east, north = flyable.bounds
    step_m = max(terrain.cell_m / 2, math.sqrt((east - west) * (north - south) / _MAX_PLACES))
    grid_m = np.mgrid[west:east:step_m, south:north:step_m].reshape(2, -1).T
    way_m, _ = along_lines(transit_m, np.vstack([transit_m[1:], transit_m[-1:]]), step_m)
    edge_m = shapely.get_coordinates(flyable.segmentize(step_m))
    return np.vstack([grid_m[shapely.intersects_xy(flyable, *grid_m.T)], edge_m, way_m])


def _place(site: FlightSite, point_m: Floats) -> str:
    local = f"({point_m[0]:.0f}, {point_m[1]:.0f})"
    if site.frame is None:
        return local
    lat, lon = site.frame.to_geo(*point_m[:2])
    return f"{lat:.5f}, {lon:.5f} {local}"
