"""A mission as a Gazebo world, whose x, y and z are the survey's own."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import shapely

from spectrum_survey.core.arrays import Floats
from spectrum_survey.mission import Mission, Site
from spectrum_survey.mission.factories import make_sensor
from spectrum_survey.simulation.gazebo.heightmap import Heightmap, heightmap
from spectrum_survey.simulation.gazebo.px4 import PAD_M, WORLD, elevation_m, frame_of, pad_top_m
from spectrum_survey.simulation.radio.sensor import SimulatedRadio

WORLD_FILE = f"{WORLD}.sdf"  # PX4 waits for a world named like its file
GROUND_FILE = "ground.png"
CONTACTS_TOPIC = f"/{WORLD}/contacts"
ABOVE_FLIGHT_M = 10.0  # the height of a zone without a top, over the highest layer
_GRASS, _LAWN, _WALL, _MARK = "0.45 0.55 0.4 1", "0.55 0.68 0.48 1", "0.75 0.72 0.68 1", "0.84 0.37 0 1"


def world_files(mission: Mission, site: Site, speedup: float = 1.0) -> dict[str, bytes]:
    """By name. They belong in one folder."""
    hills = None if site.ground is None else heightmap(site.ground)
    files = {WORLD_FILE: _sdf(mission, site, speedup, hills).encode()}
    return files if hills is None else files | {GROUND_FILE: hills.png}


def world_sdf(mission: Mission, site: Site) -> str:
    return world_files(mission, site)[WORLD_FILE].decode()


def _sdf(mission: Mission, site: Site, speedup: float, hills: Heightmap | None) -> str:
    """Without plugins: Gazebo loads those of PX4's server.config only into a world that names none."""
    frame = frame_of(site)
    root = Element("sdf", version="1.9")
    world = SubElement(root, "world", name=WORLD)
    physics = SubElement(world, "physics", type="ode")
    _fill(physics, max_step_size=0.004, real_time_factor=f"{speedup:g}", real_time_update_rate=250)
    _fill(world, gravity="0 0 -9.8", magnetic_field="6e-06 2.3e-05 -4.2e-05")
    SubElement(world, "atmosphere", type="adiabatic")
    _fill(world, scene={"ambient": "0.6 0.6 0.6 1", "background": "0.7 0.8 0.9 1", "grid": "false"})
    _fill(SubElement(world, "light", name="sun", type="directional"), direction="0.3 0.5 -0.8", cast_shadows="true")
    _fill(
        SubElement(world, "spherical_coordinates"),
        surface_model="EARTH_WGS84",
        world_frame_orientation="ENU",
        latitude_deg=f"{frame.lat:.9f}",
        longitude_deg=f"{frame.lon:.9f}",
        elevation=elevation_m(site),
    )
    if hills is None:
        _add_plain(world, site)
    else:
        _add_hills(world, site, hills)
    for number, (outline, height_m) in enumerate(buildings(site), start=1):
        link = _model(world, f"building_{number}", (0, 0, _ground_m(site, outline).min()))
        _shape(link, "walls", _prism(outline, height_m), _WALL, solid=True)
        sensor = SubElement(link, "sensor", name="contact", type="contact")
        _fill(sensor, contact={"collision": "walls_solid", "topic": CONTACTS_TOPIC})
    for number, (x_m, y_m, z_m) in enumerate(transmitters_m(mission, site), start=1):
        # Marks only: the planner knows of no mast, so there must be none to hit.
        link = _model(world, f"transmitter_{number}", (x_m, y_m, z_m + _ground_m(site, shapely.Point(x_m, y_m))[0]))
        _shape(link, "antenna", {"sphere": {"radius": 0.8}}, _MARK)
        if z_m > 0:
            _shape(link, "mast", {"cylinder": {"radius": 0.1, "length": z_m}}, _MARK, up_m=-z_m / 2)
    indent(root)
    return f'<?xml version="1.0"?>\n{tostring(root, encoding="unicode")}\n'


