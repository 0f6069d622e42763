"""`check --out`."""

import json
import re

import numpy as np
import pytest
from PIL import Image

from basemaps import write_basemap
from missions import write_mission
from spectrum_survey.cli import check
from spectrum_survey.core.errors import InputError
from spectrum_survey.drawing.colours import FLIGHTS, GROUND
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.mission import load_mission
from spectrum_survey.runs.folder import check_folder
from terrains import ORIGIN, write_dem

AREA = {"polygon_m": [[0, 0], [200, 0], [200, 100], [0, 100]]}


def ridge_m(x_m, y_m):
    return 500 + 60 * np.exp(-(((x_m - 100) / 35) ** 2))


def test_the_preview_has_each_battery_over_its_ground_and_the_warnings(tmp_path, capsys):
    terrain = {"file": str(write_dem(tmp_path / "dem.tif", ridge_m))}
    keys = {"area": AREA, "cell_m": 10, "altitude_m": 20, "endurance_s": 420, "planner": "lawnmower"}
    check.command(write_mission(tmp_path, origin=ORIGIN, terrain=terrain, budget={"flights": 2}, **keys), out=tmp_path)
    printed, page = capsys.readouterr(), (tmp_path / "preview.html").read_text()
    first_db, second_db = map(float, re.findall(r"Battery \d: .* uncertainty of about ([\d.]+) dB", printed.out))
    assert "takes 2 batteries" in printed.out and second_db < first_db
    assert "would meet the hill" in printed.err and "would meet the hill" in page
    data = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
    assert [route[0] + route[-1] for route in data["routes"]] == [[0, 0, 0, 0]] * 2
    assert np.min(data["fence"][0]) < 0 and data["ground"]["picture"]["relief"]
    assert re.findall(r"<td>(\d+) to \d+ m</td>", page) == ["20", "20"] and page.count("Height profile of") == 2
    colours = {colour for _, colour in Image.open(tmp_path / "preview.png").getcolors(1 << 20)}
    assert {tuple(bytes.fromhex(each[1:])) for each in (*FLIGHTS[:2], GROUND)} <= colours
    assert check_folder(tmp_path, force=False) == set()  # a survey may follow in the same folder


def test_only_an_earlier_preview_is_overwritten(tmp_path):
    mission, out = write_mission(tmp_path, passive=True), tmp_path / "out"
    for _ in range(2):
        check.command(mission, out=out)
    Image.new("RGB", (4, 4)).save(out / "preview.png")
    before = {path: path.read_bytes() for path in out.iterdir()}
    with pytest.raises(InputError, match=r"preview\.png: is in the way"):
        check.command(mission, out=out)
    assert {path: path.read_bytes() for path in out.iterdir()} == before and len(before) == 2


def test_a_basemap_of_another_place_is_refused_before_the_flight(tmp_path):
    basemap = {"file": str(write_basemap(tmp_path / "site.tif", frame=LocalFrame(48, 9)))}
    with pytest.raises(InputError, match=r"site\.tif: does not show the site"):
        check.inspect_mission(load_mission(write_mission(tmp_path, origin=ORIGIN, basemap=basemap)))
