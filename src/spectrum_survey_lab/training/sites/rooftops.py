"""Maps in three dimensions, over the roofs and through the walls, from a tracer made for quantity.

It follows the paths that Sionna's solver does, on the same ray engine, but carries power in place of a polarised field.
It aims most rays near the horizon, where distant cells lie, and each ray serves several heights.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.geo.propagation import LIGHT_MPS
from spectrum_survey_lab.training.data.maps import SiteMaps
from spectrum_survey_lab.training.sites.meshes import Edges, Mesh
from spectrum_survey_lab.training.sites.optics import fresnel, wedge_field
from spectrum_survey_lab.training.sites.scenes import CELLS_M, FREQUENCIES_HZ, SKY_M, CitySquares

# Each map is the mean over these offsets in height. A grazing ray then lights several cells, so fewer rays are needed.
SLICES_M = (-0.7, 0.0, 0.7)
AZIMUTHS = 640
REFLECTIONS = 5
HORIZON_SINE = 0.2  # rays thin out at steeper angles
EDGE_POINTS, RAYS_PER_POINT = 30_000, 48
_GOLDEN = (5**0.5 - 1) / 2
SIDE_CELLS, TRANSMITTERS = 112, 5
HEIGHT_RANGES_M = ((1.5, 3.0), (5.0, 12.0), (13.0, 22.0))
LEAST_BUILT_SHARE = 0.04


@dataclass(frozen=True)
class WallMaterial:
    permittivity: float
    through: float  # the share of the power that enters a wall and comes out behind it
    metal_roofs: bool


class RooftopTracer:
    """Maps of `side` x `side` cells about the origin, one for each height."""

    def __init__(self, mesh: Mesh, side: int, cell_m: float, heights_m: Floats) -> None:
        import drjit
        import mitsuba

        self._dr: Any = drjit
        self._mi: Any = mitsuba
        self._side, self._cell_m, self._heights_m = side, cell_m, heights_m
        shape = self._mi.Mesh("district", 3 * len(mesh.corners_m), len(mesh.corners_m))
        buffers = self._mi.traverse(shape)
        buffers["vertex_positions"] = mesh.corners_m.astype(np.float32).ravel()
        buffers["faces"] = np.arange(3 * len(mesh.corners_m), dtype=np.uint32)
        buffers.update()
        self._scene = self._mi.load_dict({"type": "scene", "district": shape})
        self._normals = self._mi.Float(mesh.normals.astype(np.float32).ravel())
        axis_m = (np.arange(side) - (side - 1) / 2) * cell_m
        self.cells_m = np.stack(np.meshgrid(axis_m, axis_m), axis=-1)
        sky_m = np.column_stack([self.cells_m.reshape(-1, 2), np.full(side**2, SKY_M)])
        drop = self._mi.Ray3f(self._vectors(sky_m), self._mi.Vector3f(0, 0, -1))
        drop_m = self._scene.ray_intersect_preliminary(drop).t.numpy()
        self.roofs_m = np.maximum(SKY_M - drop_m, 0).reshape(side, side)

    def reflected(self, source_m: Floats, rays: int, walls: WallMaterial, seed: int) -> Floats:
        """Direct, reflected and transmitted power, on the scale where free space gives 1 / distance**2."""
        dr, mi, gain = self._dr, self._mi, self._blank()
        along, power = self._launch(rays // AZIMUTHS, 0.1 if source_m[2] > self._heights_m.max() else 0.45)
        at_m = mi.Point3f(*map(self._number, source_m))
        permittivity, through, metal = map(self._number, (walls.permittivity, walls.through, walls.metal_roofs))
        alive, chance = power > 0, self._chance(power, seed)
        for _ in range(REFLECTIONS + 1):
            hit = self._scene.ray_intersect_preliminary(mi.Ray3f(at_m, along), coherent=True, active=alive)
            for cell, _, crosses in self._crossings(at_m, along, hit.t, SLICES_M):
                dr.scatter_add(gain, power / (len(SLICES_M) * dr.abs(along.z)), cell, alive & crosses)
            alive &= hit.is_valid()
            normal = dr.gather(mi.Vector3f, self._normals, hit.prim_index, alive)
            at_m, facing = at_m + hit.t * along, dr.dot(along, normal)
            level, grounded = dr.abs(normal.z) > 0.5, at_m.z < 0.05
            back = dr.select(level & ~grounded & (metal > 0), 1, fresnel(dr, facing, permittivity, level) ** 2)
            onward = dr.select(grounded, 0, (1 - back) ** 2 * through)
            reflects = chance.next_float32() * (back + onward) <= back
            power *= back + onward
            along = dr.select(reflects, along - 2 * facing * normal, along)
            at_m += 0.02 * along
        return self._maps(gain)

    def diffracted(
        self, source_m: Floats, edges: Edges, frequency_hz: float, walls: WallMaterial, rng: np.random.Generator
    ) -> Floats:
        """Power that the edges in sight of the source bend into Keller's cones, on the scale of `reflected`."""
        dr, mi, gain = self._dr, self._mi, self._blank()
        points_m, lit, length_m = self._lit_points(source_m, edges, rng)
        if not len(points_m):
            return self._maps(gain)
        columns = points_m, np.diff(edges.ends_m[lit], axis=1)[:, 0], edges.outwards[lit]
        at_m, span_m, outwards = (dr.repeat(self._vectors(each), RAYS_PER_POINT) for each in columns)
        opening_rad = dr.repeat(mi.Float(edges.opening_rad[lit].astype(np.float32)), RAYS_PER_POINT)
        way_m = at_m - mi.Point3f(*map(self._number, source_m))
        arriving, axis = dr.normalize(way_m), dr.normalize(span_m)
        # Most of the power turns little, and so do most of the rays.
        draw = 2 * self._chance(at_m.x, int(rng.integers(2**31))).next_float32() - 1
        turn_rad, parallel = np.pi * draw * dr.abs(draw), axis * dr.dot(arriving, axis)
        along = parallel + (arriving - parallel) * dr.cos(turn_rad) + dr.cross(axis, arriving) * dr.sin(turn_rad)
        from_rad, to_rad = (
            dr.atan2(dr.dot(each, dr.cross(axis, outwards)), dr.dot(each, outwards)) for each in (-arriving, along)
        )
        wavelength_m, level = self._number(LIGHT_MPS / frequency_hz), dr.abs(axis.z) < 0.7
        permittivity, metal = self._number(walls.permittivity), level & (self._number(walls.metal_roofs) > 0)
        field = wedge_field(
            dr,
            opening_rad,
            opening_rad / 2 - dr.abs(from_rad),
            opening_rad / 2 - dr.sign(from_rad) * to_rad,
            2 * wavelength_m / (np.pi**2 * dr.norm(way_m)),
            lambda sine: dr.select(metal, 1, fresnel(dr, sine, permittivity, level)),
        )
        power = wavelength_m * field**2 * dr.abs(draw) / dr.squared_norm(way_m)
        power *= self._number(length_m / (np.pi * RAYS_PER_POINT))
        for cell, reach_m, crosses in self._crossings(at_m, along, np.inf, (0.0,)):
            crosses &= dr.abs(to_rad) < opening_rad / 2
            hidden = self._scene.ray_test(mi.Ray3f(mi.Ray3f(at_m, along), reach_m), coherent=False, active=crosses)
            dr.scatter_add(gain, power / dr.abs(along.z), cell, crosses & ~hidden)
        return self._maps(gain)

    def _launch(self, rows: int, upward_share: float) -> tuple[Any, Any]:
        """Directions on a lattice, and the solid angle of each. Neighbours travel together, which the engine likes."""
        dr, mi = self._dr, self._mi
        index, count, upward = dr.arange(mi.UInt, rows * AZIMUTHS), self._number(rows), self._number(upward_share)
        row, column = mi.Float(index // AZIMUTHS), mi.Float(index % AZIMUTHS)
        azimuth_rad = (column + _fraction(dr, row * _GOLDEN)) * (2 * np.pi / AZIMUTHS)
        place = (row + _fraction(dr, column * _GOLDEN + 0.5)) / count - upward
        share = dr.select(place < 0, upward, 1 - upward)
        sine = HORIZON_SINE * dr.abs(place) / (share * (1 + HORIZON_SINE) - dr.abs(place))
        density = share * HORIZON_SINE * (1 + HORIZON_SINE) / (HORIZON_SINE + sine) ** 2
        flat = dr.safe_sqrt(1 - sine**2)
        along = mi.Vector3f(flat * dr.cos(azimuth_rad), flat * dr.sin(azimuth_rad), dr.select(place < 0, sine, -sine))
        return along, 2 * np.pi / (density * count * AZIMUTHS)

    def _lit_points(self, source_m: Floats, edges: Edges, rng: np.random.Generator) -> tuple[Floats, Ints, float]:
        """Points on edges that see the source, which edge each is on, and the length that each stands for."""
        spans_m = edges.ends_m[:, 1] - edges.ends_m[:, 0]
        lengths_m = np.linalg.norm(spans_m, axis=1)
        if not lengths_m.sum():
            return spans_m[:0], np.arange(0), 0.0
        edge = np.sort(rng.choice(len(lengths_m), EDGE_POINTS, p=lengths_m / lengths_m.sum()))
        points_m = edges.ends_m[edge, 0] + spans_m[edge] * rng.random((EDGE_POINTS, 1)) + 0.05 * edges.outwards[edge]
        sight = self._mi.Ray3f(self._vectors(points_m), self._vectors(source_m - points_m))
        lit = ~self._scene.ray_test(self._mi.Ray3f(sight, 1.0)).numpy()
        return points_m[lit], edge[lit], lengths_m.sum() / EDGE_POINTS

    def _crossings(self, at_m: Any, along: Any, reach_m: Any, slices_m: Sequence[float]) -> list[tuple[Any, Any, Any]]:
        """For each height: the cell in which rays cross it, how far away, and whether they do within reach."""
        dr, side, cell_m, found = self._dr, self._side, self._number(self._cell_m), []
        for (layer, height_m), slice_m in itertools.product(enumerate(self._heights_m), slices_m):
            way_m = (self._number(height_m + slice_m) - at_m.z) / along.z
            column, row = (dr.floor((at_m[i] + way_m * along[i]) / cell_m + side / 2) for i in (0, 1))
            crosses = (
                (way_m > 0) & (way_m < reach_m) & (dr.minimum(column, row) >= 0) & (dr.maximum(column, row) < side)
            )
            found.append((self._mi.UInt((layer * side + row) * side + column), way_m, crosses))
        return found

    def _blank(self) -> Any:
        return self._dr.zeros(self._mi.Float, len(self._heights_m) * self._side**2)

    def _maps(self, gain: Any) -> Floats:
        return gain.numpy().astype(float).reshape(-1, self._side, self._side) / self._cell_m**2

    def _chance(self, like: Any, seed: int) -> Any:
        index = self._dr.arange(self._mi.UInt, self._dr.width(like))
        return self._mi.PCG32(1, *self._mi.sample_tea_32(self._dr.opaque(self._mi.UInt, seed), index))

    def _number(self, value: float) -> Any:
        """Hidden from the compiler, which would otherwise compile anew for each value."""
        return self._dr.opaque(self._mi.Float, float(value))

    def _vectors(self, rows: Floats) -> Any:
        return self._mi.Vector3f(np.ascontiguousarray(rows.T, np.float32))


def _fraction(dr: Any, value: Any) -> Any:
    return value - dr.floor(value)


def rooftop_sites(scenes: CitySquares, district: str, rays: int, rng: np.random.Generator) -> list[SiteMaps]:
    """One place at up to three heights, with its materials and transmitters drawn at random."""
    cell_m, frequency_hz = float(rng.choice(CELLS_M)), float(rng.choice(FREQUENCIES_HZ))
    heights_m = np.array([rng.uniform(*each) for each in HEIGHT_RANGES_M])
    mesh = scenes.mesh(district, SIDE_CELLS * cell_m, rng)
    tracer, edges = RooftopTracer(mesh, SIDE_CELLS, cell_m, heights_m), mesh.edges(eaves=rng.random() < 0.5)
    walls = WallMaterial(rng.uniform(4, 8), rng.uniform(0.1, 0.9) * (rng.random() < 0.5), rng.random() < 0.6)
    gains = []
    for _ in range(TRANSMITTERS):
        cell = tuple(rng.integers(8, SIDE_CELLS - 8, 2))
        roof_m = tracer.roofs_m[cell]
        z_m = roof_m + (rng.uniform(2, 15) if roof_m > 1 else rng.uniform(4, 40))
        source_m = np.append(tracer.cells_m[cell] + rng.uniform(-0.3, 0.3, 2), z_m)
        gains.append(tracer.reflected(source_m, rays, walls, int(rng.integers(2**31))))
        gains[-1] += tracer.diffracted(source_m, edges, frequency_hz, walls, rng)
    gain = np.stack(gains, axis=1) * (LIGHT_MPS / frequency_hz / (4 * np.pi)) ** 2
    sites = [
        SiteMaps.of_gain(layer, tracer.roofs_m > height_m, cell_m)
        for layer, height_m in zip(gain, heights_m, strict=True)
    ]
    return sites[:1] + [site for site in sites[1:] if site.blocked.mean() > LEAST_BUILT_SHARE]
