"""The live page's server, and the page in real Chromium."""

import http.client
import json
import math
from dataclasses import replace
from types import SimpleNamespace

import pytest
from desks import TOKEN, ControlledPage
from scenes import STATUS, level_db, scene_of

from browser import PHONE, chromium, errors, resize, tap, wait_for
from heights import AMONG_HEIGHTS
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.nodes.viewers.page.server import PageServer, listen, url_of
from spectrum_survey.nodes.viewers.page.state import page_state
from spectrum_survey.nodes.viewers.scene import LiveScene

MARKUP = "<img src=x id=planted>"


@pytest.fixture
def page():
    listener = listen(0)
    page = SimpleNamespace(scene=scene_of(("rss", MARKUP)), silent_s=0.1, url=url_of(listener))
    page.address = listener.getsockname()
    page.server = PageServer(listener, lambda *query: page_state(page.scene, page.silent_s, *query))
    yield page
    page.server.close()


@pytest.fixture(scope="module")
def chromium_window():
    with chromium(1024, 768) as driver:
        yield driver


@pytest.fixture
def browser(chromium_window):
    """A page that an earlier test left open would go on asking its closed server."""
    chromium_window.get("about:blank")
    errors(chromium_window)
    return chromium_window


def ask(page, path, method="GET", **headers):
    connection = http.client.HTTPConnection(*page.address, timeout=30)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def test_it_listens_on_loopback_and_answers_only_to_local_names(page):
    assert page.address[0] == "127.0.0.1"
    assert [ask(page, "/", Host=host)[0] for host in ("localhost:9000", "[::1]", "127.0.0.1")] == [200] * 3
    for host in ("survey.example", "localhost.example", "127.0.0.1.example:80", ""):
        assert ask(page, "/state", Host=host)[0] == 403


def test_it_is_read_only_and_serves_nothing_else(page):
    assert {ask(page, "/state", method)[0] for method in ("POST", "PUT", "DELETE")} == {405}
    assert {ask(page, path)[0] for path in ("/server.py", "/../__init__.py", "/land")} == {404}
    assert {ask(page, f"/state?channel={text}")[0] for text in ("-1", "x", "9" * 5000)} == {400}
    assert json.loads(ask(page, "/state?channel=7")[1])["maps"] == {}


def test_a_map_is_sent_once(page):
    first = json.loads(ask(page, "/state")[1])
    assert set(first["maps"]) == {"power", "uncertainty", "service"}
    assert "maps" not in json.loads(ask(page, f"/state?version={first['version']}")[1])
    assert "maps" in json.loads(ask(page, f"/state?version={first['version']}&channel=1")[1])


def test_a_port_in_use_is_refused_if_asked_for_and_avoided_if_not(page, monkeypatch):
    with pytest.raises(InputError, match="cannot listen"):
        listen(page.address[1])
    monkeypatch.setattr("spectrum_survey.nodes.viewers.page.server.DEFAULT_PORT", page.address[1])
    with listen(None) as other:
        assert other.getsockname() != page.address


def test_the_page_shows_the_survey_and_fits_a_tablet(page, browser, tmp_path):
    from selenium.webdriver import ActionChains

    browser.get(page.url)
    wait_for(browser, "phase", "Surveying")
    shown = [browser.find_element("id", name).text for name in ("distance", "battery", "uncertainty", "count", "time")]
    assert shown == ["75 of 200 m", "81 %", "2.50 dB", "26", "1:05"]
    for width, height in ((768, 1024), (1024, 768)):
        resize(browser, width, height)
        browser.save_screenshot(tmp_path / f"{width}.png")
        size = browser.execute_script(
            "const {scrollWidth: w, scrollHeight: h} = document.documentElement; return [w, h]"
        )
        assert size == [width, height]

    # A tap in the north-east: the number, and the colour beside it, are those of that place.
    canvas = browser.find_element("css selector", "#power canvas")
    ActionChains(browser).move_to_element_with_offset(canvas, 60, -90).click().perform()
    wait_for(browser, "probe", "east")
    words = browser.find_element("id", "probe").text.split()
    x_m, y_m, read_db = float(words[0]), float(words[3]), float(words[6])
    assert min(x_m, y_m) > 30  # the middle
    assert read_db == pytest.approx(level_db(x_m, y_m), abs=1.5)
    script = """const [canvas] = arguments, x = canvas.width / 2 + 60, y = canvas.height / 2 - 90;
        const pen = canvas.getContext('2d');
        return [-3, 3].flatMap((u) => [-3, 3].map((v) => [...pen.getImageData(x + u, y + v, 1, 1).data]))"""
    colour = page.scene.pictures(0, 0)["power"].scale.colours(read_db)
    assert min(math.dist(pixel[:3], colour) for pixel in browser.execute_script(script, canvas)) < 5

    requested = browser.execute_script("return performance.getEntriesByType('resource').map((entry) => entry.name)")
    assert requested and all(url.startswith(page.url) for url in requested)
    assert not errors(browser)


