"""report.html in real Chromium."""

import numpy as np
import pytest
from made_results import NAMES, PEAK_M, results_at, rich_results

from browser import chromium, errors
from spectrum_survey.results.report import data
from spectrum_survey.results.write import write_results

HOME_KEY = "\ue011"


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
