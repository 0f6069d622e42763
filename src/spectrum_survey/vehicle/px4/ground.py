"""What the terrain means for PX4's Return. Nothing here needs a vehicle."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from spectrum_survey.geo.profile import floor_m, sample_step_m
from spectrum_survey.geo.routing.approach import as_shape
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.vehicle.config import FlightConfig, FlightSite
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.preflight.ground import place_in_words, too_high
from spectrum_survey.vehicle.px4.firmware import NEWEST
from spectrum_survey.vehicle.px4.way_home.heights import STAIR_M

_RAYS, _RAY_SAMPLES = 360, 400


def ground_findings(
    config: FlightConfig, site: FlightSite, values: Mapping[str, float] | None = None, way_home: bool = False
) -> list[Finding]:
    """`values` are PX4's parameters, or else its defaults are taken. With `way_home`, Return follows a stored one."""
    if site.terrain is None:
        return []
    found = [*too_high(config, site, site.terrain, STAIR_M if way_home else 0.0, "PX4")]
    return found if way_home else [*found, *_straight_return(config, site, site.terrain, values)]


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
        hill_m = places_m[ray, np.nanargmax(ground_m[ray, : at + 1])]
        enough_m = math.ceil(hills_m[is_flown & (short_m > 0)].max() + min(config.altitudes_m))
        yield Finding(
            "warning",
            f"PX4's straight Return from {place_in_words(site, places_m[ray, at])} would meet the hill at "
            f"{place_in_words(site, hill_m)}, {hills_m[ray, at]:.0f} m above "
            f"the take-off point ({setting}); set RTL_TYPE to 2, so that it follows the stored way home, or "
            f"RTL_RETURN_ALT to {enough_m} m",
        )
    is_blind = is_flown & np.logical_or.accumulate(np.isnan(ground_m), axis=1)
    if is_blind.any():
        gap_m = places_m[np.isnan(ground_m) & is_blind.any(axis=1, keepdims=True)][0]
        yield Finding("warning", f"PX4's straight Return may cross unknown ground, at {place_in_words(site, gap_m)}")


def _flown(site: FlightSite) -> BaseGeometry:
    return site.airspace.top.flyable | as_shape(site.airspace.transit_m)
