"""Elevation models for tests, written by GDAL in whatever system is asked for."""

import numpy as np
import rasterio
from pyproj import Transformer

from spectrum_survey.geo.frame import LocalFrame

ORIGIN = {"lat": 47.4, "lon": 8.55}
FRAME = LocalFrame(**ORIGIN)


def slope_m(x_m, y_m):
    return 500 + 0.2 * x_m - 0.1 * y_m


def write_dem(path, ground=slope_m, crs="EPSG:32632", reach_m=600, cells=120, unit=None, frame=FRAME, **profile):
    """`ground(x_m, y_m)` gives the file's values, in the local frame."""
    lat, lon = frame.to_geo([-reach_m, reach_m], [-reach_m, reach_m])
    (west, east), (south, north) = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    east += 360 * (east < west)
    transform = rasterio.transform.from_bounds(west, south, east, north, cells, cells)
    x, y = transform * np.meshgrid(np.arange(cells) + 0.5, np.arange(cells) + 0.5)
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    profile = {"driver": "GTiff", "count": 1, "dtype": "float32", "crs": crs, "transform": transform} | profile
    with rasterio.open(path, "w", width=cells, height=cells, **profile) as file:
        values = np.broadcast_to(ground(*frame.to_local(lat, lon)), (profile["count"], cells, cells))
        file.write(values.astype(profile["dtype"]))
        if unit:
            file.units = (unit,)
    return path
