"""`place-sensors`: a layout of fixed sensors."""

from __future__ import annotations

from typing import Annotated

import typer

from spectrum_survey.cli.arguments import Force, MissionFile, Out
from spectrum_survey.cli.console import say

SPACING_CELLS = 2  # the rule of Gao et al.


def command(
    mission_file: MissionFile,
    count: Annotated[int, typer.Option("--count", metavar="N", help="How many sensors.")],
    out: Out,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="variance, regular, matching or random.")] = None,
    spacing_m: Annotated[float | None, typer.Option(metavar="X", help="The least gap. Default: two cells.")] = None,
    force: Force = False,
) -> None:
    """Choose places for fixed sensors, inside the area and outside its zones."""
    import numpy as np
    import shapely
    from scipy.spatial import KDTree

    from spectrum_survey.drawing.backdrop import backdrop_of
    from spectrum_survey.mission import lay_site, load_mission
    from spectrum_survey.planning.placement import DEFAULT_METHOD, place_sensors
    from spectrum_survey.results.exports.sensor_layout import write_layout
    from spectrum_survey.runs.folder import locked, prepare_folder

    mission = load_mission(mission_file)
    site = lay_site(mission, to_fly=False)
    grid, airspace = site.grid, site.airspace
    cells_m = grid.places_m
    zones = shapely.union_all([shapely.Polygon(), *(each.outline for each in site.obstacles)])
    clear = ~shapely.intersects_xy(zones.buffer(mission.clearance_m + 1e-3), *cells_m.T)
    spacing_m = SPACING_CELLS * grid.cell_m if spacing_m is None else spacing_m
    places_m = place_sensors(cells_m[clear], count, spacing_m, method or DEFAULT_METHOD, mission.seed)
    places_m = places_m[np.lexsort(places_m.T)]
    backdrop = backdrop_of(site.frame, airspace.area.bounds, site.basemap, site.terrain)
    prepare_folder(out, force, reading=[mission_file])
    with locked(out):
        write_layout(places_m, airspace.area, zones, site.frame, out, backdrop)
    gaps_m = KDTree(places_m).query(cells_m)[0]
    say(
        f"Placed {count:,} sensor{'s' * (count > 1)} by '{method or DEFAULT_METHOD}': the nearest is "
        f"{gaps_m.mean():.1f} m away on average, and {gaps_m.max():.1f} m at most"
    )
    if site.frame is None:
        say("sensors.kml is left out: the mission has no origin.")
    say(f"Results are in {out}")
