import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from radio_bench import levels, make, opened, read, reader_of, script, until

from spectrum_survey.sensors.base import SensorError
from spectrum_survey.sensors.sweep.driver import SweepOptions, Sweeps, SweepSensor
from spectrum_survey.sensors.sweep.rows import parse_row


def row(low_mhz, step_mhz, levels_db, repeat_last=False, time="10:00:00", floats=False):
    number = float if floats else round
    edges = number(low_mhz * 1e6), number((low_mhz + step_mhz * len(levels_db)) * 1e6)
    values = [f"{each:.2f}" for each in [*levels_db, *levels_db[-1:] * repeat_last]]
    return f"2026-05-01, {time}, {edges[0]}, {edges[1]}, {step_mhz * 1e6:.2f}, 20, {', '.join(values)}"


def tool(path, rows, then="time.sleep(100)"):
    return script(path, f"print({chr(10).join(rows)!r}, flush=True)\n{then}")


def summed(*levels_db):
    return round(10 * math.log10(sum(10 ** (each / 10) for each in levels_db)), 2)


def test_rtl_power_counts_its_last_bin_once_and_is_dated_to_the_middle_of_its_interval(tmp_path):
    sweep = [row(868, 0.25, [-40, -40, -40, -20], True), row(869, 0.25, [-30, -50, -50, -50], True)]
    command = [tool(tmp_path / "rtl_power", sweep * 3), "-f", "868M:870M:250k", "-g20", "-i", "2"]
    bands = ["868.75-869.25", {"name": "half", "low_mhz": 868, "high_mhz": 868.125}]
    with opened(SweepSensor, command=command, bands=bands, every_s=0) as sensor:
        samples = read(sensor, 6)
    assert levels(samples) == [("868.75-869.25 MHz", summed(-20, -30)), ("half", -43.01)] * 3
    assert all(1 <= sample.age_s < 2 for sample in samples[2:])


def test_hackrf_sweep_rows_come_out_of_order(tmp_path):
    sweep = [row(mhz, 1, [-70, -70, -70, -70, 2340 - mhz], time="10:00:00.123456") for mhz in (2400, 2410, 2405, 2415)]
    with opened(SweepSensor, command=[tool(tmp_path / "hackrf_sweep", sweep * 2)], bands="2404-2406") as sensor:
        assert levels(read(sensor, 1))[0] == ("2404-2406 MHz", summed(-60, -70))


def test_soapy_power_hops_that_overlap_are_not_counted_twice(tmp_path):
    sweep = [row(mhz, 0.5, [-60] * 4, floats=True) for mhz in (100, 101)]
    with opened(SweepSensor, command=[tool(tmp_path / "soapy_power", sweep * 2)]) as sensor:
        assert levels(read(sensor, 1))[0] == ("100-103 MHz", summed(*[-60] * 6))


def test_each_band_has_its_own_age_and_broken_sweeps_give_nothing():
    sweeps = Sweeps(SweepOptions(command="soapy_power", bands=["100-101", "101-102"], every_s=0))
    low, high = (parse_row(row(mhz, 1, [-60])) for mhz in (100, 101))
    given_s = [sweeps.add(each, now_s) for now_s, each in enumerate([low, high, low, high, low, low, high])]
    assert [[sample.age_s for sample in samples] for samples in given_s] == [[], [], [2, 1], [1, 0], [], [], [1, 0]]


def test_quick_sweeps_are_averaged_as_power():
    sweeps = Sweeps(SweepOptions(command="hackrf_sweep", every_s=1))
    timed = [(0, -90), (0, -90), (0.5, -50), (1, -60)]
    samples = [sweeps.add(parse_row(row(100, 1, [level_db])), now_s) for now_s, level_db in timed]
    assert levels(samples[-1]) == [("100-101 MHz", round(summed(-50, -60) - 3.0103, 2))]


def test_a_band_outside_the_sweep_is_named(tmp_path):
    command = [tool(tmp_path / "soapy_power", [row(100, 1, [-60])] * 2)]
    with opened(SweepSensor, command=command, bands="433-434") as sensor, pytest.raises(SensorError, match="433-434"):
        read(sensor, 1)


def test_rtl_power_is_restarted_when_it_loses_its_dongle(tmp_path, monkeypatch):
    monkeypatch.setattr("spectrum_survey.sensors.support.reader.RETRY_S", 0.02)
    then = (
        "open('runs', 'a').write('x')\ntime.sleep(0.1)\nsys.stderr.write('Error: dropped samples.\\n')\ntime.sleep(100)"
    )
    command = [tool(tmp_path / "rtl_power", [row(100, 1, [-60])] * 2, then), "-g", "20", "-i", "1"]
    with reader_of(SweepSensor, command=command, directory=str(tmp_path)) as reader:
        until(lambda: (tmp_path / "runs").exists() and len((tmp_path / "runs").read_text()) > 1)
        assert until(reader.take)[0][1].rss_db == pytest.approx(-60)


@pytest.mark.parametrize(
    ("command", "words"), [("rtl_power -i 1", "automatic gain"), ("/usr/bin/rtl_power -g 20", "every 10 s")]
)
def test_rtl_powers_defaults_are_refused(command, words):
    with pytest.raises(ValidationError, match=words):
        make(SweepSensor, command=command)


@given(st.lists(st.sampled_from(["1e6", "2e6", "-50", "nan", "-inf", "inf", "0", "", "x", "1e400", "5e5"]), max_size=9))
def test_any_row_has_finite_power_or_is_none(cells):
    parsed = parse_row(", ".join(["2026-05-01", "10:00:00", "1e6", *cells]))
    assert parsed is None or (len(parsed.edges_hz) == len(parsed.power) + 1 and math.isfinite(parsed.power.sum()))


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("soapy_power -d driver=hackrf", "aliased"),
        ("soapy_power -d driver=hackrf -r 4000k", "aliased"),
        ("soapy_power -d driver=hackrf -r 8M", ""),
        ("soapy_power --device=driver=hackrf --rate=10e6", ""),
        ("soapy_power -d driver=rtlsdr", ""),
        ("hackrf_sweep -f 868:870", ""),
    ],
)
def test_a_hackrf_that_soapy_power_samples_slowly_is_flagged(command, flag):
    sweeps, row = Sweeps(SweepOptions(command=command)), parse_row("2026-01-01, 12:00:00, 1000, 3000, 1000, 8, -9, -9")
    assert {sample.flag for now_s in (0, 1) for sample in sweeps.add(row, now_s)} == {flag}
