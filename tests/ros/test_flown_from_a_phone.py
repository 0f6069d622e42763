"""The service's command after a power cut, flown by the buttons in Chromium at a phone's size."""

import re

import pytest

from browser import PHONE, chromium, resize, tap, wait_for
from companion import Companion
from flying import Flight
from missions import rows, summary
from spectrum_survey.nodes.viewers.page.links import kept_token

pytestmark = pytest.mark.ros


def test_after_a_power_cut_the_survey_waits_and_is_flown_to_its_end_by_the_buttons(tmp_path):
    before = Companion(tmp_path)
    before.boot()
    before.fly("", distance_m=120.0)
    root, out = before.root, before.run.folder
    token, track = kept_token(root / "token"), rows(out / "track.csv")
    options = "--standby", "--control", "--web-port", 0
    with Flight(tmp_path / "mission.yaml", root, *options, arm=False) as flight, chromium() as phone:
        flight.out = out
        resize(phone, *PHONE, mobile=True)
        flight.until((root / "link.txt").exists)
        phone.get(re.search(rf"http://127\.0\.0\.1:\d+/{token}/", (root / "link.txt").read_text())[0])
        wait_for(phone, "note", "Carrying on with run-1, after 120 m")
        wait_for(phone, "passed", "checks passed")
        wait_for(phone, "checks", "dB on channel")
        assert (phone.find_element("id", "phase").text, rows(out / "track.csv")) == ("Waiting", track)
        tap(phone, "start", "confirm")
        wait_for(phone, "results", "Results: run-1")
        wait_for(phone, "note", "run-1 is finished")
        phone.get(phone.find_element("id", "report").get_attribute("href"))
        assert phone.find_elements("css selector", ".map canvas") and token not in phone.current_url
        flight.process.terminate()
        flight.finish(0)
    result = summary(out)
    assert (result["end_reason"], result["flights"], result["distance_m"]) == ("budget", 2, pytest.approx(200, abs=1))
    written = [flight.log, *(path for path in out.rglob("*") if path.is_file())]
    assert [path.name for path in written if token.encode() in path.read_bytes()] == []
