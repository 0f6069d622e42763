"""A world from a log, a GeoTIFF or one of our own maps, placed on the Earth by its own coordinates."""

from __future__ import annotations

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.errors import InputError, suggest
from spectrum_survey.files.rows import MAX_BYTES
from spectrum_survey.files.text import check_file
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.geo.world_file import has_columns
from spectrum_survey.mission import Mission, Site
from spectrum_survey.mission.schema import Origin, Outline
from spectrum_survey.mission.site import MAX_REACH_M, lay_frame
from spectrum_survey.simulation.radio.world_options import WorldOptions
from spectrum_survey.simulation.radio.world_raster import LevelRaster, read_geotiff, read_map_csv
from spectrum_survey.simulation.radio.worlds import World

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WGS84 = "EPSG:4326"


class LoggedLevels:
    """Each channel's nearest reading. Heights count if they are above the ground or the take-off point."""

    over_ground = False

    def __init__(self, path: Path, keys: dict[str, Any] | None) -> None:
        from scipy.spatial import KDTree

        from spectrum_survey.logs.options import LogOptions
        from spectrum_survey.logs.reading import read_logs

        for name in (keys or {}).keys() - LogOptions.names():
            raise InputError(f"unknown key '{name}'; {suggest(name, LogOptions.names())}", place="sensor.world.log")
        try:
            log = read_logs([path], LogOptions.among(keys or {}))
        except InputError as error:
            hint = ". For a world, the flags of `map` are keys of sensor.world.log" * ("--" in str(error))
            raise InputError(error.cause + hint, error.file or path, error.place) from None
        if log.frame is None and keys is None:  # it may be meant as a grid, whose buildings would be lost
            raise InputError("has neither positions in degrees nor the columns x_m, y_m and rss_db", path)
        readings, self.frame, self.crs = log.measurements, log.frame, log.frame and log.frame.crs
        self.notes = (*log.account.warnings, *log.notes)
        self.channels = tuple(sorted(set(readings.channel.tolist())))
        self.outermost = shapely.get_coordinates(shapely.multipoints(readings.position_m[:, :2]).convex_hull)
        self._axes = 3 if log.heights == "above_ground" else 2
        heard = (readings[readings.channel == name] for name in self.channels)
        self._trees = [(KDTree(each.position_m[:, : self._axes]), each.rss_db) for each in heard]

    def levels(self, points: Floats) -> tuple[Floats, Bools]:
        levels_db = np.array([rss_db[tree.query(points[:, : self._axes])[1]] for tree, rss_db in self._trees])
        return levels_db, np.ones(levels_db.shape, dtype=bool)


class MeasuredWorld(World):
    """Where the file has no data, the radio reads the nearest level that it has, and the truth is unknown."""

    def __init__(self, options: WorldOptions, frame: LocalFrame | None, ground: Terrain | None = None) -> None:
        """Without a `frame` it is laid in its own: that of our map, at a log's first position, or at its middle."""
        assert options.file is not None
        self._file, status = options.file, options.file.stat()
        self._source = source = _read(self._file, status.st_mtime_ns, status.st_size, json.dumps(options.log))
        self.channels, self.ground, self.frame = source.channels, ground, frame or source.frame
        self.notes = [f"World: {note}" for note in source.notes]
        self._to_own: Any = None
        self._middle_deg: float | None = None
        outermost = source.outermost
        if source.crs is not None and (self.frame is None or self.frame != source.frame):
            outermost = self._project()
        self.outline = shapely.multipoints(outermost.round(3)).convex_hull

    @classmethod
    def under(cls, site: Site, options: WorldOptions) -> MeasuredWorld:
        world = cls(options, site.frame, site.ground)
        if (apart_m := world.outline.distance(site.airspace.area)) > site.grid.cell_m:
            cause = (
                f"has no data in the area, and lies {apart_m:,.0f} m from it; correct origin or area, or leave them out"
            )
            raise InputError(cause, options.file)
        return world

    def rss_db(self, points_m: Floats, time_s: Floats | float = 0.0) -> Floats:
        return self._levels(points_m)[0]

    def truth_db(self, points_m: Floats, time_s: float = 0.0) -> Floats:
        levels_db, known = self._levels(points_m)
        return np.where(known, levels_db, np.nan)

    def _levels(self, points_m: Floats) -> tuple[Floats, Bools]:
        x, y, z_m = points_m.T
        if self._source.over_ground and self.ground is not None:
            z_m = z_m - np.nan_to_num(self.ground.height_m(points_m))
        if self._to_own is not None:
            x, y = np.array(self._to_own.transform(x.tolist(), y.tolist()))
        if self._middle_deg is not None:  # a raster may count its longitudes past 180
            x = (x - self._middle_deg + 180) % 360 + self._middle_deg - 180
        return self._source.levels(np.column_stack([x, y, z_m]))

    def _project(self) -> Floats:
        """Lays the frame if there is none, and gives the outermost data in it."""
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        crs, outermost = self._source.crs, self._source.outermost
        middle = shapely.multipoints(outermost).convex_hull.centroid
        try:
            lon, lat = Transformer.from_crs(crs, _WGS84, always_xy=True).transform(middle.x, middle.y, errcheck=True)
            self.frame = self.frame or LocalFrame(round(lat, 7), round((lon + 180) % 360 - 180, 7))
            self._to_own = Transformer.from_crs(self.frame.crs, crs, always_xy=True)
            self._middle_deg = middle.x if CRS(crs).is_geographic else None
            return np.column_stack(self._to_own.transform(*outermost.T, direction="INVERSE", errcheck=True))
        except ProjError:
            raise InputError("its coordinate system does not place it on the Earth", self._file) from None


def in_its_world(mission: Mission, options: WorldOptions) -> Mission:
    """The mission with the origin and the area that it leaves to the world."""
    frame = lay_frame(mission)
    world, keys = MeasuredWorld(options, frame), dict[str, Any]()
    if frame is None and world.frame is not None:
        keys["origin"] = Origin(lat=world.frame.lat, lon=world.frame.lon)
    if mission.area is None:
        if (reach_m := np.abs(world.outline.bounds).max()) > MAX_REACH_M:
            cause = f"reaches {reach_m / 1000:,.0f} km from the origin, over the limit of {MAX_REACH_M / 1000:g} km"
            raise InputError(f"{cause}; correct the origin, or give an area", options.file)
        if world.outline.area == 0:
            raise InputError("its data lie on one line, so the mission needs an area", options.file)
        keys["area"] = Outline(polygon_m=world.outline.exterior.coords[:-1])
    return mission.model_copy(update=keys)


@lru_cache(maxsize=1)
def _read(path: Path, mtime_ns: int, size: int, log_keys: str) -> LevelRaster | LoggedLevels:
    start, keys = check_file(path, MAX_BYTES), json.loads(log_keys)
    if keys is None and start.startswith(_TIFF_STARTS):
        return read_geotiff(path)
    if keys is None and has_columns(path, ("x_m", "y_m", "mean_db", "std_db")):
        return read_map_csv(path)
    return LoggedLevels(path, keys)
