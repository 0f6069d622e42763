"""The simulated radio, read as a flight reads any other."""

import time
from contextlib import closing

import numpy as np

from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.mission.factories import make_sensor
from spectrum_survey.sensors.support.health import RadioHealth
from spectrum_survey.sensors.support.reader import SensorReader


def placed(**keys):
    area = {"polygon_m": [[0, 0], [60, 0], [60, 60], [0, 60]]}
    mission = parse_mission({"area": area, "sensor": {"name": "simulated", "every_m": 4, "noise_db": 1, **keys}})
    radio, site = make_sensor(mission), lay_site(mission)
    radio.place(site, mission.seed)
    return radio, site.altitudes_m[0]


def test_readings_keep_their_places_however_fast_the_positions_come():
    (radio, height_m), (twin, _) = placed(), placed()
    times_s = np.arange(18.0)
    points_m = np.column_stack([3 * times_s, 0 * times_s, 0 * times_s + height_m])
    samples, deadline_s = [], time.monotonic() + 60
    with closing(SensorReader(radio)) as reader:
        for time_s, point_m in zip(times_s, points_m, strict=True):
            radio.follow(time_s, tuple(point_m))
        while len(samples) < 13 and time.monotonic() < deadline_s:
            time.sleep(0.01)
            samples += [sample for _, sample in reader.take()]
    np.testing.assert_allclose([3 * sample.time_s for sample in samples], np.arange(0, 51, 4))
    np.testing.assert_allclose([sample.rss_db for sample in samples], twin.move(times_s, points_m).rss_db)


def test_a_radio_that_needs_positions_is_healthy_once_it_answers_and_no_other_is():
    radio, _ = placed()
    health = RadioHealth(radio.options)
    health.answered(radio.alive_s, suffices=True)
    assert radio.read() == []
    health.answered(radio.alive_s)
    assert health.fault(radio.alive_s) == "no reading yet"
    health.answered(radio.alive_s, suffices=True)
    assert health.fault(radio.alive_s) is None
