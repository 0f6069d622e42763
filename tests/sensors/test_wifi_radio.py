import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from radio_bench import levels, opened, read, script

from spectrum_survey.sensors.base import SensorError
from spectrum_survey.sensors.wifi import WifiSensor, parse_networks

A, B, C = (f"02:00:00:00:00:0{n}" for n in "abc")
NO_SIGNAL = -math.inf


def bss(bssid, ssid, signal, age_ms=20):
    return (
        f"BSS {bssid}(on wlan0) -- associated\n\tlast seen: 512.301s [boottime]\n\tTSF: 1 usec (0d, 00:00:00)\n"
        f"\tfreq: 2412.0\n\tsignal: {signal}\n\tlast seen: {age_ms} ms ago\n\tSSID: {ssid}\n"
        "\tBSS Load:\n\t\t * station count: 1\n\tWPS:\t * Version: 1.0\n\t\t * Device name: signal: -1.00 dBm\n"
    )


def link(bssid, signal):
    return (
        f"Connected to {bssid} (on wlan0)\n\tSSID: farm\n\tfreq: 5180\n\tRX: 1 bytes (1 packets)\n\tsignal: {signal}\n"
    )


@pytest.fixture
def iw(tmp_path):
    """Gives each output in turn, and the last for ever. A pair is an exit status and a complaint."""

    def playing(*outputs):
        body = (
            f"outputs, log = {outputs!r}, {str(tmp_path / 'calls')!r}\n"
            "with open(log, 'a') as file: print(*sys.argv[1:], file=file)\n"
            "output = outputs[min(len(open(log).readlines()), len(outputs)) - 1]\n"
            "if isinstance(output, tuple): print(output[1], file=sys.stderr); sys.exit(output[0])\n"
            "print(output, end='')"
        )
        return {"iw": [script(tmp_path / "iw", body)], "every_s": 0.02}

    return playing


def test_a_scan_gives_a_channel_per_access_point_and_drops_old_entries(iw, tmp_path):
    scan = bss(A, r"caf\xc3\xa9", "-57.00 dBm", 80) + bss(B, "", "-80.-25 dBm") + bss(C, "old", "-40.00 dBm", 90_000)
    with opened(WifiSensor, frequencies_mhz=[2412, 2437], **iw(scan)) as sensor:
        samples = read(sensor, 2)
    assert levels(samples) == [(f"{A} café", -57), (B, -80.25)]
    assert samples[0].age_s == 0.08
    assert (tmp_path / "calls").read_text() == "dev wlan0 scan freq 2412 2437\n"


def test_by_ssid_the_strongest_counts_and_no_signal_takes_two_misses(iw):
    both = bss(A, "farm", "-70.00 dBm") + bss(B, "farm", "-60.00 dBm") + bss(C, "other", "-30.00 dBm")
    busy = 240, "command failed: Device or resource busy (-16)"
    with opened(WifiSensor, ssids="farm", **iw(both, "", busy, busy, both, "")) as sensor:
        assert levels(read(sensor, 3)) == [("farm", -60), ("farm", -60), ("farm", NO_SIGNAL)]


def test_a_listed_address_that_is_never_heard_has_no_signal(iw):
    with opened(WifiSensor, bssids=[A.upper(), B], misses=1, **iw(bss(B, "x", "-60.00 dBm"))) as sensor:
        assert levels(read(sensor, 2)) == [(B, -60), (A, NO_SIGNAL)]


def test_the_link_follows_roaming_and_knows_when_it_is_lost(iw):
    outputs = "Not connected.\n", link(A, "-51 dBm"), link(B, "-62 dBm"), "Not connected.\n"
    with opened(WifiSensor, mode="link", **iw(*outputs)) as sensor:
        assert levels(read(sensor, 5)) == [
            ("no network", NO_SIGNAL),
            (f"{A} farm", -51),
            (f"{B} farm", -62),
            (f"{A} farm", NO_SIGNAL),
            (f"{B} farm", NO_SIGNAL),
        ]


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ((237, "command failed: No such device (-19)"), "No such device"),
        ((255, "command failed: Operation not permitted (-1)"), "privilege"),
        (bss(A, "x", "70/100"), "dBm"),
    ],
)
def test_faults_are_not_no_signal_and_clear_on_reopening(iw, output, words):
    with opened(WifiSensor, **iw(output, bss(A, "", "-60.00 dBm"))) as sensor:
        with pytest.raises(SensorError, match=words):
            read(sensor, 1)
        sensor.open()
        assert levels(read(sensor, 1)) == [(A, -60)]


@given(st.binary(min_size=1, max_size=32))
def test_no_name_changes_the_level(name):
    escaped = "".join(chr(byte) if 32 < byte < 127 and byte != 92 else f"\\x{byte:02x}" for byte in name)
    (network,) = parse_networks(bss(A, escaped, "-66.00 dBm").split("\n"))
    assert (network.rss_db, network.ssid) == (-66, name.strip(b"\0").decode(errors="backslashreplace"))
