"""The results in the real QGIS, which must find each style by itself."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from made_results import PEAK_M, estimate_of, results_at

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.drawing.colours import SERVERS, paint
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.write import write_results

NAMES = ("a & <b>", "west")


@pytest.mark.skipif(not Path("/usr/lib/python3/dist-packages/qgis").is_dir(), reason="needs python3-qgis")
def test_qgis_draws_each_file_in_its_place_and_in_the_colours_of_the_report(tmp_path):
    readings = Measurements.of([[*PEAK_M, 15], [8, 60, 15]], [-40, -40], 0, NAMES)
    estimate = estimate_of([PEAK_M, (8, 60)], NAMES)
    results = results_at(69.6, 18.9, estimate=estimate, measurements=readings, reach_m=50.0, unit="dBm")
    write_results(results, tmp_path)
    places_m = [PEAK_M, (88, 16), (8, 60), (26, 24), (86, 6)]  # a peak, a hole, out of reach, a zone, the hole's rim
    places = [results.frame.to_geo(*place_m)[::-1] for place_m in places_m]
    files = [tmp_path / name for name in ("map.tif", "best_server.tif", "holes.geojson", "coverage.geojson")]
    command = ["/usr/bin/python3", Path(__file__).with_name("in_qgis.py"), json.dumps(places), *files]
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path), "PATH": os.defpath}
    output = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
    level, server, holes, coverage = layers = json.loads(output)
    assert all(layer["valid"] for layer in layers)
    expected = paint(np.array([-40.0, -60.0]), "level", Shown(results, {}).quantities[0].limits)[:, :3]
    assert np.array(level["colours"])[:2, :3] == pytest.approx(expected, abs=3)
    assert [colour[3] for colour in level["colours"][:4]] == [204, 204, 0, 0]
    assert level["legend"][-1] == "-40 dBm" and server["legend"] == list(NAMES)
    own = [[*bytes.fromhex(colour[1:])] for colour in SERVERS[:2]]
    assert np.array(server["colours"])[[0, 2], :3] == pytest.approx(np.array(own), abs=3)
    assert [colour[3] > 0 for colour in holes["colours"]] == [False, False, False, False, True]
    assert [colour[3] > 0 for colour in coverage["colours"][:4]] == [True, True, True, False]
