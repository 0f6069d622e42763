"""Logs in the shapes of real tools' exports, each of which once gave a wrong map or was refused."""

import numpy as np
import pytest
from log_samples import CASES, WGS84, means, read, said

from spectrum_survey.api import locate, map_logs
from spectrum_survey.core.errors import InputError
from spectrum_survey.logs.layout import lay_out

AIRCRAFT = {"track": CASES / "track-two-positions.csv", "column": ["lat=aircraft_lat", "lon=aircraft_lon"]}
FLIGHTS = ("flight-20m.csv", "flight-60m.csv", "flight-100m.csv")


@pytest.mark.parametrize(
    ("files", "flags", "count", "span_db", "size_m"),
    [
        ("gnettrack-codes.txt", {}, 18, (-90, -84), (160, 200)),
        ("opencellid.csv", {}, 18, (-100, -65), (160, 120)),
        ("meshtastic-moving-sender.csv", {}, 20, (-10, 9), (800, 600)),
        ("wigle-1970.csv", {}, 20, (-79, -60), (160, 120)),
        ("spaces-in-names.csv", {}, 16, (-75, -60), (120, 120)),
        ("levels.csv", AIRCRAFT, 20, (-79, -60), (160, 120)),
        ("levels.csv track-two-positions.csv", {}, 20, (-79, -60), (160, 120)),
        ("edgetx.csv", {}, 20, (-69, -50), (160, 120)),
        ("edgetx.csv", {"signal": "1RSS", "column": "position=GPS"}, 20, (-69, -50), (160, 120)),
        ("radio-166.tlog", {}, 20, (-77, -27), (160, 120)),
        ("levels.csv", {"track": CASES / "dji.srt"}, 5, (-64, -60), (160, 0)),
        ("ttn-uplinks.json", {}, 10, (-79, -70), (160, 40)),
        ("two-sheets.xlsx", {}, 20, (-99, -80), (160, 120)),
        ("two-sheets.xlsx", {"sheet": "Test"}, 5, (-99, -95), (160, 0)),
    ],
)
def test_counts_levels_and_extents(files, flags, count, span_db, size_m):
    log = read(*files.split(), **flags)
    found = log.measurements
    assert (len(found), len(means(log)), log.account.warnings) == (count, 1, [])
    assert (found.rss_db.min(), found.rss_db.max()) == pytest.approx(span_db)
    assert np.ptp(found.position_m[:, :2], axis=0) == pytest.approx(size_m, abs=1)


@pytest.mark.parametrize(
    ("files", "flags", "expected"),
    [
        ("gnettrack-two-sites.csv", {"split": "cell"}, {"1A01-12": -75.9, "1B02-12": -106}),
        ("ttnmapper.csv", {}, {"AA555A0000000001": -71.5, "AA555A0000000002": -113.5}),
        ("network-survey.csv", {}, {"0": -81}),
        ("network-survey.csv", {"split": "cell", "neighbours": True}, {"11": -81, "22": -106, "33": -116}),
        ("gateway-a.csv gateway-b.csv", {"split": "file"}, {"gateway-a": -91, "gateway-b": -121}),
    ],
)
def test_transmitters_stay_apart(files, flags, expected):
    log = read(*files.split(), **flags)
    assert (means(log), log.account.warnings) == (expected, [])


def test_piles_are_named():
    assert read("gnettrack-codes.txt").account.counts() == {"sentinel value -24": 10, "sentinel value -164": 2}


def test_a_map_keeps_its_holes():
    result = map_logs(CASES / "gnettrack-no-coverage.txt", threshold_db=-100, cell_m=10)
    assert len(result.measurements) == 30 and (result.measurements.rss_db == -130).sum() == 10
    assert result.y_m.max() == 200
    assert (result.mean_db >= -100).mean() == pytest.approx(0.7, abs=0.05)


def test_choosing_a_technology_keeps_the_holes():
    assert len(read("gnettrack-no-coverage.txt", where="NetworkTech=4G").measurements) == 30


def test_opencellid_has_times_and_says_that_technologies_are_mixed():
    log = read("opencellid.csv")
    assert log.dated and log.measurements.time_s[0] == 1773482400
    assert "levels of 'GSM', 'LTE' are mixed" in said(log)


def test_one_altitude_for_each_file_is_its_height():
    layers = lay_out(read(*FLIGHTS, altitude_m=[20, 60, 100]), altitudes_m=(20, 60, 100)).layers
    found = layers.measurements
    assert {z: found.rss_db[found.position_m[:, 2] == z].mean() for z in layers.z_m} == {20: -71, 60: -81, 100: -91}
    with pytest.raises(InputError, match="given 2 times for 3 logs"):
        read(*FLIGHTS, altitude_m=[20, 60])


def test_sweeps_with_overflowed_bins_are_kept():
    found_db = read("rtl-power-windows.csv", "rtl-power-track.csv").measurements.rss_db
    assert found_db.round(2).tolist() == [-23.98] * 5 + [2.77] * 3 + [-23.98] * 4


def test_a_clock_and_an_altitude_that_are_not_yet_set():
    log = read("wigle-1970.csv")
    time_s = log.measurements.time_s
    assert (lay_out(log).grid.z_m, np.nanmax(time_s) - np.nanmin(time_s), np.isnan(time_s).sum()) == ((210,), 190, 5)


def test_a_damaged_line_is_no_header():
    with pytest.raises(InputError, match=r"no row .* names the columns"):
        read("headerless-garbled.csv")


def test_a_hunt_of_forty_stops_finds_its_emitter():
    [found] = locate(CASES / "hunt-40-stops.csv", cell_m=20).emitters
    assert WGS84.inv(found.lon, found.lat, 10.196338, 50.101744)[2] <= found.radius95_m


def test_the_quantity_and_the_unit(tmp_path):
    for name, expected in {
        "network-survey.csv": ("RSRP", "dBm"),
        "meshtastic-moving-sender.csv": ("SNR", "dB"),
        "spaces-in-names.csv": ("", ""),
    }.items():
        log = read(name)
        assert (log.quantity, log.unit) == expected
    log = read("ttnmapper.csv", signal=["rssi", "snr"], split="none")
    assert (log.quantity, log.unit) == ({"rssi": "RSSI", "snr": "SNR"}, {"rssi": "dBm", "snr": "dB"})
    assert "logs of 'RSRP', 'RSSI' are blended" in said(read("gateway-a.csv", "flight-20m.csv"))
