"""report.html in real Chromium."""

import base64
import io
from dataclasses import replace

import numpy as np
import pytest
from made_results import NAMES, PEAK_M, results_at, rich_results
from PIL import Image
from pyproj import Transformer

from basemaps import BLUE, RED, write_basemap
from browser import chromium, errors
from spectrum_survey.drawing.backdrop import Backdrop
from spectrum_survey.estimation.emitters import Bearing, Likelihood
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.results.contents import Emitter
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.report import data
from spectrum_survey.results.report.page import write_report
from spectrum_survey.results.write import write_results

HOME_KEY = "\ue011"
# Stands in for the network: a picture from any address is noted, and is the one given.
STAND_IN = """
const real = Object.getOwnPropertyDescriptor(HTMLImageElement.prototype, "src"), picture = arguments[0];
window.asked = [];
Object.defineProperty(HTMLImageElement.prototype, "src", { set(url) {
  asked.push(url);
  real.set.call(this, picture);
} });
"""


@pytest.fixture(scope="module")
def browser():
    with chromium(820, 1180) as driver:  # a tablet
        yield driver


class Page:
    def __init__(self, browser, results, folder):
        self.browser, self.summary = browser, write_results(results, folder)
        # Alone in its folder, it can lean on no other file.
        (folder / "alone").mkdir()
        browser.get((folder / "report.html").rename(folder / "alone" / "report.html").as_uri())

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def layer(self, title):
        self.browser.find_element("xpath", f"//button[starts-with(., '{title}')]").click()

    def pixel_of(self, point_m):
        script = "const box = map.canvas.getBoundingClientRect(), [x, y] = map.pixels(arguments[0]);"
        return np.array(self.browser.execute_script(script + "return [box.left + x, box.top + y]", list(point_m)))

    def mouse(self, kind, pixel, **more):
        self.browser.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": kind, "x": pixel[0], "y": pixel[1], **more})

    def touch(self, kind, *pixels):
        points = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(pixels)]
        self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    def hover(self, point_m):
        self.mouse("mouseMoved", self.pixel_of(point_m))
        return self.settled("#tip")

    def settled(self, selector):
        self.browser.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
        return " ".join(self.find(selector).text.split())

    def colour_at(self, point_m):
        script = "return [...map.pen.getImageData(...map.pixels(arguments[0]), 1, 1).data]"
        return self.browser.execute_script(script, list(point_m))


@pytest.fixture
def opened(browser, tmp_path):
    yield lambda results: Page(browser, results, tmp_path)
    assert errors(browser) == []  # no error, and nothing that the page's policy had to block
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_values_on_hover_are_those_of_the_map(opened):
    page = opened(results := results_at(-33.4, -70.6, reach_m=30.0))
    tip = page.hover((88, 44))
    assert tip.startswith("Signal level -46.0 dB Uncertainty ± 2.0 dB Service at -55 dB 100%")
    place = [float(word.rstrip(",")) for word in tip.split()[-2:]]
    assert place == pytest.approx(results.frame.to_geo(88, 44), abs=3e-6)
    assert "Signal level unknown" in page.hover((8, 72))
    assert page.hover((26, 24)) == ""
    assert page.colour_at((89, 57)) == [0xFD, 0xE7, 0x25, 255]
    page.layer("Service")
    assert page.colour_at((89, 57)) == [0xFE, 0xE8, 0x38, 255]
    assert f"{page.summary['served_share_known']:.1%} of the known area is served" in page.find("#coverage").text
    assert len(page.find("#uncertainty .curve").get_attribute("points").split()) == 4


