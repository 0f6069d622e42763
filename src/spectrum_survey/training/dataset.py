"""The recipe of the data set. Each site has a seed of its own, so a build can stop and go on."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spectrum_survey.training.canyons import canyon_site
from spectrum_survey.training.scenes import TOWN, Scenes
from spectrum_survey.training.tracing import trace_site
from spectrum_survey.training.world_files import write_worlds

# Split, district, sites, and rays for each transmitter. No rays means the tracer of street canyons.
RECIPE = (
    ("train", "munich", 8, 1_000_000),
    ("train", TOWN, 2, 1_000_000),
    ("train", "munich", 40, 0),
    ("train", TOWN, 90, 0),
    ("validation", "munich-west", 1, 1_000_000),
    ("validation", TOWN, 10, 0),
    ("test", "etoile", 4, 2_000_000),
)
SPLITS = ("train", "validation", "test")


@dataclass(frozen=True)
class Job:
    split: str
    district: str
    index: int
    rays: int

    @property
    def path(self) -> Path:
        return Path(self.split, f"{'sionna' if self.rays else 'canyon'}-{self.district}-{self.index:04d}.npz")

    def build(self, scenes: Scenes, folder: Path, seed: int) -> None:
        rng = np.random.default_rng([seed, zlib.crc32(self.path.as_posix().encode())])
        site = (
            trace_site(scenes, self.district, self.rays, rng) if self.rays else canyon_site(scenes, self.district, rng)
        )
        (folder / self.split).mkdir(parents=True, exist_ok=True)
        if self.split != "train":
            write_worlds(site, folder / self.split / "worlds", self.path.stem)
            write_worlds(site, folder / self.split / "whole", self.path.stem, side=len(site.blocked))
        site.save(folder / self.path)


def jobs(scale: float = 1.0, splits: Sequence[str] = SPLITS) -> list[Job]:
    return [
        Job(split, district, index, rays)
        for split, district, sites, rays in RECIPE
        for index in range(math.ceil(sites * scale))
        if split in splits
    ]
