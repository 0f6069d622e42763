import math
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from radio_bench import Cable, is_alive, levels, make, opened, read, reader_of, script, until

from spectrum_survey.sensors.base import Sample, SensorError
from spectrum_survey.sensors.line import LineSensor, parse_line


@pytest.mark.parametrize(
    ("line", "sample"),
    [
        ("-67.5", Sample("0", -67.5)),
        ("\ufeff -67 dBm ", Sample("0", -67)),
        ("-67,5", Sample("0", -67.5)),
        ("gateway 2, -101.25", Sample("gateway 2", -101.25)),
        ("7,-80", Sample("7", -80)),
        ("a;-67,5;0,25", Sample("a", -67.5, 0.25)),
        ("a\t+31\t2", Sample("a", 31, 2)),
        ("a,NONE", Sample("a", -math.inf)),
        ('{"channel": 3, "rss_db": -70, "age_s": 0.5, "snr": 9}', Sample("3", -70, 0.5)),
        ('{"rss_db": null}', Sample("0", -math.inf)),
        *((line, None) for line in ("Firmware 1.2", "# -60", "a,", "{", '{"snr": 1}', "a,-60,-1", "1,2,3,4", "1_0")),
    ],
)
def test_lines(line, sample):
    assert parse_line(line) == sample


@given(st.text('-+.,;\t{}":e0123456789 anrs_dbif') | st.text())
def test_any_line_is_a_sample_or_nothing(line):
    sample = parse_line(line)
    assert sample is None or (sample.channel and sample.rss_db != math.inf and 0 <= sample.age_s <= 60)


def test_a_pattern_reads_another_format():
    pattern = r"from (?P<channel>\w+) RSSI=(?P<rss_db>\S+)"
    assert parse_line("got 12 bytes from n7 RSSI=-93 SNR=4", pattern) == Sample("n7", -93)


def test_the_line_that_a_port_is_opened_in_is_dropped(tmp_path):
    with Cable(tmp_path / "tty") as cable, opened(LineSensor, port=str(cable.path), max_channels=2) as sensor:
        cable.send(b"7.5\r\n\xff\xfe\r\na,-60\r\nb,-6")
        first = read(sensor, 1)
        cable.send(b"1\rc,-50\na,none\n")
        assert levels(first + read(sensor, 2)) == [("a", -60), ("b", -61), ("a", -math.inf)]


def test_readings_return_after_unplugging(tmp_path, monkeypatch):
    monkeypatch.setattr("spectrum_survey.sensors.support.reader.RETRY_S", 0.02)
    with reader_of(LineSensor, port=str(tmp_path / "tty")) as reader:
        for level_db in (-60, -70):
            until(lambda: "No such file" in (reader.problem or ""))
            reader.take()
            with Cable(tmp_path / "tty", chatter=f"{level_db}\n".encode()):
                assert until(reader.take)[0][1].rss_db == level_db


def test_a_command_that_buffers_pipes_is_heard_at_once_and_ended_with_its_children(tmp_path):
    script(tmp_path / "radio", "pid = os.fork()\nif pid: print(f'{pid},-55')\ntime.sleep(100)")
    with opened(LineSensor, command="./radio", directory=str(tmp_path)) as sensor:
        grandchild = int(read(sensor, 1)[0].channel)
        assert is_alive(grandchild)
    until(lambda: not is_alive(grandchild))


def test_a_command_ends_when_its_reader_is_killed(tmp_path):
    radio = script(tmp_path / "radio", "print(os.getpid())\ntime.sleep(100)")
    code = (
        "import os, sys; from spectrum_survey.sensors.support.streams import Program\n"
        "program = Program(sys.argv[1:], terminal=True)\n"
        "while not (lines := program.lines()): pass\n"
        "print(lines[0], flush=True); os.kill(os.getpid(), 9)"
    )
    pid = int(subprocess.run([sys.executable, "-c", code, radio], capture_output=True, timeout=60).stdout)
    until(lambda: not is_alive(pid))


def test_no_shell_sees_the_command(tmp_path):
    command = ["echo", f"$(touch {tmp_path}/ran),-60"]
    with opened(LineSensor, command=command) as sensor:
        assert read(sensor, 1)[0].channel.startswith("$(touch")
    assert not (tmp_path / "ran").exists()


def test_a_command_that_ends_is_repeated_or_reported(tmp_path):
    with opened(LineSensor, command="printf -- -61", repeat_s=0.02) as sensor:
        assert levels(read(sensor, 3)) == [("0", -61)] * 3
    radio = script(tmp_path / "radio", "print('-6', end='')\nsys.exit('no dongle')")
    with opened(LineSensor, command=[radio]) as sensor, pytest.raises(SensorError, match="status 1: no dongle"):
        read(sensor, 1)


def test_unreadable_output_is_quoted(tmp_path):
    with Cable(tmp_path / "tty", chatter=b"RSSI is -60\n") as cable:
        keys = {"port": str(cable.path), "silent_s": 0.5}
        with opened(LineSensor, **keys) as sensor, pytest.raises(SensorError, match="RSSI is -60"):
            read(sensor, 1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "either"),
        ({"command": "radio | grep x"}, "without a shell"),
        ({"command": []}, "expected a program"),
        ({"command": "x", "pattern": "("}, "regular expression"),
        ({"command": "x", "pattern": "(.*)"}, "needs a group"),
    ],
)
def test_mistakes_in_the_keys(keys, words):
    with pytest.raises(ValidationError, match=words):
        make(LineSensor, **keys)
