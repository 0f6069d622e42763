import math

import numpy as np
import pytest

from spectrum_survey.sensors.base import SensorOptions
from spectrum_survey.sensors.support.calibration import calibrated_db, channel_name
from spectrum_survey.sensors.support.clock import FixClock
from spectrum_survey.sensors.support.health import RadioHealth, Reading


def judged(levels_db, period_s=0.5, moving=True, health=None, **options):
    health = health or RadioHealth(SensorOptions(**options))
    health.heard(0.0)
    verdicts = health.judge([Reading(i * period_s, "a", level) for i, level in enumerate(levels_db)], moving)
    return health, [r.rss_db for r in verdicts.good + health.release()], [why for _, why in verdicts.rejected]


def fading(count, level_db=-60.0, spread_db=4.0):
    return np.random.default_rng(count).normal(level_db, spread_db, count).tolist()


def test_silence_is_a_fault():
    health = RadioHealth(SensorOptions())
    assert health.fault(0) == "no reading yet"
    health.heard(1)
    assert (health.fault(5.9), health.fault(7)) == (None, "silent for 6 s")


def test_answers_without_readings_keep_a_radio_alive_but_do_not_start_it():
    health = RadioHealth(SensorOptions())
    health.answered(1)
    assert health.fault(1) == "no reading yet"
    health.heard(2)
    health.answered(20)
    assert health.fault(21) is None


def test_frozen_readings_never_reach_the_map_and_the_radio_can_recover():
    health, good, rejected = judged(fading(30) + [-55.0] * 80)
    assert (good, rejected, health.fault(0)) == ([*fading(30), -55.0], ["frozen"] * 79, "frozen")
    assert judged([-57.0], health=health)[1] == [-57.0]
    assert health.fault(0) is None


@pytest.mark.parametrize(
    ("levels_db", "options"),
    [
        ([-55.0] * 40 + [-56.0] * 40, {}),
        ([-55.0] * 500, {"moving": False}),
        (fading(30) + [-110.0] * 500, {"floor_db": -110}),
        (fading(30) + fading(100, -90.0), {}),
        (fading(30) + fading(12, -90.0, 1.0) + fading(31), {}),
    ],
    ids=["whole dB", "hovering", "no signal", "deep shadow", "brief shadow"],
)
def test_real_signals_are_kept_whole_and_in_order(levels_db, options):
    health, good, _ = judged(levels_db, **options)
    assert (good, health.fault(0)) == (levels_db, None)


def test_a_run_of_nan_is_a_fault_but_one_is_not():
    assert judged([-60.0, math.nan, -61.0])[0].fault(0) is None
    health, good, rejected = judged([-60.0] + [math.nan] * 6)
    assert (good, rejected, health.fault(0)) == ([-60.0], ["not a number"] * 6, "readings are not numbers")


def test_one_frozen_channel_does_not_end_the_survey():
    health = RadioHealth(SensorOptions())
    health.heard(0)
    for index, level_db in enumerate(fading(100)):
        health.judge([Reading(index, "live", level_db), Reading(index, "dead", -80.0)], True)
    assert (health.fault(0), health.faulty_channels()) == (None, {"dead": "frozen"})


def test_of_the_real_flights_only_the_one_with_a_dead_receiver_is_flagged(data_dir):
    flagged = {}
    for path in sorted((data_dir / "flights").glob("*.csv")):
        health, good, _ = judged(np.loadtxt(path, delimiter=",", skiprows=1)[:, 3].tolist(), period_s=0.05)
        if health.fault(0):
            flagged[path.name] = health.fault(0), np.mean(np.array(good) < 33) < 0.01
    assert flagged == {"usrp-008.csv": ("stuck at its floor", True)}


def test_calibration_keeps_no_signal_apart_from_no_reading():
    raw_db = np.array([-70, -math.inf, math.nan, math.inf, 2147483647])
    found = calibrated_db(raw_db, SensorOptions(offset_db=3, floor_db=-100))
    np.testing.assert_equal(found, [-67, -100, math.nan, math.nan, math.nan])


def test_a_channel_name_fits_one_line_and_its_field():
    assert channel_name("a\nb\x1b") == "a?b?"
    assert channel_name("x" + "é" * 100) == "x" + "é" * 31


@pytest.mark.parametrize("rate", [1, 10])
def test_the_clock_follows_fixes_through_a_jittery_link(rate):
    clock, rng = FixClock(), np.random.default_rng(0)
    for wall_s in np.arange(0, 10, 0.1):
        clock.observe(wall_s + rng.uniform(0, 0.04), 500 + rate * wall_s)
    assert clock.at(10.0) == pytest.approx(500 + rate * 10, abs=0.03 * rate)
