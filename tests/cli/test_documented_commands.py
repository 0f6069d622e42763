"""The commands of the README and the guide run as they are written, and the manual's links lead somewhere."""

import contextlib
import re
import shlex
import socket
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typer

from missions import columns, rows, run, summary
from spectrum_survey.cli.main import COMMANDS, main
from spectrum_survey.geo.frame import LocalFrame

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
GUIDE = [ROOT / "README.md", *sorted(ROOT.glob("docs/guide/*.md"))]
FLOWN = ("demo", "fly")  # these need ROS and a clock; tests/nodes and tests/ros fly them
BUNDLED = ("examples/", "config/")


def commands(pages, program="spectrum-survey"):
    lines = re.findall(rf"^{program} (.*)$", "".join(page.read_text() for page in pages), re.MULTILINE)
    return list(dict.fromkeys(tuple(shlex.split(line, comments=True)) for line in lines))


@pytest.fixture
def clone(tmp_path, monkeypatch):
    for name in BUNDLED:
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


class ReachedRosError(Exception):
    pass


def reach_ros():
    raise ReachedRosError


def test_every_command_on_the_examples_runs_in_a_fresh_clone(clone, monkeypatch, capsys):
    monkeypatch.setattr("spectrum_survey.cli.fly.require_ros", reach_ros)
    for arguments in commands(GUIDE):
        if arguments[0] == "demo" or arguments[1].startswith(BUNDLED):
            with pytest.raises(ReachedRosError if arguments[0] in FLOWN else SystemExit) as end:
                main(list(arguments))
            assert not getattr(end.value, "code", 0), arguments
    runs = clone / "runs"
    field = summary(runs / "field")
    assert (field["complete"], field["flights"], field["warnings"]) == (True, 2, []) and field["rmse_db"] < 2.5
    assert (runs / "preview" / "preview.png").is_file() and (runs / "log" / "report.html").is_file()
    (mast,) = columns(rows(ROOT / "examples" / "masts.csv"), "lat", "lon")
    ((*found, radius_m),) = columns(rows(runs / "sources" / "emitters.csv"), "lat", "lon", "radius95_m")
    assert np.hypot(*LocalFrame(*mast).to_local(*found)) < radius_m < 100
    hunted_m = sorted(columns(rows(runs / "hunt" / "emitters.csv"), "x_m", "y_m").tolist())
    np.testing.assert_allclose(hunted_m, [[80, 210], [240, 90]], atol=5)
    printed = capsys.readouterr().out
    quoted = re.findall(r"^(?:drive-test.csv:|Found) .*", "".join(page.read_text() for page in GUIDE), re.MULTILINE)
    assert quoted and [line for line in quoted if line not in printed] == []


def parse(name, *arguments):
    """Reads the flags and their values as the command would, without running it."""
    module, _, function = COMMANDS[name].partition(":")
    app = typer.Typer(add_completion=False)
    app.command(name)(getattr(import_module(f"spectrum_survey.cli.{module}"), function))
    typer.main.get_command(app).make_context(name, list(arguments))


def test_every_command_for_an_aircraft_or_the_readers_own_files_has_valid_flags():
    with pytest.raises(Exception, match="--lnik"):
        parse("check", "field.yaml", "--lnik", "sim")
    written = commands(PAGES)
    assert any("/dev/ttyAMA0,921600" in arguments for arguments in written)
    for arguments in written:
        parse(*arguments)


@pytest.mark.ros
@pytest.mark.slow
def test_the_rehearsed_fault_is_survived(clone):
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    page = [ROOT / "docs/guide/rehearse.md"]
    (drone,), (flight,) = commands(page, "python"), [each for each in commands(page) if "--arm" in each]
    with socket.socket(type=socket.SOCK_DGRAM) as spare:  # a real aircraft may be routed to the port of the guide
        spare.bind(("127.0.0.1", 0))
        port = str(spare.getsockname()[1])
    drone, flight = ([word.replace("14540", port) for word in words if word != "&"] for words in (drone, flight))
    with subprocess.Popen([sys.executable, *drone]) as process:
        try:
            result = run(*flight, timeout=600)
        finally:
            process.terminate()
    assert result.returncode == 0, result.stdout + result.stderr
    assert summary(clone / "runs/fault")["complete"]
    assert "holding" in result.stdout + result.stderr


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def leads_somewhere(target, anchor):
    if not (anchor and target.is_file()):
        return target.exists() and not anchor
    titles = re.findall(r"^#+ (.*)$", prose(target), re.MULTILINE)
    return anchor in {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    found = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#\s]*)#?([^)"\s]*)', prose(page))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


def test_every_link_leads_to_a_file_and_a_heading():
    assert [(page.name, *link) for page in PAGES for link in links(page) if not leads_somewhere(*link)] == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(ROOT.glob("docs/**/*.md")) - {target for target, _ in links(ROOT / "README.md")} == set()
    assert set(ROOT.glob("docs/**/*.png")) - {target for page in PAGES for target, _ in links(page)} == set()


def test_every_page_that_the_project_mentions_exists():
    folders = ("src", "config", "examples", "launch", "docker", "benchmarks", ".ci")
    files = [*ROOT.glob("*"), *(file for folder in folders for file in (ROOT / folder).rglob("*"))]
    mentions = []
    for file in filter(Path.is_file, files):
        with contextlib.suppress(UnicodeDecodeError):
            mentions += [(file, *each) for each in re.findall(r"\b(docs/[\w/-]+\.md)#?([\w-]*)", file.read_text())]
    assert any(file.suffix == ".py" for file, _, _ in mentions)
    assert [(file, name) for file, name, anchor in mentions if not leads_somewhere(ROOT / name, anchor)] == []
