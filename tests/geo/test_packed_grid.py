"""A long, thin area costs what its cells cost, and gives the results that a rectangular grid would."""

import json

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from shapely.geometry import LineString, box

from missions import rows, write_mission
from spectrum_survey.api import open_run, simulate
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo import grid as grids
from spectrum_survey.geo.grid import Grid, PackedGrid
from spectrum_survey.results.exports.holes import find_holes

corners = st.lists(st.tuples(st.integers(0, 300), st.integers(0, 300)), min_size=2, max_size=4, unique=True)


def packed(monkeypatch, area, *arguments):
    with monkeypatch.context() as patch:
        patch.setattr(grids, "MAX_CELLS", np.prod(Grid.over(area, *arguments).shape) - 1)
        return Grid.over(area, *arguments)


@given(corners, st.floats(1, 6))
def test_it_holds_the_cells_of_the_rectangular_grid(line, width_m):
    area = LineString([(-200, -150), *line]).buffer(width_m)
    arguments = 2.0, (10, 30), lambda z_m: box(0, 0, 150, 150 if z_m < 20 else 60)
    plain, grid = Grid.over(area, *arguments), packed(pytest.MonkeyPatch(), area, *arguments)
    assert isinstance(grid, PackedGrid) and np.array_equal(grid.points_m, plain.points_m)
    values, (ny, nx) = np.arange(len(grid.points_m), dtype=float), grid.sides
    assert np.array_equal(grid.unpacked(grid.spread(values)), plain.spread(values)[:, :ny, :nx], equal_nan=True)
    assert np.array_equal(grid.spread(values)[grid.nearest(grid.points_m + 0.9)], values)


@given(st.integers(0, 10_000), st.floats(0.05, 0.8))
def test_holes_are_the_patches_that_scipy_finds(seed, share):
    unserved = np.random.default_rng(seed).random((1, 12, 15)) < share
    holes, count = find_holes(Grid.regular(15, 12, 1.0), unserved, np.zeros(unserved.shape), np.zeros(unserved.shape))
    labels, expected = ndimage.label(unserved[0], np.ones((3, 3)))
    found = sorted(sorted(zip(hole.rows, hole.columns, strict=True)) for hole in holes)
    assert count == expected
    assert found == sorted(list(zip(*np.nonzero(labels == label + 1), strict=True)) for label in range(expected))


def test_the_limit_counts_the_cells_that_are_mapped():
    grid = Grid.over(LineString([(0, 0), (12_000, 16_000)]).buffer(30), 3.0, (30, 60, 90))
    assert grid.mask.size == pytest.approx(20_000 * 60 / 9, rel=0.01)
    assert grid.dense.mask.size <= 1_000_000 and len(grid.dense.points_m) > 10_000
    with pytest.raises(InputError, match="limit of 4,200,000 cells; use cells of"):
        Grid.over(LineString([(0, 0), (14_000, 14_000)]).buffer(400), 3.0, (30, 60, 90))
    with pytest.raises(InputError, match="limit of 100,000 cells a side"):
        Grid.over(LineString([(0, 0), (14_000, 14_000)]).buffer(0.1), 0.1)


def test_a_diagonal_strip_is_surveyed_and_written_whole(tmp_path):
    strip = {"polygon_m": [[0, -8], [2200, 2192], [2200, 2208], [0, 8]]}
    world = {"model": "free_space", "transmitters": [{"x_m": 0, "y_m": 100}]}
    keys = {"area": strip, "no_fly": None, "cell_m": 1, "speed_mps": 10, "estimator": "gp"}
    keys |= {"budget": {"distance_m": 900}, "service_threshold_db": -80, "origin": {"lat": 47.4, "lon": 8.5}}
    out, sensor = tmp_path / "run", {"name": "simulated", "world": world}
    result = simulate(write_mission(tmp_path, **keys, sensor=sensor), out)
    assert result.summary["warnings"] == [] and {"map.png", "map.kmz", "report.html"} <= {p.name for p in out.iterdir()}
    cells = rows(out / "map.csv")
    assert len(cells) == 2201 * 17
    flown = cells[:5000:97]  # further on, the picture is blank for want of readings
    with rasterio.open(out / "map.tif") as raster:
        places_m = [(float(cell["x_m"]), float(cell["y_m"])) for cell in flown]
        read_db = [pixel[0] for pixel in raster.sample([*places_m, (2000, 100)])]
    assert read_db[:-1] == pytest.approx([float(cell["mean_db"]) for cell in flown], abs=1e-3)
    assert read_db[-1] == raster.nodata and (out / "map.tif").stat().st_size < 2e6
    assert json.loads((out / "holes.geojson").read_text())["features"]
    (cell,) = [cell for cell in cells if (cell["x_m"], cell["y_m"]) == ("100.000", "100.000")]
    for each in (result, open_run(out)):
        row, column = np.argmin(np.abs(each.y_m - 100)), np.argmin(np.abs(each.x_m - 100))
        assert each.mean_db[0, 0, row, column] == pytest.approx(float(cell["mean_db"]), abs=1e-3)
        assert each.mean_db.shape == each.truth_db.shape == each.known.shape == (1, 1, 2217, 2201)
