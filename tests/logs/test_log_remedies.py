"""What a message tells the user to add must work, and no option may be passed over without a word."""

import re
import shlex

import log_samples as samples
import numpy as np
import pytest
from log_samples import (
    CASES,
    HOME,
    READING_TIMES_S,
    START_S,
    assert_placed,
    fixes,
    level_db,
    means,
    read,
    said,
    table,
    when,
)

from spectrum_survey.api import locate, map_logs
from spectrum_survey.cli.main import main
from spectrum_survey.core.errors import InputError
from spectrum_survey.logs import LogOptions

LAT, LON = samples.lat_lon(READING_TIMES_S)
LEVEL_DB, ROW = level_db(READING_TIMES_S), np.arange(len(LAT))


def told(*paths, **flags):
    try:
        return said(read(*paths, **flags))
    except InputError as error:
        return str(error)


def advice(message, pattern):
    """The flags in the part of a message that the pattern finds, as a shell would pass them."""
    flags = {}
    for word in shlex.split(re.sub(r"(--[\w-]+)=", r"\1 ", re.search(pattern, message)[0].replace(", perhaps", ""))):
        if word.startswith("--"):
            name = word[2:].replace("-", "_")
            flags.setdefault(name, True)
        else:
            flags[name] = word if flags[name] is True else [flags[name], word]
    return flags


def following(pattern, *paths, **flags):
    return read(*paths, **flags | advice(told(*paths, **flags), pattern))


@pytest.mark.parametrize(
    ("files", "pattern", "expected"),
    [
        ("opencellid.csv", "--split technology", {"GSM": -65.9, "LTE": -99.1}),
        ("opencellid.csv", r"--where \S+", {"0": -99.1}),
        ("opencellid.csv", "--split cell", {"25601": -99.1, "4001": -65.9}),
        ("network-survey.csv", "--split cell --neighbours", {"11": -81, "22": -106, "33": -116}),
        ("ttnmapper.csv", "--split none", {"0": -92.5}),
        ("gateway-a.csv gateway-b.csv", "--split file", {"gateway-a": -91, "gateway-b": -121}),
        ("two-sheets.xlsx", "--split sheet", {"test": -97, "train": -87}),
        ("gnettrack-codes.txt", r"--no-signal=\S+", {"0": -91.4}),
    ],
)
def test_advice_on_channels_and_codes(files, pattern, expected):
    assert means(following(pattern, *files.split())) == pytest.approx(expected, abs=0.11)


def test_advice_on_columns(tmp_path):
    swapped = table(tmp_path / "a.csv", **{"GPS Lat": LON, "GPS Lon": LAT}, rssi=LEVEL_DB)
    assert_placed(following(r"--column.*", swapped))
    two = table(tmp_path / "b.csv", **{"a lat": LAT, "a lon": LON, "b lat": LAT + 1, "b lon": LON}, rssi=LEVEL_DB)
    assert_placed(following(r"--column.*'", two))


def test_advice_on_a_blend_and_on_other_kinds_of_rows(tmp_path):
    twice = {"time": START_S + np.arange(2 * len(ROW)), "lat": np.tile(LAT, 2), "lon": np.tile(LON, 2)}
    twice["rssi"] = np.append(LEVEL_DB, LEVEL_DB - 25)
    path = table(tmp_path / "a.csv", **twice, **{"Mast in use": np.repeat(["the roof", "Joe's"], len(ROW))})
    assert_placed(following(r"--where '.*?'", path))
    assert means(following(r"--split '.*'", path)) == {"the roof": -71.9, "Joe's": -96.9}
    path = table(tmp_path / "b.csv", **twice, mac="a", Type=np.repeat(["BLE", "WIFI"], len(ROW)))
    assert_placed(following(r"--where \S+", path))


def test_advice_on_a_wardrive(tmp_path):
    path = table(
        tmp_path / "a.csv",
        lat=np.repeat(LAT, 2),
        lon=np.repeat(LON, 2),
        ssid=[f"net {n}" for n in range(116)],
        rssi=-70,
    )
    assert len(means(following(r"--only '.*?'", path))) == 1
    assert len(means(following(r"--max-channels \d+", path))) == 12


def local(time_s):
    return when(time_s + 7200).isoformat()[:-6]


