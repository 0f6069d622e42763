"""The service's own command, flown by the buttons in Chromium at a phone's size, through a power cut."""

import re
import signal

import pytest

from browser import PHONE, chromium, resize, tap, wait_for
from flying import Flight
from missions import rows, summary, write_mission

pytestmark = pytest.mark.ros


def test_a_survey_is_flown_by_the_buttons_and_comes_back_after_a_power_cut(tmp_path):
    mission, root = write_mission(tmp_path), tmp_path / "runs"
    out = root / "run-1"

    def boot(port):
        flight = Flight(mission, root, "--standby", "--control", "--web-port", port, arm=False, speedup=15)
        flight.out = out
        return flight

    with boot(0) as first, chromium() as phone:
        resize(phone, *PHONE, mobile=True)
        first.until((root / "link.txt").exists)
        url, port, token = re.search(r"http://127\.0\.0\.1:(\d+)/(\w+)/", (root / "link.txt").read_text()).group(
            0, 1, 2
        )
        phone.get(url)
        wait_for(phone, "passed", "checks passed")
        wait_for(phone, "checks", "dB on channel")
        tap(phone, "start", "confirm")
        first.until_flown(20)
        first.signal_all(signal.SIGKILL)
        first.until(lambda: not first.processes(), alive=False)
        track = rows(out / "track.csv")

        with boot(port) as second:  # the page finds it by itself
            wait_for(phone, "note", "Carrying on with run-1")
            wait_for(phone, "passed", "checks passed")
            assert (phone.find_element("id", "phase").text, rows(out / "track.csv")) == ("Waiting", track)
            tap(phone, "start", "confirm")
            wait_for(phone, "results", "Results: run-1")
            wait_for(phone, "note", "run-1 is finished")
            phone.get(phone.find_element("id", "report").get_attribute("href"))
            assert phone.find_elements("css selector", ".map canvas") and token not in phone.current_url
            second.process.terminate()
            second.finish(0)
    result = summary(out)
    assert (result["end_reason"], result["flights"], result["distance_m"]) == ("budget", 2, pytest.approx(200, abs=1))
    written = [first.log, second.log, *(path for path in out.rglob("*") if path.is_file())]
    assert [path.name for path in written if token.encode() in path.read_bytes()] == []
