"""Asks pip's resolver whether the documented installs work on each supported computer. Installs nothing."""

from __future__ import annotations

import argparse
import ast
import itertools
import json
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
UBUNTUS = {"22.04": ("3.10", 35), "24.04": ("3.12", 39)}  # Python, and glibc's minor version
MACHINES = "x86_64", "aarch64"
SOURCE_ONLY = "empy", "simplekml"  # pure Python, but pip takes only wheels for another computer

# pip chooses wheels for --platform and --python-version, but reads environment markers from `platform`.
_PIP_AS_IF = """
import platform, runpy, sys
python, machine = sys.argv.pop(1), sys.argv.pop(1)
platform.machine = lambda: machine
platform.python_version = lambda: python + ".0"
platform.python_version_tuple = lambda: (*python.split("."), "0")
runpy.run_module("pip", run_name="__main__")
"""


def declared(key: str) -> Any:
    keywords = (node for node in ast.walk(ast.parse((ROOT / "setup.py").read_text())) if isinstance(node, ast.keyword))
    return next(ast.literal_eval(node.value) for node in keywords if node.arg == key)


def oldest() -> list[str]:
    extras = declared("extras_require")
    every = [*declared("install_requires"), *extras["bag"], *extras["gis"], *extras["ulog"]]
    return [requirement.replace(">=", "==") for requirement in every]


def documented() -> list[tuple[bool, list[str]]]:
    """For each `pip install`: whether it goes beside an installed ROS, and what it asks for."""
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    scripts = [part for page in pages for part in page.read_text().split("```")]
    scripts.append((ROOT / "docker" / "Dockerfile").read_text())
    for distro in ("", "jazzy"):
        make = ["make", "--dry-run", "--always-make", "install-tests", f"ROS_DISTRO={distro}"]
        scripts.append(subprocess.check_output(make, cwd=ROOT, text=True))
    installs = []
    for script in scripts:
        for command in re.findall(r"pip install ([^`&\n]+)", script.replace("\\\n", " ")):
            words = [word for word in shlex.split(command, comments=True) if not word.startswith("-")]
            if words != ["pip"]:
                installs.append(("--system-site-packages" in script, requirements(words)))
    return installs


def requirements(words: list[str]) -> list[str]:
    found = []
    for word in words:
        if project := re.fullmatch(r"\.[\w/]*(?:\[(.+)\])?", word):
            found += declared("install_requires")
            for extra in project[1].split(",") if project[1] else ():
                found += declared("extras_require")[extra]
        else:
            found.append(word)
    return found


def objection(wanted: list[str], ubuntu: str, machine: str, scratch: str) -> str | None:
    python, glibc = UBUNTUS[ubuntu]
    # pip does not take a glibc to include the older ones.
    tags = ["manylinux1", "manylinux2010", "manylinux2014", *(f"manylinux_2_{minor}" for minor in range(5, glibc + 1))]
    command = [sys.executable, "-c", _PIP_AS_IF, python, machine, "install", "--quiet", "--dry-run", "--report", "-"]
    command += ["--ignore-installed", "--only-binary", ":all:", "--target", scratch, "--find-links", scratch]
    command += ["--use-feature", "fast-deps"]  # reads a wheel's metadata without fetching the rest
    command += ["--python-version", python, *(f"--platform={tag}_{machine}" for tag in reversed(tags))]
    done = subprocess.run([*command, *wanted], capture_output=True, text=True)
    if done.returncode:
        return "\n".join(["DOES NOT RESOLVE", *(line for line in done.stderr.splitlines() if "WARNING" not in line)])
    markers = json.loads(done.stdout)["environment"]
    assert (markers["python_version"], markers["platform_machine"]) == (python, machine), markers
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--oldest", action="store_true", help="only print setup.py's lower bounds as pins")
    if parser.parse_args().oldest:
        print(*oldest(), sep="\n")
        return 0
    installs, cases = documented(), list(itertools.product(UBUNTUS, MACHINES, (True, False)))
    # What resolves together also resolves apart, so there are only two lists.
    wanted = {kind: {each for beside, asked in installs if beside == kind for each in asked} for kind in (True, False)}
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(len(cases)) as pool:
        build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", scratch, *SOURCE_ONLY]
        subprocess.run(build, check=True)
        found = list(pool.map(lambda case: objection(sorted(wanted[case[2]]), case[0], case[1], scratch), cases))
    for (ubuntu, machine, beside_ros), words in zip(cases, found, strict=True):
        print(f"Ubuntu {ubuntu}, {machine}, {'beside' if beside_ros else 'without'} ROS: {words or 'resolves'}")
    return int(any(found))


if __name__ == "__main__":
    sys.exit(main())