def test_wheel_drag_and_pinch(opened):
    page = opened(results_at())
    peak, other = page.pixel_of(PEAK_M), page.pixel_of((60, 40))

    def span():
        page.settled("#tip")
        return np.linalg.norm(page.pixel_of(PEAK_M) - page.pixel_of((60, 40))) / np.linalg.norm(peak - other)

    page.mouse("mouseWheel", peak, deltaX=0, deltaY=-300)
    assert span() > 1.5 and page.pixel_of(PEAK_M) == pytest.approx(peak, abs=2)
    for kind, pixel in (("mousePressed", peak), ("mouseMoved", other), ("mouseReleased", other)):
        page.mouse(kind, pixel, button="left")
    assert page.pixel_of(PEAK_M) == pytest.approx(other, abs=3)
    page.find(".zoom button:last-child").click()
    page.touch("touchStart", other, other + 40)
    page.touch("touchMove", other, other + 80)
    page.touch("touchEnd")
    assert span() == pytest.approx(2, rel=0.02)
    page.touch("touchStart", page.pixel_of((60, 56)))
    page.touch("touchEnd")
    assert "-54.0 dB" in page.settled("#tip")


def test_time_height_channel_and_best_server(opened):
    page = opened(rich_results())
    assert "Signal level -40.0 dB" in page.hover(PEAK_M)
    page.find("#time").send_keys(HOME_KEY)
    assert page.find("#when").text == "0 s" and "Signal level -60.0 dB" in page.hover(PEAK_M)
    page.find("#height option:last-child").click()
    page.find("#channel option:last-child").click()
    assert "Signal level -52.0 dB" in page.hover((60, 8))
    page.layer("Best server")
    assert f"Best server {NAMES[1]}" in page.hover((8, 60))
    assert page.colour_at((200, -30))[:3] == [0xE0, 0x14, 0x3C]  # a transmitter outside the map


def test_names_stay_text_and_paths_stay_private(opened):
    page = opened(rich_results())
    page.layer("Best server")
    for selector in ("#legend", "#channel", "#levels", "#emitters", "#notes", "#settings"):
        assert NAMES[0] in page.find(selector).text
    assert page.browser.execute_script("return [window.hit, document.images.length, document.scripts.length]") == [
        None,
        0,
        2,
    ]
    assert "world.csv" in page.find("#settings").text and "secret" not in page.browser.page_source


def test_a_large_map_is_thinned_in_place_and_says_so(opened, monkeypatch):
    monkeypatch.setattr(data, "MAX_VALUES", 1000)
    page = opened(results_at(None))
    assert "-40.0 dB" in page.hover((91.5, 52.5)) and "one cell in 2" in page.find(".caption").text


def test_the_basemap_lies_under_the_map_in_the_page_and_the_picture(opened, tmp_path):
    results = results_at(basemap=write_basemap(tmp_path / "site.tif", frame=results_at().frame), track=None)
    page = opened(results)
    page.settled("#tip")
    blend = 0.65 * np.array([0xFD, 0xE7, 0x25]) + 0.35 * np.array(RED)
    assert page.colour_at((89.5, 57.5))[:3] == pytest.approx(blend, abs=6)
    assert np.abs(np.asarray(Image.open(tmp_path / "map.png")) - blend).max(axis=2).min() < 3
    page.find("[name=opacity]").send_keys(HOME_KEY)
    page.find("#show-holes").click()
    for place_m, colour in (((65, 45), RED), ((55, 45), BLUE), ((65, 35), BLUE)):
        assert page.colour_at(place_m)[:3] == pytest.approx(colour, abs=20)


def test_a_lost_basemap_costs_a_warning_and_the_hill_is_shaded_instead(opened, tmp_path):
    ridge = Terrain(np.tile(-np.abs(np.arange(-80.0, 81, 10)), (13, 1)), -20.0, -20.0, 10.0, 10.0)  # along x = 60
    page = opened(results_at(basemap=tmp_path / "gone.tif", terrain=ridge, threshold_db=None))
    assert page.summary["warnings"] == ["the basemap is not drawn: gone.tif: cannot be read: No such file or directory"]
    page.find("[name=opacity]").send_keys(HOME_KEY)
    page.settled("#tip")
    assert page.colour_at((20, 60))[0] > 200 and page.colour_at((104, 70))[0] < 140  # the sun is in the north-west


