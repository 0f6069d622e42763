"""Real, headless Chromium, which can reach nothing but this computer."""

import contextlib
import shutil

import pytest

PHONE = 390, 720  # what a browser leaves of a common phone's screen


@contextlib.contextmanager
def chromium(width=1280, height=900):
    """A Selenium driver whose page has this size. Skips the test where Chromium or its driver is missing."""
    webdriver = pytest.importorskip("selenium.webdriver", reason="needs selenium")
    browser, program = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and program):
        pytest.skip("needs chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in ("headless=new", "no-sandbox", "disable-gpu", "disable-dev-shm-usage", "disable-background-networking"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options=options, service=webdriver.ChromeService(program)) as driver:
        resize(driver, width, height)
        yield driver


def resize(driver, width, height, mobile=False, scale=1):
    metrics = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": mobile}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def wait_for(driver, name, text):
    """Until the element with this id shows the text."""
    from selenium.webdriver.support.wait import WebDriverWait

    WebDriverWait(driver, 120, 0.1).until(lambda _: text in driver.find_element("id", name).text, f"no {text!r}")


def tap(driver, *names):
    """Each button in turn, by its id, once it can be pressed."""
    from selenium.webdriver.support.expected_conditions import element_to_be_clickable
    from selenium.webdriver.support.wait import WebDriverWait

    for name in names:
        WebDriverWait(driver, 120, 0.1).until(element_to_be_clickable(("id", name)), f"no button {name!r}").click()


def errors(driver):
    """Script errors and failed requests since the last call."""
    return [entry["message"] for entry in driver.get_log("browser") if entry["level"] == "SEVERE"]
