from datetime import timedelta, timezone
from functools import partial

import log_samples as samples
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from log_samples import BOOT_S, FIX_TIMES_S, READING_TIMES_S, START_S, assert_placed, save, signal_log, when

from spectrum_survey.core.errors import InputError
from spectrum_survey.logs import LogOptions, read_logs
from spectrum_survey.logs.table.times import parse_stamps

TRACKS = {
    "csv": (samples.csv_track, 20),
    "gpx": (samples.gpx, 500),
    "tlog": (samples.tlog, 20),
    "tlog of MAVLink 1": (partial(samples.tlog, version=1), 20),
    "signed tlog": (partial(samples.tlog, signed=True), 20),
    "ulog": (samples.ulog, 20),
    "ulog without an estimate": (partial(samples.ulog, fused=False), 20),
    "bag": (samples.bag, 500),
    "bag stamped by a simulator": (partial(samples.bag, stamp_s=100, storage="MCAP"), 500),
}
INDIA = timezone(timedelta(hours=5, minutes=30))
SPELLINGS = {
    "milliseconds": (lambda t: round((START_S + t) * 1e3), {}),
    "nanoseconds": (lambda t: round((START_S + t) * 1e9), {}),
    "ISO": (lambda t: when(t).isoformat(), {}),
    "ISO with an offset": (lambda t: when(t).astimezone(INDIA).isoformat(" "), {}),
    "day first": (lambda t: f"{when(t):%d/%m/%Y %H:%M:%S.%f}", {}),
    "month first": (lambda t: f"{when(t):%m/%d/%y %I:%M:%S.%f %p}", {}),
    "German": (lambda t: f"{when(t):%d.%m.%Y %H:%M:%S,%f}", {}),
    "month by name": (lambda t: f"{when(t):%b %d, %Y %H:%M:%S.%f} UTC", {}),
    "spreadsheet": (lambda t: (START_S + t) / 86400 + 25569, {}),
    "time of day": (lambda t: f"{when(t):%H:%M:%S.%f}", {}),
    "local": (lambda t: f"{when(t + 7200):%Y-%m-%d %H:%M:%S.%f}", {"timezone": "Europe/Oslo"}),
    "local time of day, the day before": (lambda t: f"{when(t - 39600):%H:%M:%S.%f}", {"timezone": "-11:00"}),
    "a slow clock": (lambda t: START_S + t - 18, {"time_offset_s": 18}),
    "since the start": (lambda t: t - 1, {"time_offset_s": 1}),
}


@pytest.mark.parametrize("kind", TRACKS)
def test_a_signal_log_is_joined_to_a_track_of_any_format(tmp_path, kind):
    write, z_m = TRACKS[kind]
    log = read_logs([write(tmp_path / "track"), signal_log(tmp_path / "signal.csv")])
    assert_placed(log)
    assert log.measurements.position_m[:, 2] == pytest.approx(z_m)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_time_gives_the_same_instants(tmp_path, spelling):
    stamp, options = SPELLINGS[spelling]
    signal = signal_log(tmp_path / "signal.csv", stamp, "time;rssi", ";")
    log = read_logs([signal], LogOptions(**options), tracks=[samples.csv_track(tmp_path / "track.csv")])
    assert_placed(log)
    assert log.dated and log.measurements.time_s - START_S == pytest.approx(READING_TIMES_S, abs=1e-3)


def test_dates_and_times_in_separate_columns(tmp_path):
    signal = signal_log(tmp_path / "s.csv", lambda t: f"{when(t):%Y%m%d,%H:%M:%S.%f}", "Date,Time,RSSI")
    assert read_logs([signal, samples.csv_track(tmp_path / "t.csv")]).measurements.time_s[0] == START_S + 1.25


def test_a_date_in_doubt_is_never_guessed():
    def parsed(*cells, **options):
        time_s, clock, doubt = parse_stamps(list(cells), LogOptions(**options))
        return time_s.tolist(), clock.name, doubt

    assert parsed("01/02/1970 00:00:05") == ([5], "TIME_OF_DAY", "01/02/1970")
    assert parsed("01/02/1970 00:00:05", date_order="dmy") == ([31 * 86400 + 5], "DATED", "")
    assert parsed("01/02/1970 23:59:59", "01/03/1970 00:00:00")[0] == [2 * 86400 - 1, 2 * 86400]
    assert parsed("23:59:59", "12:00:01 AM")[0] == [86399, 86401]


@given(st.datetimes(when(0).replace(1971, tzinfo=None), when(0).replace(2100, tzinfo=None)), st.integers(-48, 56))
def test_iso_times_agree_with_the_standard_library(moment, quarters):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=15 * quarters)))
    assert parse_stamps([moment.isoformat()], LogOptions())[0][0] == pytest.approx(moment.timestamp(), abs=1e-6)


@pytest.mark.parametrize("write", [samples.tlog, samples.ulog])
def test_times_since_the_autopilot_started(tmp_path, write):
    signal = signal_log(tmp_path / "s.csv", lambda t: round(1000 * (START_S + t - BOOT_S)), "time_boot_ms,rssi")
    assert_placed(read_logs([signal, write(tmp_path / "track")]))


def test_clocks_that_disagree_are_explained(tmp_path):
    track = samples.csv_track(tmp_path / "t.csv")
    with pytest.raises(InputError, match=r"12:00:01 UTC.*10:00:00 UTC.*--timezone, perhaps \+02:00"):
        read_logs([signal_log(tmp_path / "s.csv", lambda t: START_S + t + 7200), track])
    with pytest.raises(InputError, match=r"unknown start.*--time-offset-s"):
        read_logs([signal_log(tmp_path / "s.csv", lambda t: t), track])


