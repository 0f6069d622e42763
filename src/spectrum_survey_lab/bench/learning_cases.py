"""The worlds, readings and estimators that the experiments on the networks share."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.ndimage import label

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.geo.world_file import read_world
from spectrum_survey_lab.bench.experiment import Bench
from spectrum_survey_lab.bench.surveys import Keys, paper_mission

NAMES = ("gp", "drue", "hybrid")
CITIES = {"Etoile, near": "test/worlds/sionna-*.csv", "Etoile, far": "test/worlds/wide-*.csv", "Rosslyn": "rosslyn.csv"}


def city_files(bench: Bench) -> dict[str, list[Path]]:
    """Etoile's come from `spectrum-survey dataset --split test`, run with the data folder as --out."""
    return {title: files for title, pattern in CITIES.items() if (files := bench.data_files(pattern))}


def city_mission(file: Path, seed: int) -> Keys:
    """The paper's setting in a world file, taking off at a random place in its largest open space."""
    world = read_world(file).regular
    assert world is not None, f"{file} is no grid"
    row, column = np.random.default_rng(seed).choice(np.argwhere(_largest_space(world.rss_db)))
    keys: Keys = paper_mission(seed) | {"area": None, "clearance_m": 0, "cell_m": float(world.x_m[1] - world.x_m[0])}
    keys["sensor"]["world"] = {"file": file}
    return keys | {"home_m": [float(world.x_m[column]), float(world.y_m[row])]}


def can_be_flown(file: Path) -> bool:
    """Whether nearly all of the open cells are joined. No planner can help a drone that is shut in a courtyard."""
    world = read_world(file)
    return world.regular is not None and _largest_space(world.regular.rss_db).sum() > 0.8 * len(world.rss_db)


def _largest_space(rss_db: Floats) -> Bools:
    spaces = label(np.isfinite(rss_db))[0]
    return spaces == 1 + np.bincount(spaces.ravel())[1:].argmax()
