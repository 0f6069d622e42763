"""Missions and commands for tests."""

import csv
import json
import subprocess
import sys

import numpy as np
import yaml

SQUARE = [[0, 0], [60, 0], [60, 60], [0, 60]]
ZONE = [[24, 24], [36, 24], [36, 40], [24, 40]]
COMMAND = [sys.executable, "-m", "spectrum_survey"]


def keys(**changes):
    return {
        "area": {"polygon_m": SQUARE},
        "no_fly": [{"polygon_m": ZONE}],
        "altitude_m": 6,
        "cell_m": 4,
        "budget": {"distance_m": 200},
        "estimator": {"name": "bayes"},
        "planner": {"name": "min_cost"},
        "sensor": {"name": "simulated", "every_m": 4},
    } | changes


def write_mission(folder, name="mission.yaml", **changes):
    path = folder / name
    path.write_text(yaml.safe_dump({key: value for key, value in keys(**changes).items() if value is not None}))
    return path


def run(*arguments, timeout=180, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options)


def rows(path):
    """Whole rows only: the file may still be growing."""
    text = path.read_text() if path.exists() else ""
    return list(csv.DictReader(text[: text.rfind("\n") + 1].splitlines()))


def columns(table, *names):
    return np.array([[float(row[name]) for name in names] for row in table]).reshape(-1, len(names))


def summary(folder):
    return json.loads((folder / "summary.json").read_text())