@pytest.mark.parametrize(
    ("signal_stamp", "track_stamp", "pattern"),
    [
        (local, lambda t: START_S + t, r"--timezone, perhaps [-+\d:]+"),
        (lambda t: START_S + t, local, r"--timezone, perhaps [-+\d:]+"),
        (lambda t: START_S + t + 7200, lambda t: START_S + t, r"--timezone, perhaps [-+\d:]+"),
        (local, lambda t: local(t - 7200), r"--time-offset-s=\S+"),
        (lambda t: START_S + t, lambda t: t, r"--time-offset-s=\S+"),
        (lambda t: local(t)[11:], lambda t: t, r"--time-offset-s=\S+"),
    ],
)
def test_advice_on_clocks(tmp_path, signal_stamp, track_stamp, pattern):
    times_s = np.append(0, READING_TIMES_S)
    signal = samples.save(tmp_path / "s.csv", "time,rssi", [(signal_stamp(t), level_db(t)) for t in times_s.tolist()])
    track = samples.save(tmp_path / "t.csv", "time,lat,lon", [(track_stamp(t), a, b) for t, a, b in fixes()])
    assert ("--timezone" in told(signal, track)) == pattern.startswith("--timezone")
    log = following(pattern, signal, track)
    assert_placed(log, times_s)
    assert not log.account.warnings


def test_advice_that_names_no_value(tmp_path):
    path = table(
        tmp_path / "a.csv", zeit=[f"05/06/2026 10:00:{t:05.2f}" for t in READING_TIMES_S], n=LAT, e=LON, v=LEVEL_DB
    )
    assert "--signal" in told(path) and "--column lat=NAME --column lon=NAME" in told(path, signal="v")
    flags = {"signal": "v", "column": {"lat": "n", "lon": "e"}}
    assert_placed(read(path, **flags))
    assert "--date-order dmy or mdy" in told(path, **flags) and read(path, **flags, date_order="mdy").dated
    still = table(tmp_path / "b.csv", time=START_S + READING_TIMES_S, lat=HOME[0], lon=HOME[1], rssi=LEVEL_DB)
    assert "--track" in told(still)
    gappy = samples.csv_track(tmp_path / "t.csv", np.array([0, 1, 2, 3, 4, 60.0]))
    assert "--max-gap-s" in told(still, track=gappy)
    assert_placed(read(still, track=gappy, max_gap_s=60))
    assert "--max-fix-error-m" in told("opencellid.csv")
    assert len(read("opencellid.csv", max_fix_error_m=1000).measurements) == 20


IDLE = {
    "signal": "rssi",
    "column": "time=when",
    "split": "cell",
    "neighbours": True,
    "where": "a=b",
    "only": "x",
    "band_mhz": "868-869",
    "time_offset_s": 5,
    "timezone": "+02:00",
    "date_order": "dmy",
    "max_gap_s": 9,
    "max_fix_error_m": 5,
    "vehicle": 1,
    "encoding": "cp1251",
    "sheet": "a",
    "no_signal": -1,
    "heights": "sea",
}


@pytest.mark.parametrize("name", sorted(set(LogOptions.names()) - {"max_channels"}))
def test_an_option_that_can_do_nothing_is_refused_or_warned_of(tmp_path, name):
    paths = ["radio-166.tlog"] if name in ("column", "split", "neighbours", "where", "encoding") else ["gateway-a.csv"]
    if name == "signal":
        paths = ["rtl-power-windows.csv", "rtl-power-track.csv"]
    assert re.search(rf"--{name.replace('_', '-')}( \w+)?( has no effect|: no )", told(*paths, **{name: IDLE[name]}))


def test_a_floor_that_the_estimator_does_not_use_is_warned_of():
    log = CASES / "hunt-40-stops.csv"
    ignored, used = (map_logs(log, cell_m=50, floor_db=-90, estimator=name).summary for name in ("idw", "gp"))
    assert "--floor-db has no effect with 'idw'" in ignored["warnings"][0] and not used["warnings"]


def test_a_column_that_no_file_has_is_refused():
    with pytest.raises(InputError, match="no column is called 'aircraft_latt'"):
        read("levels.csv", "track-two-positions.csv", column="lat=aircraft_latt")


def test_locate_takes_the_advice_on_heights_too(tmp_path, capsys):
    flights = [str(CASES / f"flight-{z}m.csv") for z in (20, 60)]
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "locate",
                *flights,
                "--altitude-m=20",
                "--altitude-m=60",
                "--method=peaks",
                "--cell-m=40",
                f"--out={tmp_path}",
            ]
        )
    printed = capsys.readouterr()
    assert "is taken to be at 60 m" in printed.out and "blended" not in printed.err


def test_locate_warns_of_them_too():
    log, options = CASES / "hunt-40-stops.csv", {"vehicle": 1, "method": "peaks", "cell_m": 40}
    steep, gentle = (locate(log, exponent=exponent, **options) for exponent in (4, 2))
    assert [warning.split()[0] for warning in steep.summary["warnings"]] == ["--vehicle"]
    assert steep.emitters[0].power_db > gentle.emitters[0].power_db + 10  # so peaks do use the exponent
