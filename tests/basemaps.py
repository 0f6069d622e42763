"""Basemaps for tests: blue, but red north-east of (60, 40), and with no data west of x = -8."""

import numpy as np
import rasterio
from pyproj import Transformer

from terrains import FRAME

BOUNDS_M = (0, 0, 120, 80)
RED, BLUE = (220, 30, 30), (30, 30, 220)


def write_basemap(path, kind="alpha", crs="EPSG:32632", frame=FRAME, cells=240, **more):
    lat, lon = frame.to_geo([-40, 160, -40, 160], [-60, -60, 140, 140])
    x, y = np.array(Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat))
    x = x % 360 if crs == "EPSG:4326" else x
    transform = rasterio.transform.from_bounds(x.min(), y.min(), x.max(), y.max(), cells, cells)
    places = transform * np.meshgrid(np.arange(cells) + 0.5, np.arange(cells) + 0.5)
    x_m, y_m = Transformer.from_crs(crs, frame.crs, always_xy=True).transform(*places)
    index = np.where(x_m < -8, 0, 1 + ((x_m > 60) & (y_m > 40)))
    table = np.array([(0, 0, 0, 0), (*BLUE, 255), (*RED, 255)], np.uint8)
    rgba, with_alpha = np.moveaxis(table[index], -1, 0), {"photometric": "rgb", "alpha": "yes"}
    values, profile = {
        "alpha": (rgba, with_alpha),
        "empty": (0 * rgba, with_alpha),
        "uint16": (rgba * np.array([4, 4, 4, 257], np.uint16)[:, None, None], with_alpha),
        "nodata": (rgba[:3], {"nodata": 0}),
        "palette": (index[None].astype(np.uint8), {"nodata": 0}),
        "grey": (np.array([np.nan, 0.1, 0.2], np.float32)[index][None], {}),
    }[kind]
    layout = {"count": len(values), "dtype": values.dtype, "transform": transform, "crs": more.get("stored_crs", crs)}
    with rasterio.open(path, "w", "GTiff", cells, cells, **layout, **profile) as file:
        file.write(values)
        if kind == "palette":
            file.write_colormap(1, dict(enumerate(map(tuple, table.tolist()))))
    return path