def buildings(site: Site) -> list[tuple[Any, float]]:
    """Outlines, and heights above the lowest ground under each."""
    topless_m = max(site.altitudes_m) + ABOVE_FLIGHT_M
    return [
        (part, each.height_m or topless_m + float(np.ptp(_ground_m(site, part))))
        for each in site.obstacles
        for part in shapely.get_parts(each.outline)
    ]


def transmitters_m(mission: Mission, site: Site) -> list[list[float]]:
    """Where the simulated radio has them, those it draws from the seed included. A world file names none."""
    radio = make_sensor(mission)
    if not isinstance(radio, SimulatedRadio):
        return []
    radio.place(site, mission.seed)
    return [list(map(float, place_m)) for place_m in getattr(radio.world, "transmitters_m", ())]


def _ground_m(site: Site, outline: Any) -> Floats:
    """The known heights of the ground along an outline, or else that of the take-off point."""
    if site.ground is None:
        return np.zeros(1)
    heights_m = site.ground.height_m(shapely.get_coordinates(shapely.segmentize(outline, site.ground.step_m)))
    return heights_m[np.isfinite(heights_m)] if np.isfinite(heights_m).any() else np.zeros(1)


def _add_hills(world: Element, site: Site, hills: Heightmap) -> None:
    link = _model(world, "ground")
    shape = {"uri": GROUND_FILE, "size": _words(hills.size_m), "sampling": 1}
    # Gazebo draws a heightmap at its `pos`, and makes it solid at its `pose`.
    _fill(SubElement(link, "visual", name="hills"), geometry={"heightmap": shape | {"pos": _words(hills.base_m)}})
    solid = SubElement(link, "collision", name="hills_solid")
    _fill(solid, pose=_words((*hills.base_m, 0, 0, 0)), geometry={"heightmap": shape})
    pad = _model(world, "pad", (*site.home_m, pad_top_m(site)))
    _shape(pad, "pad", {"box": {"size": _words([PAD_M] * 3)}}, _WALL, solid=True, up_m=-PAD_M / 2)


def _add_plain(world: Element, site: Site) -> None:
    west, south, east, north = (site.airspace.area | shapely.Point(site.home_m)).bounds
    plane = {"plane": {"normal": "0 0 1", "size": _words((east - west + 400, north - south + 400))}}
    _shape(_model(world, "ground", ((west + east) / 2, (south + north) / 2, 0)), "plane", plane, _GRASS, solid=True)
    area = _model(world, "area")
    for number, part in enumerate(shapely.get_parts(site.airspace.area)):
        _shape(area, f"part_{number}", _prism(part, 0.02), _LAWN)


def _model(world: Element, name: str, at_m: Iterable[float] = (0, 0, 0)) -> Element:
    model = _fill(SubElement(world, "model", name=name), static="true", pose=_words((*at_m, 0, 0, 0)))
    return SubElement(model, "link", name="link")


def _shape(link: Element, name: str, geometry: Any, colour: str, solid: bool = False, up_m: float = 0.0) -> None:
    pose, material = _words((0, 0, up_m, 0, 0, 0)), {"ambient": colour, "diffuse": colour}
    _fill(SubElement(link, "visual", name=name), pose=pose, geometry=geometry, material=material)
    if solid:
        _fill(SubElement(link, "collision", name=f"{name}_solid"), pose=pose, geometry=geometry)


def _prism(outline: Any, height_m: float) -> dict[str, Any]:
    """A polyline within another is a courtyard."""
    rings = shapely.get_rings(outline.simplify(0))
    return {"polyline": [{"point": [_words(at) for at in ring.coords], "height": _words([height_m])} for ring in rings]}


def _fill(parent: Element, **children: Any) -> Element:
    """A dictionary nests, and a list repeats its tag."""
    for tag, content in children.items():
        for each in content if isinstance(content, list) else [content]:
            if isinstance(each, dict):
                _fill(SubElement(parent, tag), **each)
            else:
                SubElement(parent, tag).text = str(each)
    return parent


def _words(numbers: Iterable[float]) -> str:
    return " ".join(f"{round(number, 3):.10g}" for number in numbers)
