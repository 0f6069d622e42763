"""What the terrain means for a flight. Nothing here needs a vehicle."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import shapely

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.profile import MAX_HEIGHT_M, along_lines, floor_m
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.vehicle.config import FlightConfig, FlightSite
from spectrum_survey.vehicle.finding import Finding

_MAX_DATUM_GAP_M = 20.0  # what a GPS receiver's and a model's errors may add up to
_OVERSHOOT_M = 2.0
_MAX_PLACES = 100_000


def ceiling_m(config: FlightConfig, site: FlightSite) -> float:
    """The greatest height above the take-off point at which the aircraft may fly."""
    if site.terrain is None:
        return max(config.altitudes_m)
    highest_m = np.nanmax(floor_m(_places_m(site, site.terrain), site.terrain, site.airspace.clearance_m))
    return max(config.altitudes_m) + float(highest_m) + _OVERSHOOT_M


def datum_findings(site: FlightSite, altitude_m: float, autopilot: str = "PX4") -> list[Finding]:
    """`altitude_m` is the autopilot's own, above sea level, on the ground at the take-off point."""
    if site.terrain is None or abs(site.terrain.datum_m - altitude_m) <= _MAX_DATUM_GAP_M:
        return []
    text = (
        f"at the take-off point {place_in_words(site, site.airspace.home_m)} the elevation model has "
        f"{site.terrain.datum_m:,.0f} m and {autopilot} has {altitude_m:,.0f} m above sea level; "
        "another datum does no harm, but check the model's place and unit, "
        "and that the aircraft stands on the ground that the model shows"
    )
    return [Finding("warning", text)]


def too_high(
    config: FlightConfig, site: FlightSite, terrain: Terrain, stair_m: float, autopilot: str
) -> Iterator[Finding]:
    """`stair_m` is the height of the steps in which a stored way home crosses slopes, and 0 without one."""
    places_m = _places_m(site, terrain)
    rise_m = floor_m(places_m, terrain, site.airspace.clearance_m) - terrain.height_m(places_m)
    worst = int(np.nanargmax(rise_m))
    height_m, where = max(config.altitudes_m) + rise_m[worst], place_in_words(site, places_m[worst])
    if height_m > MAX_HEIGHT_M:
        yield Finding(
            "warning",
            f"the aircraft would be over {MAX_HEIGHT_M:g} m above the ground, up to {height_m:.0f} m at {where}, "
            "since it keeps its height over the highest ground nearby; lower altitude_m if that is your limit",
        )
    elif height_m + 2 * min(stair_m, float(np.ptp(terrain.height_m(places_m)))) > MAX_HEIGHT_M:
        yield Finding(
            "warning",
            f"the stored way home crosses slopes in steps, so {autopilot}'s Return may pass {MAX_HEIGHT_M:g} m "
            f"above the ground, most likely near {where}",
        )


def _places_m(site: FlightSite, terrain: Terrain) -> Floats:
    """Points all over the highest layer's flyable space, on its edge and on the transit."""
    flyable, transit_m = site.airspace.top.flyable, site.airspace.transit_m
    west, south, east, north = flyable.bounds
    step_m = max(terrain.cell_m / 2, math.sqrt((east - west) * (north - south) / _MAX_PLACES))
    grid_m = np.mgrid[west:east:step_m, south:north:step_m].reshape(2, -1).T
    way_m, _ = along_lines(transit_m, np.vstack([transit_m[1:], transit_m[-1:]]), step_m)
    edge_m = shapely.get_coordinates(flyable.segmentize(step_m))
    return np.vstack([grid_m[shapely.intersects_xy(flyable, *grid_m.T)], edge_m, way_m])


def place_in_words(site: FlightSite, point_m: Floats) -> str:
    local = f"({point_m[0]:.0f}, {point_m[1]:.0f})"
    if site.frame is None:
        return local
    lat, lon = site.frame.to_geo(*point_m[:2])
    return f"{lat:.5f}, {lon:.5f} {local}"
