"""Run folders written by earlier releases. Add a folder for each new format; never edit one."""

import shutil
from pathlib import Path

from missions import rows, run, summary


def test_a_run_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "run")
    assert run("finish", folder).returncode == 0
    found = summary(folder)
    assert (found["end_reason"], found["distance_m"], found["measurements_mapped"]) == ("budget", 60, 13)
    assert len(rows(folder / "map.csv")) == 7 * 7 - 1
    assert run("map", folder, "--out", tmp_path / "again").returncode == 0
    assert (tmp_path / "again" / "map.csv").read_text() == (folder / "map.csv").read_text()
