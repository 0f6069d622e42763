"""The commands of the README and the tutorial run as they are written, and the manual's links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from missions import columns, rows, summary
from spectrum_survey.cli.main import main
from spectrum_survey.geo.frame import LocalFrame

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
FLOWN = ("demo", "fly")  # these need ROS and a clock; tests/nodes and tests/ros fly them


def commands():
    text = (ROOT / "README.md").read_text() + (ROOT / "docs" / "tutorial.md").read_text()
    lines = re.findall(r"^spectrum-survey (.*)$", text, re.MULTILINE)
    return list(dict.fromkeys(tuple(shlex.split(line, comments=True)) for line in lines))


class ReachedRosError(Exception):
    pass


def reach_ros():
    raise ReachedRosError


def test_every_command_runs_in_a_fresh_clone(tmp_path, monkeypatch):
    for name in ("examples", "config"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("spectrum_survey.cli.fly.require_ros", reach_ros)
    for arguments in commands():
        with pytest.raises(ReachedRosError if arguments[0] in FLOWN else SystemExit) as end:
            main(list(arguments))
        assert not getattr(end.value, "code", 0), arguments
    runs = tmp_path / "runs"
    field = summary(runs / "field")
    assert (field["complete"], field["flights"], field["warnings"]) == (True, 2, []) and field["rmse_db"] < 2.5
    assert (runs / "preview" / "preview.png").is_file() and (runs / "log" / "report.html").is_file()
    (mast,) = columns(rows(ROOT / "examples" / "masts.csv"), "lat", "lon")
    ((*found, radius_m),) = columns(rows(runs / "sources" / "emitters.csv"), "lat", "lon", "radius95_m")
    assert np.hypot(*LocalFrame(*mast).to_local(*found)) < radius_m < 100


def anchors(page):
    titles = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert not broken
