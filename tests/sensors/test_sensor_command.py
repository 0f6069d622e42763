import pytest
from radio_bench import script

from missions import run, write_mission
from spectrum_survey.cli.main import main
from spectrum_survey.mission import lay_site, load_mission
from spectrum_survey.runs.mission_snapshot import begin_run
from spectrum_survey.sensors import SENSORS


def test_a_missions_radio_is_shown_as_it_would_be_recorded(tmp_path):
    script(tmp_path / "radio", "print('a,-60\\n\\x1b[2Jb,none\\na,nan\\na,-70')\ntime.sleep(100)")
    mission = write_mission(tmp_path, sensor={"name": "line", "command": "./radio", "offset_db": 1})
    done = run("sensor", mission, "offset_db=2.5", "--count", 4)
    assert done.returncode == 0, done.stderr
    shown = [" ".join(line.split()[2:]) for line in done.stdout.splitlines()]
    assert shown == ["-57.5 dB a", "no signal ?[2Jb", "not a number a", "-67.5 dB a"]
    assert "a: 2 readings, mean -62.5 dB" in done.stderr


def test_a_missing_radio_is_explained(tmp_path):
    done = run("sensor", "modem", f"port={tmp_path}/tty", "--seconds", 1)
    assert done.returncode == 1
    assert done.stderr.count("No such file") == 1 and "no reading" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["wlfi"], "did you mean 'wifi'"), (["modem", "prot=x"], "did you mean 'port'"), (["line", "x"], "KEY=VALUE")],
)
def test_mistakes(arguments, words, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["sensor", *arguments])
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    "sensor",
    [
        {"name": "sdr", "device": "rtlsdr", "bands": ["868-868.6"], "gain_db": {"TUNER": 20}},
        {"name": "sweep", "command": "rtl_power -f 868M:870M:10k -g 20 -i 1", "bands": "868-869"},
        {"name": "wifi", "bssids": ["10:20:30:40:50:00"], "ssids": "1234"},
        {"name": "modem", "port": "/dev/serial/by-id/modem", "cells": "LTE 1300/246"},
        {"name": "radio_status"},
        {"name": "line", "command": ["./radio", "-n", 3]},
    ],
    ids=lambda sensor: sensor["name"],
)
def test_keys_survive_the_run_folder_and_a_closed_driver_can_be_closed(tmp_path, sensor):
    mission = load_mission(write_mission(tmp_path, sensor=sensor))
    begin_run(mission, lay_site(mission), tmp_path / "run", force=False)
    assert load_mission(tmp_path / "run" / "mission.yaml").sensor == mission.sensor
    kind = SENSORS.get(sensor["name"])
    kind(kind.Options(**mission.sensor.keys)).close()
