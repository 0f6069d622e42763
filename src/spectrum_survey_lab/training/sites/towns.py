"""Procedural towns: convex footprints with heights, and their triangles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import affinity
from shapely.geometry import Polygon

from spectrum_survey.core.arrays import Floats, Ints

SMALLEST_FOOTPRINT_M2 = 30.0


@dataclass(frozen=True)
class Building:
    footprint: Polygon  # convex
    height_m: float
    pitch_m: float = 0.0  # by which the middle of the roof rises


def make_town(side_m: float, rng: np.random.Generator) -> list[Building]:
    """An old town of crooked streets, a downtown of free-standing towers, or a suburb, centred on the origin."""
    style = rng.choice(["old", "downtown", "suburb"], p=[0.25, 0.65, 0.1])
    street_m, lot_m, setback_m, vacant, height_m = {
        "old": (rng.uniform(5, 14), rng.uniform(25, 60), 0.0, rng.uniform(0.08, 0.3), rng.uniform(14, 28)),
        "downtown": (
            rng.uniform(10, 26),
            rng.uniform(35, 90),
            rng.uniform(2, 9),
            rng.uniform(0.1, 0.5),
            rng.uniform(25, 90),
        ),
        "suburb": (rng.uniform(8, 16), rng.uniform(20, 35), rng.uniform(3, 6), 0.2, rng.uniform(7, 14)),
    }[str(style)]
    crooked = rng.random() < (0.5 if style == "old" else 0.2)
    blocks = _crooked_blocks(side_m, rng) if crooked else _grid_blocks(side_m, rng)
    turn_deg = rng.uniform(0, 90) if rng.random() < 0.65 else rng.normal(0, 3)
    limit = shapely.box(-side_m / 2, -side_m / 2, side_m / 2, side_m / 2)
    buildings = []
    for block in blocks:
        for lot in _lots(block.buffer(-street_m * rng.uniform(0.35, 0.65), join_style="mitre"), lot_m, rng):
            footprint = lot.buffer(-setback_m * rng.uniform(0.3, 1.3), join_style="mitre")
            footprint = affinity.rotate(footprint, turn_deg, origin=(0, 0)).intersection(limit)
            if footprint.area > SMALLEST_FOOTPRINT_M2 and rng.random() > vacant:
                buildings.append(Building(footprint.convex_hull.simplify(0.3), height_m * rng.lognormal(0, 0.3)))
    return buildings


def make_old_quarter(side_m: float, rng: np.random.Generator) -> list[Building]:
    """Blocks of joined houses with pitched roofs, round courtyards, centred on the origin."""
    street_m, lot_m, height_m = rng.uniform(5, 20), rng.uniform(11, 24), rng.uniform(11, 24)
    yards, uneven = rng.uniform(0.3, 0.9), rng.uniform(0.05, 0.3)
    blocks = _crooked_blocks(side_m, rng) if rng.random() < 0.4 else _grid_blocks(side_m, rng)
    limit, buildings = shapely.Point(0, 0).buffer(0.55 * side_m), []
    for block in blocks:
        if rng.random() < 0.1 or not block.intersects(limit):
            continue  # a square, or out of reach
        built = block.buffer(-street_m * rng.lognormal(-0.7, 0.35), join_style="mitre")
        tall_m = height_m * rng.lognormal(0, 0.15)
        for lot in _lots(built, lot_m, rng):
            if rng.random() > (0.04 if lot.distance(built.exterior) < 1 else yards):
                tower = 2.5 if rng.random() < 0.01 else 1.0
                buildings.append(
                    Building(lot.convex_hull, tower * tall_m * rng.lognormal(0, uneven), rng.uniform(0, 4))
                )
    return buildings


def triangles(buildings: list[Building]) -> tuple[Floats, Ints]:
    """Vertices (N, 3) and outward faces (M, 3) of walls and roofs."""
    vertices: list[tuple[float, float, float]] = []
    faces = []
    for building in buildings:
        ring = shapely.geometry.polygon.orient(building.footprint).exterior.coords[:-1]
        low, high = len(vertices), len(vertices) + len(ring)
        vertices += [(x_m, y_m, z_m) for z_m in (0.0, building.height_m) for x_m, y_m in ring]
        for this in range(len(ring)):
            after = (this + 1) % len(ring)
            faces += [(low + this, low + after, high + after), (low + this, high + after, high + this)]
        if building.pitch_m:
            faces += [(high + this, high + (this + 1) % len(ring), len(vertices)) for this in range(len(ring))]
            middle = building.footprint.centroid
            vertices.append((middle.x, middle.y, building.height_m + building.pitch_m))
        else:
            faces += [(high, high + corner, high + corner + 1) for corner in range(1, len(ring) - 1)]
    return np.array(vertices), np.array(faces)


def _grid_blocks(side_m: float, rng: np.random.Generator) -> list[Polygon]:
    pitch_m = rng.uniform(50, 130, 2)
    x_m, y_m = (np.cumsum(each * rng.uniform(0.7, 1.3, int(2 * side_m / each))) - side_m for each in pitch_m)
    corners = np.stack(np.meshgrid(x_m, y_m), axis=-1)
    corners += rng.normal(0, rng.choice([0.0, 3.0, 8.0]), corners.shape)
    quads = np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]], axis=2).reshape(-1, 4, 2)
    near = np.linalg.norm(quads.mean(axis=1), axis=1) < 0.75 * side_m
    return [Polygon(quad).convex_hull for quad in quads[near]]


def _crooked_blocks(side_m: float, rng: np.random.Generator) -> list[Polygon]:
    count = int((1.4 * side_m / rng.uniform(55, 100)) ** 2) + 4
    seeds = shapely.multipoints(rng.uniform(-0.7 * side_m, 0.7 * side_m, (count, 2)))
    disc = shapely.Point(0, 0).buffer(0.75 * side_m, quad_segs=2)
    return [cell.intersection(disc) for cell in shapely.voronoi_polygons(seeds).geoms]


def _lots(block: Polygon, lot_m: float, rng: np.random.Generator) -> list[Polygon]:
    """Cut the block across its longest side until the pieces are about a lot in size."""
    if block.area < SMALLEST_FOOTPRINT_M2:
        return []
    if block.area < lot_m**2 * rng.uniform(0.7, 1.8):
        return [block]
    sides = np.diff(np.array(block.convex_hull.exterior.coords), axis=0)
    along = sides[np.argmax(np.linalg.norm(sides, axis=1))]
    cut = np.array(block.centroid.coords[0]) + along * rng.uniform(-0.15, 0.15)
    across = 10 * np.array([-along[1], along[0]])
    halves = (
        Polygon([cut - across, cut + across, cut + across + far, cut - across + far])
        for far in (10 * along, -10 * along)
    )
    return [lot for half in halves for lot in _lots(block.intersection(half), lot_m, rng)]
