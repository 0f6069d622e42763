"""A site's zones and keep-outs, as every view draws them."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any, TypedDict

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from spectrum_survey.mission import Site

Polygons = list[list[list[list[float]]]]  # as in GeoJSON: polygon, ring, corner, (x_m, y_m)


class Drawn(TypedDict):
    """One keep-out, or all the zones of one height."""

    polygons: Polygons
    keep_out: bool
    height_m: float | None  # above its ground; None for all heights
    over_m: float | None  # the lowest layer that flies over it, if any does


def drawn_obstacles(site: Site, within: BaseGeometry, tolerance_m: float) -> list[Drawn]:
    """The zones, simplified by the tolerance, and then the keep-outs."""
    import shapely

    from spectrum_survey.mission.obstacles import solid_of

    def over_m(top_m: float) -> float | None:
        return min((z_m for z_m in site.altitudes_m if z_m >= top_m + site.airspace.clearance_m), default=None)

    alike = defaultdict(list)
    for zone, solid in zip(site.obstacles, site.buildings, strict=True):
        alike[zone.height_m, over_m(solid.top_m)].append(zone.outline)
    found = [
        Drawn(
            polygons=polygons(shapely.union_all(outlines) & within, tolerance_m),
            keep_out=False,
            height_m=key[0],
            over_m=key[1],
        )
        for key, outlines in alike.items()
    ]
    found += [
        Drawn(
            polygons=polygons(each.outline, 0.0),
            keep_out=True,
            height_m=each.height_m,
            over_m=over_m(solid_of(each, site.terrain).top_m),
        )
        for each in site.keep_outs
        if each.outline.intersects(within)
    ]
    return [each for each in found if each["polygons"]]


def polygons(shape: Any, tolerance_m: float) -> Polygons:
    import shapely

    return [
        [shapely.get_coordinates(ring).round(2).tolist() for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(shape.simplify(tolerance_m))
        if part.area
    ]


def label(keep_out: Drawn) -> tuple[list[float], str]:
    """Its middle, and its height in words."""
    corners_m, height_m = keep_out["polygons"][0][0], keep_out["height_m"]
    middle_m = [(min(axis) + max(axis)) / 2 for axis in zip(*corners_m, strict=True)]
    return middle_m, "all heights" if height_m is None else f"{height_m:g} m"