def test_no_reading_is_placed_beyond_the_track_or_in_its_gaps(tmp_path):
    t = FIX_TIMES_S
    first = samples.csv_track(tmp_path / "a.csv", t[((t >= 5) & (t <= 10)) | ((t >= 20) & (t <= 30))])
    second = samples.csv_track(tmp_path / "b.csv", t[t >= 50])
    log = read_logs([signal_log(tmp_path / "s.csv"), first, second])
    t = READING_TIMES_S
    assert_placed(log, t[((t > 5) & (t < 10)) | ((t > 20) & (t < 30)) | (t > 50)])
    assert log.account.counts() == {"before or after the track": 24, "in a gap of the track; see --max-gap-s": 10}


def test_no_reading_is_placed_while_the_fix_is_lost(tmp_path):
    track = samples.tlog(tmp_path / "a.tlog", fix_type=lambda t: 1 if 20 < t < 23 else 3)
    log = read_logs([signal_log(tmp_path / "s.csv"), track])
    assert log.account.counts() == {"no fix": 3}
    assert_placed(log, READING_TIMES_S[(READING_TIMES_S < 20) | (READING_TIMES_S > 23)])


def test_a_track_across_the_date_line(tmp_path):
    track = save(tmp_path / "t.csv", "t,lat,lon", [(0, -16.8, 179.9999), (2, -16.8, -179.9999)])
    log = read_logs([save(tmp_path / "s.csv", "t,rssi", [(0, -70), (1, -70)]), track])
    assert log.measurements.position_m[1, :2] == pytest.approx([10.66, 0], abs=0.01)


def test_a_tlog_of_two_vehicles_asks_which(tmp_path):
    paths = [signal_log(tmp_path / "s.csv"), samples.tlog(tmp_path / "a.tlog", systems=(2, 1))]
    with pytest.raises(InputError, match="system 2, 1; choose with --vehicle"):
        read_logs(paths)
    assert_placed(read_logs(paths, LogOptions(vehicle=1)))


def test_a_damaged_tlog_is_read_round_the_damage(tmp_path):
    data = samples.tlog(tmp_path / "a.tlog").read_bytes()
    (tmp_path / "a.tlog").write_bytes(b"junk" + data[:3000] + bytes(range(256)) + data[3100:-20])
    assert_placed(read_logs([signal_log(tmp_path / "s.csv"), tmp_path / "a.tlog"]))


def test_a_torn_gpx_is_used_as_far_as_it_goes(tmp_path):
    track = samples.gpx(tmp_path / "a.gpx")
    track.write_text(track.read_text().partition("10:00:30Z")[0])
    log = read_logs([signal_log(tmp_path / "s.csv"), track])
    assert_placed(log, READING_TIMES_S[READING_TIMES_S < 29.5])
    assert "cut short" in " ".join(log.account.notes)


def test_a_tlog_alone_maps_the_telemetry_radio(tmp_path):
    log = read_logs([samples.tlog(tmp_path / "a.tlog")])
    assert log.measurements.rss_db[[0, -1]] == pytest.approx([190 / 1.9 - 127, 140 / 1.9 - 127])
    assert log.account.counts() == {"the far radio is not heard": 20}


@pytest.mark.parametrize("stamp_s", [START_S, 100])
@pytest.mark.parametrize("topics", [("/wifi/rssi", "/battery"), ("/readings", "/wifi/rssi")])
def test_a_bag_holds_both_signal_and_track(tmp_path, topics, stamp_s):
    log = read_logs([samples.bag(tmp_path / "bag", topics, stamp_s=stamp_s)])
    assert_placed(log)
    assert f"the signal is '{topics[0]}'" in " ".join(log.account.notes)


def test_a_bag_with_two_radios_asks_which(tmp_path):
    file = next(samples.bag(tmp_path / "bag", ("/a/rssi", "/b/rssi"), storage="MCAP").glob("*.mcap"))
    with pytest.raises(InputError, match="'/a/rssi', '/b/rssi'; choose with --signal"):
        read_logs([file])
    assert_placed(read_logs([file], LogOptions(signal=("b/rssi",))))


def test_a_sweep_log_gives_the_power_in_a_band(tmp_path):
    # As rtl_power writes it: two hops of four bins, the last of each twice.
    rows = [
        (f"{when(t):%Y-%m-%d, %H:%M:%S.%f}", low, low + 10**6, "250000.00", 9, *[f"{db:.4f}"] * 5)
        for t in READING_TIMES_S.tolist()
        for low, db in ((867 * 10**6, -20), (868 * 10**6, samples.level_db(t) - 10 * np.log10(3.5)))
    ]
    (tmp_path / "sweep.csv").write_text("".join(", ".join(map(str, row)) + "\n" for row in rows) + "2026-05")
    paths = [tmp_path / "sweep.csv", samples.csv_track(tmp_path / "t.csv")]
    assert_placed(read_logs(paths, LogOptions(band_mhz=((868.125, 870),))))
    with pytest.raises(InputError, match="sweeps 867-869 MHz"):
        read_logs(paths, LogOptions(band_mhz=((433, 434),)))


def test_a_track_that_nothing_uses_is_not_ignored(tmp_path):
    placed = save(tmp_path / "log.csv", "t,lat,lon,rssi", [(START_S + 1.25, 1, 1, -60.5)])
    track = samples.gpx(tmp_path / "a.gpx")
    with pytest.raises(InputError, match="--track"):
        read_logs([placed, track])
    assert_placed(read_logs([placed], tracks=[track]), READING_TIMES_S[:1])
