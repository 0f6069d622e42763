"""The served share, its interval, the holes, and the heights and units of every file."""

import csv
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis.extra.numpy import arrays
from made_results import AREA, PEAK_M, estimate_of, results_at
from scipy.spatial.distance import cdist

from spectrum_survey import api
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters import Bearing
from spectrum_survey.geo.estimate import FieldModel, MapEstimate
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.results.contents import Emitter, Results
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.exports.holes import find_holes
from spectrum_survey.results.report.coverage import coverage_summary
from spectrum_survey.results.write import summarised, write_results
from spectrum_survey.runs.journal import Track, write_measurements


def test_the_corners_of_a_drive_tests_rectangle_are_not_counted(data_dir, tmp_path):
    summary = api.map_logs(data_dir / "files" / "lte-drive-test-50m.csv", tmp_path, threshold_db=-90).summary
    assert (summary["served_share_known"], summary["hole_count"]) == (1, 0)
    assert summary["served_share"] == summary["known_share"] < 0.9
    page = (tmp_path / "report.html").read_text()
    assert "<strong>100%</strong><span>of the known area served at -90 dBm" in page and "median RSRP" in page
    assert f"± {summary['std_db']:.2f} dB</strong>" in page


def test_the_interval_is_that_of_maps_drawn_from_the_exact_posterior():
    random, grid, model = np.random.default_rng(0), Grid.over(AREA, 4.0), FieldModel(5.0, 40.0, 1.0, 40.0)
    places_m = np.column_stack([random.uniform([0, 0], [120, 80], (25, 2)), np.zeros(25)])
    prior = 25 * 2 ** (-cdist(*[np.vstack([places_m, grid.points_m])] * 2) / 40)
    readings_db = np.linalg.cholesky(prior[:25, :25] + np.eye(25)) @ random.standard_normal(25)
    weights = np.linalg.solve(prior[:25, :25] + np.eye(25), prior[:25, 25:])
    mean_db, covariance = weights.T @ readings_db, prior[25:, 25:] - prior[25:, :25] @ weights
    maps_db = mean_db[:, None] + np.linalg.cholesky(covariance) @ random.standard_normal((len(mean_db), 2000))
    threshold_db = float(np.median(mean_db))
    shares = np.mean(maps_db >= threshold_db, axis=0)
    layers = (grid.spread(values)[None] for values in (mean_db, np.sqrt(np.diag(covariance))))
    results = Results(MapEstimate(grid, ("0",), *layers, model), Measurements.of(places_m, readings_db))
    low, high = coverage_summary(Shown(replace(results, threshold_db=threshold_db), {}), threshold_db)[
        "served_share_known_95"
    ]
    assert np.mean((low <= shares) & (shares <= high)) >= 0.95
    assert high - low < 1.6 * np.ptp(np.quantile(shares, [0.025, 0.975]))


def test_with_no_known_cell_there_is_no_share(tmp_path):
    summary = write_results(results_at(measurements=Measurements.of(np.zeros((0, 3)), [])), tmp_path)
    assert (summary["served_share_known"], summary["served_share"], summary["holes"]) == (None, 0, [])
    assert summary["warnings"] == []


def test_holes_are_listed_by_size_and_place_and_unknown_ground_is_none(tmp_path):
    results = results_at(reach_m=40.0)
    level_db = results.estimate.mean_db[0, 0]
    level_db[np.isfinite(level_db)] = -45
    level_db[2:5, 20:23], level_db[3, 21], level_db[14, 22] = -58, -70, -56  # 3 x 3 cells round (84, 12), and one
    level_db[18:, :3] = -99  # far from every reading
    summary = write_results(results, tmp_path)
    found = [[hole[key] for key in ("area_m2", "x_m", "y_m", "lowest_db", "certainty")] for hole in summary["holes"]]
    assert found == [[144, 84, 12, -70, 0.94], [16, 88, 56, -56, 0.69]]
    assert summary["served_share_known"] == pytest.approx(1 - 10 / Shown(results, {}).known.sum(), abs=1e-4)
    outline = shapely.geometry.shape(json.loads((tmp_path / "holes.geojson").read_text())["features"][0]["geometry"])
    assert outline.centroid.coords[0][::-1] == pytest.approx(results.frame.to_geo(84, 12), abs=1e-7)
    assert "<td>A</td><td>144 m²</td><td>47.40011, 8.50111</td>" in (tmp_path / "report.html").read_text()