@pytest.mark.parametrize("origin", [(69.6, 18.9), (-16.8, 179.9997)])
def test_openstreetmap_waits_for_its_switch_and_lands_in_its_place(opened, origin):
    page = opened(results := results_at(*origin, track=None, threshold_db=None))
    tile = np.zeros((256, 256, 3), np.uint8)
    tile[..., 0], tile[..., 1] = np.meshgrid(np.arange(256), np.arange(256))  # a pixel's colour is its place
    Image.fromarray(tile).save(encoded := io.BytesIO(), format="PNG")
    page.browser.execute_script(STAND_IN, "data:image/png;base64," + base64.b64encode(encoded.getvalue()).decode())
    page.find(".zoom button:last-child").click()
    assert page.settled(".credit") == "" and page.browser.execute_script("return asked") == []
    page.find("[name=openstreetmap]").click()
    page.find("[name=opacity]").send_keys(HOME_KEY)
    loaded = "ground.tiles.size && [...ground.tiles.values()].every((tile) => tile.complete)"
    page.browser.execute_async_script(f"const done = arguments[0]; setInterval(() => {loaded} && done(), 20)")
    assert page.settled(".credit") == "© OpenStreetMap contributors"
    asked = page.browser.execute_script("return asked")
    zoom = int(asked[0].split("/")[3])
    for place_m in ((10, 70), (110, 10), (70, 40)):
        x, y = Transformer.from_crs(4326, 3857).transform(*results.frame.to_geo(*place_m))
        (column, row), inside = np.divmod((np.array([x, -y]) / 40_075_016.686 + 0.5) * 2**zoom * 256, 256)
        assert f"https://tile.openstreetmap.org/{zoom}/{column:.0f}/{row:.0f}.png" in asked
        assert np.abs((page.colour_at(place_m)[:2] - inside + 128) % 256 - 128).max() < 3
    far = page.browser.execute_script("return toGeo(ground.origin, [-30000, 40000])")
    assert results.frame.to_local(*far) == pytest.approx((-30_000, 40_000), abs=0.05)


def test_the_likelihood_is_a_heat_map_and_a_far_source_has_a_bearing(opened):
    heat = np.zeros((9, 9))
    heat[5:8, 1:4] = 1
    far = Emitter(
        5000, 40, 5, 4000, bearing=Bearing(90, 10, 300, 9000, 60, 40), likelihood=Likelihood(130, 0, 10, heat)
    )
    page = opened(results_at(emitters=[far]))
    assert "to the east: on a bearing of 090° ± 10°" in page.find("#emitters").text
    assert page.pixel_of((120, 0))[0] - page.pixel_of((0, 0))[0] > 200  # the map has not shrunk to a dot
    page.find("#show-emitters").click()
    assert min(page.colour_at((150, 60))) > 230 and page.colour_at((150, 10))[3] == 0
    page.find("#show-likelihood").click()
    assert page.colour_at((150, 60))[3] == 0


def test_the_largest_report_stays_under_10_mb(tmp_path):
    grid, random = Grid.regular(815, 815, 1.0, (15.0,)), np.random.default_rng(0)
    level_db = random.normal(-40, 1, (1, *grid.shape))
    results = results_at(estimate=replace(results_at().estimate, grid=grid, mean_db=level_db, std_db=0 * level_db + 1))
    shown = Shown(results, {"measurements_mapped": 3, "std_db": 1.0})
    shown.backdrop = Backdrop(Image.fromarray(random.integers(0, 256, (1500, 1500, 3), np.uint8)), (0, 0, 815, 815))
    write_report(shown, tmp_path / "report.html")
    # The rest is room for the lines and heat maps, which have limits of their own.
    assert data.cell_step(shown) == 1 and (tmp_path / "report.html").stat().st_size < 7_600_000
