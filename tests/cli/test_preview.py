"""`check --out`."""

import json
import re

import numpy as np
import pytest
from PIL import Image, ImageColor

from basemaps import write_basemap
from browser import PHONE, chromium, errors
from heights import AMONG_HEIGHTS
from missions import write_mission
from spectrum_survey.cli import check
from spectrum_survey.core.errors import InputError
from spectrum_survey.drawing.colours import FLIGHTS, GROUND, KEEP_OUT, REFUSED
from spectrum_survey.drawing.raster import MapImage
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.mission import load_mission
from spectrum_survey.runs.folder import check_folder
from spectrum_survey.vehicle.finding import Finding
from terrains import ORIGIN, write_dem

AREA = {"polygon_m": [[0, 0], [200, 0], [200, 100], [0, 100]]}


def ridge_m(x_m, y_m):
    return 500 + 60 * np.exp(-(((x_m - 100) / 35) ** 2))


def verdict_of(folder):
    """The words that head the page, and whether the picture is headed in red."""
    body = (folder / "preview.html").read_text().partition("<main>")[2].lstrip()
    words = re.sub("<.*?>", " ", re.match('<section id="verdict".*?</section>', body)[0])
    return " ".join(words.split()), Image.open(folder / "preview.png").getpixel((2, 2)) == ImageColor.getrgb(REFUSED)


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


def test_a_take_off_that_fly_would_refuse_is_refused_without_a_link_and_heads_the_preview(tmp_path):
    keys = {"home_m": [-900, 0], "speed_mps": 10, "planner": "lawnmower"}
    with pytest.raises(InputError, match=r"not ready to fly: the area is 900 m from the take-off point"):
        check.command(write_mission(tmp_path, **keys), out=tmp_path)
    words, is_red = verdict_of(tmp_path)
    assert words.startswith("Not ready to fly Error: the area is 900 m") and is_red
    assert "Warning: the area is" not in (tmp_path / "preview.html").read_text()
    check.command(write_mission(tmp_path, safety={"max_home_distance_m": 1000}, **keys), out=tmp_path)
    assert not verdict_of(tmp_path)[1]


def test_what_only_px4s_defaults_would_refuse_is_a_warning(tmp_path, capsys):
    check.command(write_mission(tmp_path, speed_mps=15, planner="lawnmower"), out=tmp_path)
    assert "default parameters would be refused: MPC_XY_VEL_MAX is 12 m/s" in capsys.readouterr().err
    assert verdict_of(tmp_path)[0].startswith("The mission is valid, with 1 warning Aircraft and radio not checked")


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        (None, "The mission is valid: nothing to fix Aircraft and radio not checked: .*"),
        ("sim", "The mission is valid: nothing to fix Aircraft not checked: .*"),
        ("udpin:127.0.0.1:14540", "Ready to fly: nothing to fix"),
    ],
)
def test_the_preview_says_what_was_checked(tmp_path, monkeypatch, link, expected):
    monkeypatch.setattr(check, "_inspect_flight", lambda *_: [Finding("ok", "battery 100%")])
    monkeypatch.setattr(check, "_inspect_radio", lambda *_: Finding("ok", "the radio reads -60 dB"))
    check.command(write_mission(tmp_path, planner="lawnmower"), link, tmp_path)
    assert re.fullmatch(expected, verdict_of(tmp_path)[0])


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda path: path.write_text("area: ["), "not valid YAML"),
        (lambda path: path.unlink(), "mission.yaml"),
        (lambda path: write_mission(path.parent, planner="<b>"), "&lt;b&gt;"),
        (lambda path: write_mission(path.parent, no_fly=[AREA | {"height_m": 90}]), "no-fly|nothing|take-off"),
        (lambda path: write_mission(path.parent, endurance_s=5), "endurance_s"),
    ],
    ids=["broken", "gone", "unknown name", "no room", "no reach"],
)
def test_a_refusal_takes_the_place_of_an_earlier_preview(tmp_path, spoil, reason):
    mission, out = write_mission(tmp_path, passive=True), tmp_path / "out"
    check.command(mission, out=out)
    spoil(mission)
    for folder in (out, out, tmp_path / "new"):
        with pytest.raises(InputError):
            check.command(mission, out=folder)
    words, is_red = verdict_of(out)
    assert re.match(f"Not ready to fly Error: .*({reason})", words) and is_red
    assert not (tmp_path / "new").exists()


def test_a_refusal_leaves_other_files_of_those_names_alone(tmp_path):
    (tmp_path / "preview.html").write_text("mine")
    with pytest.raises(InputError):
        check.command(tmp_path / "missing.yaml", out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_keep_outs_and_low_zones_are_counted_and_drawn_with_a_key(tmp_path, capsys):
    check.command(write_mission(tmp_path, planner="lawnmower", **AMONG_HEIGHTS), out=tmp_path)
    assert "with 2 no-fly zones and 2 keep-outs round transmitters" in capsys.readouterr().out
    data = json.loads(re.search(r'id="data">(.*?)</script>', (tmp_path / "preview.html").read_text())[1])
    drawn = [(each["keep_out"], each["height_m"], each["over_m"]) for each in data["obstacles"]]
    assert drawn == [(False, 10, 20), (False, 2, 6), (True, 45, None), (True, None, None)]
    the_map = Image.open(tmp_path / "preview.png").crop((0, 0, 780, 800))  # without its key
    assert ImageColor.getrgb(KEEP_OUT) in {colour for _, colour in the_map.getcolors(1 << 20)}
    with chromium(*PHONE) as browser:
        browser.get((tmp_path / "preview.html").as_uri())
        key = browser.find_element("id", "legend").text
        assert all(name in key for name in ("No-fly zone", "Zone that is flown over", "Keep-out round a transmitter"))
        assert not errors(browser)


@pytest.fixture
def heights_written(monkeypatch):
    """The places and words of the zones' labels in preview.png."""
    written, label = [], MapImage.label

    def spy(self, at_m, text, **how):
        written.extend([(at_m, text)] * text.endswith(" high"))
        label(self, at_m, text, **how)

    monkeypatch.setattr(MapImage, "label", spy)
    return written


def test_a_zone_that_only_the_higher_layer_flies_over_is_labelled_with_its_height(tmp_path, heights_written):
    check.command(write_mission(tmp_path, planner="lawnmower", **AMONG_HEIGHTS), out=tmp_path)
    assert heights_written == [(pytest.approx([30, 32]), "10 m high")]


def test_of_too_many_zones_those_under_the_route_are_labelled(tmp_path, heights_written, monkeypatch):
    monkeypatch.setattr("spectrum_survey.results.preview.picture._MAX_LABELS", 1)
    larger_but_aside = {"polygon_m": [[0, 52], [60, 52], [60, 60], [0, 60]], "height_m": 9}
    keys = {"altitude_m": [6, 20], "no_fly": [larger_but_aside, AMONG_HEIGHTS["no_fly"][0]]}
    check.command(write_mission(tmp_path, planner="lawnmower", **keys), out=tmp_path)
    assert [text for _, text in heights_written] == ["10 m high"]