@given(arrays(bool, (2, 5, 6)))
def test_holes_are_exactly_the_unserved_cells(unserved):
    grid = Grid.regular(6, 5, 2.0, (10.0, 20.0))
    holes, count = find_holes(grid, unserved, np.zeros(grid.shape), np.zeros(grid.shape))
    assert count == len(holes) and sum(hole.area_m2 for hole in holes) == 4 * unserved.sum()
    for hole in holes:
        assert hole.outline.area == hole.area_m2 and hole.outline.contains(shapely.Point(hole.place_m))
        assert unserved[hole.layer, hole.rows, hole.columns].all()


@pytest.mark.parametrize(
    ("sensor", "channel", "expected"),
    [
        ({"name": "modem"}, "LTE 1300/246", ("RSRP", "dBm")),
        ({"name": "modem"}, "RSSI", ("RSSI", "dBm")),
        ({"name": "wifi"}, "Farm", ("", "dBm")),
        ({"name": "radio_status", "scale": "raw"}, "local", ("", "dB")),
        ({"name": "sdr"}, "0", ("", "dB")),
        ({"name": "sdr", "offset_db": -31.0}, "0", ("", "dBm")),
    ],
)
def test_a_missions_radio_tells_the_unit(sensor, channel, expected):
    summary = summarised(results_at(estimate=estimate_of([PEAK_M], [channel]), settings={"sensor": sensor})).summary
    assert (summary["quantity"], summary["unit"]) == expected


def test_a_few_sheets_span_27_layers():
    shown = Shown(results_at(estimate=estimate_of([PEAK_M] * 2, ["0", "1"], tuple(range(10, 145, 5)))), {})
    assert shown.sheets(6) == [(0, 0), (0, 13), (0, 26), (1, 0), (1, 13), (1, 26)]
    assert shown.layers(4) == [0, 9, 17, 26] and len(shown.sheets()) == 54


def test_heights_over_a_slope_and_two_batteries_in_every_file(tmp_path):
    slope = Terrain(np.tile(0.25 * np.arange(-20.0, 141, 20), (8, 1)), -20.0, -20.0, 20.0, 20.0)
    path_m = np.array([[0, 0, 15], [80, 0, 35], [0, 40, 15], [40, 40, 27]], dtype=float)
    track = Track(np.arange(4.0), path_m, np.full(4, "survey"), np.array([1, 1, 2, 2]))
    far = Emitter(900, 40, 5, 700, outside=True, bearing=Bearing(90, 10, 300, 2000, 60, 40))
    results = results_at(terrain=slope, track=track, reach_m=30.0, emitters=[far], unit="dBm")
    write_measurements(tmp_path, results.measurements, results.frame)
    assert write_results(results, tmp_path)["warnings"] == []
    for row in csv.DictReader((tmp_path / "map.csv").read_text().splitlines()):
        assert (float(row["agl_m"]), float(row["z_m"])) == (15, 15 + float(row["x_m"]) / 4)
    lines = [each["properties"] for each in json.loads((tmp_path / "track.geojson").read_text())["features"]]
    assert [(each["flight"], each["max_z_m"], each["max_agl_m"]) for each in lines] == [(1, 35, 15), (2, 27, 17)]
    kml = zipfile.ZipFile(tmp_path / "map.kmz").read("doc.kml").decode()
    assert "Battery 2: survey" in kml and kml.count("relativeToGround") == 2 and ",17.0</coordinates>" in kml
    with rasterio.open(tmp_path / "map.tif") as file:
        assert (file.tags(1)["agl_m"], "z_m" in file.tags(1), file.units[:2]) == ("15", False, ("dBm", "dB"))
    run = api.open_run(tmp_path)
    assert run.z_m.tolist() == [15] and run.ground_m[0] == pytest.approx(run.x_m / 4)
    assert (run.known[:, 0] == Shown(results, {}).known).all() and run.emitters[0].bearing == far.bearing