def test_a_layer_shows_its_map_over_the_zones_that_it_flies_over(page, browser):
    from selenium.webdriver.support.select import Select

    page.scene = scene_of(**AMONG_HEIGHTS)
    browser.get(page.url)
    wait_for(browser, "obstacles", "no-fly zone")
    assert "keep-out round a transmitter" in browser.find_element("id", "obstacles").text
    Select(browser.find_element("id", "layer")).select_by_index(1)
    wait_for(browser, "power", "Power at 20 m")
    assert "no-fly zone" not in browser.find_element("id", "obstacles").text
    # The view's middle, which lies within the zone, is that of the canvas less its gutters.
    script = """const canvas = document.querySelector('#power canvas'), {width, height} = canvas;
        return [...canvas.getContext('2d').getImageData((width - 52) / 2 + 4, (height - 30) / 2 - 4, 1, 1).data]"""
    colour = page.scene.pictures(0, 1)["power"].scale.colours(level_db(32, 32))
    assert math.dist(browser.execute_script(script)[:3], colour) < 5 and not errors(browser)


def test_a_drag_moves_the_map_and_only_a_tap_reads_it(page, browser):
    from selenium.webdriver import ActionChains

    browser.get(page.url)
    wait_for(browser, "power", "Power at")
    canvas = browser.find_element("css selector", "#power canvas")

    def tapped_m():
        canvas.click()
        return [float(word) for word in browser.find_element("id", "probe").text.split()[0:4:3]]

    before_m = tapped_m()
    reading = browser.find_element("id", "probe").text
    ActionChains(browser).drag_and_drop_by_offset(canvas, -100, 0).perform()
    assert browser.find_element("id", "probe").text == reading
    after_m = tapped_m()
    assert after_m[0] > before_m[0] + 10 and after_m[1] == before_m[1]


def test_names_and_messages_stay_text(page, browser):
    from selenium.webdriver.support.select import Select

    page.scene.set_status(replace(STATUS, message=MARKUP))
    page.scene.faults["rss_sensor"] = MARKUP
    browser.get(page.url)
    wait_for(browser, "alert", MARKUP)
    Select(browser.find_element("id", "channel")).select_by_index(1)
    wait_for(browser, "power", MARKUP)
    assert not browser.find_elements("id", "planted")


def test_the_page_never_passes_old_news_for_live(page, browser):
    flying, page.scene, page.silent_s = page.scene, LiveScene(), math.inf
    browser.get(page.url)
    wait_for(browser, "phase", "Waiting")
    page.scene, page.silent_s = flying, 12.0
    wait_for(browser, "alert", "No word from the aircraft for 12 s")
    flying.set_status(replace(STATUS, phase=Phase.LANDED, end_reason="sensor_lost"))
    wait_for(browser, "phase", "Landed (sensor lost)")
    assert not browser.find_element("id", "alert").is_displayed()
    flying.set_status(STATUS)
    wait_for(browser, "phase", "Surveying")
    page.server.close()
    wait_for(browser, "alert", "not live")


@pytest.fixture
def phone(browser):
    page = ControlledPage()
    resize(browser, *PHONE, mobile=True)
    yield page
    browser.get("about:blank")
    resize(browser, 1024, 768)
    errors(browser)
    page.server.close()


