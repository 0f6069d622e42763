"""Squares of Sionna RT's bundled cities and of procedural towns, ready for tracing."""

from __future__ import annotations

import os
from dataclasses import dataclass
from glob import glob
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.errors import SetupError
from spectrum_survey_lab.training.sites.meshes import Mesh
from spectrum_survey_lab.training.sites.towns import make_old_quarter, make_town, triangles

TOWN, OLD_QUARTER = "town", "quarter"
# The bundled scene, and the west, south, east and north of the built-up part that is used.
DISTRICTS = {
    "munich": ("munich", (-380.0, -620.0, 550.0, 400.0)),
    "munich-west": ("munich", (-720.0, -620.0, -380.0, 400.0)),
    "etoile": ("etoile", (-330.0, -250.0, 400.0, 300.0)),
}
CELLS_M = (2.0, 3.0, 3.0, 3.0, 3.0, 4.0, 5.0)
FREQUENCIES_HZ = (1.0e9, 1.8e9, 2.4e9, 2.4e9, 3.5e9, 5.8e9)
HEIGHTS_M = (1.5, 1.5, 2.0, 5.0, 10.0, 15.0, 15.0, 20.0)
SKY_M = 1000.0
_ORIGIN_M: Floats = np.zeros(2)


@dataclass(frozen=True, eq=False)
class Square:
    scene: Any
    cells_m: Floats  # (side, side, 2)
    roofs_m: Floats  # (side, side)
    cell_m: float
    height_m: float
    frequency_hz: float

    @property
    def blocked(self) -> Bools:
        """From the geometry, since a cell that no ray reached reads zero just as one indoors does."""
        return self.roofs_m > self.height_m


class CitySquares:
    def __init__(self, threads: int) -> None:
        # Dr.Jit would take the first LLVM that it finds, and it crashes with version 15.
        for library in sorted(glob("/usr/lib/*/libLLVM-19.so"))[:1]:
            os.environ.setdefault("DRJIT_LIBLLVM_PATH", library)
        try:
            import drjit
            import mitsuba
            from sionna import rt
        except ImportError as error:
            raise SetupError(
                f"ray tracing needs LLVM 19 and the 'train' extra (pip install '.[train]'): {error}"
            ) from error
        drjit.set_thread_count(threads)
        self.mi: Any = mitsuba
        self.rt: Any = rt
        self._cities: dict[str, Any] = {}

    def square(self, district: str, side: int, rng: np.random.Generator) -> Square:
        cell_m, height_m = float(rng.choice(CELLS_M)), float(rng.choice(HEIGHTS_M))
        side_m = side * cell_m
        scene, centre_m = (
            (self._town(side_m + 100, rng), _ORIGIN_M) if district == TOWN else self._city(district, side_m, rng)
        )
        axis_m = (np.arange(side) - (side - 1) / 2) * cell_m
        cells_m = np.stack(np.meshgrid(axis_m, axis_m), axis=-1) + centre_m
        sky_m = np.column_stack([cells_m.reshape(-1, 2), np.full(side**2, SKY_M)])
        drop_m = self.shoot(scene, sky_m, np.tile([0.0, 0.0, -1.0], (side**2, 1)))[0]
        roofs_m = np.maximum(SKY_M - drop_m, 0.0).reshape(side, side)
        if np.mean(roofs_m > height_m) < 0.1:
            height_m = HEIGHTS_M[0]  # a map above the roofs says little about buildings
        return Square(scene, cells_m, roofs_m, cell_m, height_m, float(rng.choice(FREQUENCIES_HZ)))

    def mesh(self, district: str, side_m: float, rng: np.random.Generator) -> Mesh:
        """A square about the origin, with the buildings just outside that reflect into it."""
        if district in (TOWN, OLD_QUARTER):
            vertices_m, faces = triangles((make_town if district == TOWN else make_old_quarter)(side_m + 100, rng))
            corners_m, centre_m = vertices_m[faces], _ORIGIN_M
        else:
            scene, centre_m = self._city(district, side_m, rng)
            corners_m = np.concatenate([_corners_m(shape) for shape in scene.mi_scene.shapes()])
            # Its own ground goes, and so does all of the city that belongs to other districts.
            west_m, south_m, east_m, north_m = DISTRICTS[district][1]
            x_m, y_m, z_m = corners_m.mean(axis=1).T
            corners_m = corners_m[(z_m > 0.1) & (west_m < x_m) & (x_m < east_m) & (south_m < y_m) & (y_m < north_m)]
        return Mesh(corners_m).around(centre_m, side_m / 2 + 30, rng).on_ground(side_m)

    def shoot(self, scene: Any, origins_m: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """How far each of (N, 3) rays travels (infinity for a miss), and the normal of what it hits."""
        mi = self.mi
        start, along = ([mi.Float(np.ascontiguousarray(a, np.float32)) for a in b.T] for b in (origins_m, directions))
        hit = scene.mi_scene.ray_intersect(mi.Ray3f(mi.Point3f(*start), mi.Vector3f(*along)))
        found = mi.Vector4f(hit.t, hit.n.x, hit.n.y, hit.n.z).numpy()
        return found[0], found[1:].T

    def _city(self, district: str, side_m: float, rng: np.random.Generator) -> tuple[Any, Floats]:
        """The scene, and the centre of a square in the district."""
        city, bounds_m = DISTRICTS[district]
        if city not in self._cities:
            self._cities[city] = self.rt.load_scene(getattr(self.rt.scene, city))
        inset_m = np.minimum(side_m, np.subtract(bounds_m[2:], bounds_m[:2])) / 2
        return self._cities[city], rng.uniform(bounds_m[:2] + inset_m, bounds_m[2:] - inset_m)

    def _town(self, side_m: float, rng: np.random.Generator) -> Any:
        ground = side_m * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]), np.array([[0, 1, 2], [0, 2, 3]])
        parts = {"walls": triangles(make_town(side_m, rng)), "ground": ground}
        kinds = {"walls": str(rng.choice(["concrete", "brick", "marble"])), "ground": "concrete"}
        scene, objects = self.rt.load_scene(), []
        for name, (vertices_m, faces) in parts.items():
            mesh = self.mi.Mesh(name, len(vertices_m), len(faces))
            buffers = self.mi.traverse(mesh)
            buffers["vertex_positions"] = vertices_m.astype(np.float32).ravel()
            buffers["faces"] = faces.astype(np.uint32).ravel()
            buffers.update()
            material = self.rt.ITURadioMaterial(f"{name}-material", kinds[name], thickness=0.3)
            objects.append(self.rt.SceneObject(mi_mesh=mesh, name=name, radio_material=material))
        scene.edit(add=objects)
        return scene


def _corners_m(shape: Any) -> Floats:
    return np.reshape(shape.vertex_positions_buffer().numpy(), (-1, 3))[shape.faces_buffer().numpy().reshape(-1, 3)]