def test_a_start_is_confirmed_and_its_refusal_is_shown_as_text(phone, browser):
    phone.scene.set_status(FlightStatus(checks=f"ok: battery 98%\nerror: bad {MARKUP}", waiting_for="a position"))
    phone.reply = False, f"the battery is low {MARKUP}"
    browser.get(phone.url)
    for text in (f"Bad {MARKUP}", "Waiting for a position", "-61.5 dB on channel rss"):
        wait_for(browser, "checks", text)
    tap(browser, "start", "cancel")
    double_tap = "byId('start').click(); byId('confirm').click(); return byId('question').open"
    assert browser.execute_script(double_tap) and not phone.orders
    tap(browser, "confirm")
    wait_for(browser, "reply", f"Start refused: the battery is low {MARKUP}")
    assert phone.orders == ["start"] and not browser.find_elements("id", "planted")


def test_the_page_goes_by_levels_and_causes_and_not_by_words(phone, browser):
    def is_urgent():
        return "urgent" in browser.find_element("id", "message").get_attribute("class")

    phone.scene.set_status(FlightStatus(phase=Phase.HOLD, notices=(("warning", "it jumped"),), order_cause="jump"))
    browser.get(phone.url)
    wait_for(browser, "message", "Warning: it jumped")
    wait_for(browser, "resume", "Resume anyway")
    assert is_urgent()
    findings = (("error", "two\nlines"), ("ok", "the radio link is signed"))
    phone.scene.set_status(FlightStatus(notices=(("ok", "error: only a name"),), findings=findings))
    wait_for(browser, "passed", "1 check passed")
    assert not is_urgent() and len(browser.find_elements("css selector", "#checks .error")) == 1


def test_a_start_can_be_cancelled_while_arming_and_a_cancel_that_came_too_late_says_so(phone, browser):
    phone.scene.set_status(FlightStatus(phase=Phase.TAKEOFF, start="asked"))
    phone.reply = True, "pause: accepted"
    browser.get(phone.url)
    wait_for(browser, "pause", "Cancel the start")
    tap(browser, "pause")
    wait_for(browser, "reply", "Too late to cancel")


def test_a_dropped_connection_takes_the_buttons_and_the_question_away(phone, browser):
    browser.get(phone.url)
    tap(browser, "land")
    boxes = [browser.find_element("id", name).rect for name in ("pause", "resume", "return", "land")]
    assert all(min(box["width"], box["height"]) >= 56 and box["y"] + box["height"] <= PHONE[1] for box in boxes)
    assert browser.execute_script("return document.documentElement.scrollWidth") == PHONE[0]
    phone.server.close()
    wait_for(browser, "alert", "not live")
    browser.execute_script("byId('confirm').click()")
    assert not (
        browser.find_element("id", "question").is_displayed() or browser.find_element("id", "land").is_enabled()
    )
    phone.open(phone.port)
    tap(browser, "pause")
    wait_for(browser, "reply", "Pause: accepted")
    assert phone.orders == ["pause"]


def test_neither_a_wrong_token_nor_another_site_can_command(phone, page, browser):
    browser.get(phone.url.replace(TOKEN, TOKEN[::-1]))
    assert "This link is wrong" in browser.page_source
    browser.get(f"{phone.origin}/")
    wait_for(browser, "phase", "Surveying")
    assert not browser.find_element("id", "desk").is_displayed()
    # Another port is another origin. Its own policy would stop the request before our guard could.
    browser.execute_cdp_cmd("Page.setBypassCSP", {"enabled": True})
    browser.get(page.url)
    seen, admit = [], phone.guard.admit
    phone.server.guard = SimpleNamespace(admit=lambda *request: seen.append(request[2:]) or admit(*request))
    script = """const [url, Ticket, done] = arguments, post = (more) => fetch(url, {method: 'POST', ...more});
        Promise.allSettled([post({headers: {Ticket}}), post({mode: 'no-cors'})]).then(done)"""
    browser.execute_async_script(script, f"{phone.url}land", phone.desk.news()["ticket"])
    browser.execute_cdp_cmd("Page.setBypassCSP", {"enabled": False})
    assert (page.url.rstrip("/"), f"/{TOKEN}/land") in seen and not phone.orders
