"""The recipe of the data set. Each site has a seed of its own, so a build can stop and go on."""

from __future__ import annotations

import itertools
import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt

from spectrum_survey_lab.training.data.maps import SiteMaps
from spectrum_survey_lab.training.sites.canyons import canyon_site
from spectrum_survey_lab.training.sites.rooftops import rooftop_sites
from spectrum_survey_lab.training.sites.scenes import OLD_QUARTER, TOWN, CitySquares
from spectrum_survey_lab.training.sites.tracing import trace_site, trace_wide_site

TRACERS: dict[str, Callable[[CitySquares, str, int, np.random.Generator], list[SiteMaps]]] = {
    "sionna": lambda *arguments: [trace_site(*arguments)],
    "wide": lambda *arguments: [trace_wide_site(*arguments)],
    "canyon": lambda scenes, district, _, rng: [canyon_site(scenes, district, rng)],
    "rooftop": rooftop_sites,
}
# Split, tracer, district, sites, and rays for each transmitter.
RECIPE = (
    ("train", "sionna", "munich", 16, 1_000_000),
    ("train", "sionna", TOWN, 4, 1_000_000),
    ("train", "wide", "munich", 7, 4_000_000),
    ("train", "wide", TOWN, 4, 4_000_000),
    ("train", "rooftop", "munich", 240, 400_000),
    ("train", "rooftop", OLD_QUARTER, 140, 400_000),
    ("train", "rooftop", TOWN, 120, 400_000),
    ("train", "canyon", "munich", 160, 0),
    ("train", "canyon", TOWN, 360, 0),
    ("validation", "sionna", "munich-west", 2, 1_000_000),
    ("validation", "wide", "munich-west", 6, 6_000_000),
    ("validation", "canyon", TOWN, 20, 0),
    ("test", "sionna", "etoile", 8, 2_000_000),
    ("test", "wide", "etoile", 4, 10_000_000),
)
SPLITS = ("train", "validation", "test")
BUILT_SHARE = (0.1, 0.7)
LEAST_REACHED_SHARE = 0.75


@dataclass(frozen=True)
class Job:
    split: str
    tracer: str
    district: str
    index: int
    rays: int

    @property
    def path(self) -> Path:
        return Path(self.split, f"{self.tracer}-{self.district}-{self.index:04d}.npz")

    def build(self, scenes: CitySquares, folder: Path, seed: int) -> None:
        rng = np.random.default_rng([seed, zlib.crc32(self.path.as_posix().encode())])
        site, *higher = TRACERS[self.tracer](scenes, self.district, self.rays, rng)
        (folder / self.split).mkdir(parents=True, exist_ok=True)
        if self.split != "train":
            write_worlds(site, folder / self.split / "worlds", self.path.stem)
            write_worlds(site, folder / self.split / "whole", self.path.stem, side=len(site.blocked))
        for layer, each in enumerate(higher, start=1):
            each.save((folder / self.path).with_stem(f"{self.path.stem}-{layer}"))
        site.save(folder / self.path)  # last, as it marks the job done


def jobs(scale: float = 1.0, splits: Sequence[str] = SPLITS) -> list[Job]:
    return [
        Job(split, tracer, district, index, rays)
        for split, tracer, district, sites, rays in RECIPE
        for index in range(math.ceil(sites * scale))
        if split in splits
    ]


def write_worlds(site: SiteMaps, folder: Path, name: str, side: int = 32) -> list[Path]:
    """World files for missions and benchmarks: each tile with two transmitters summed.

    A cell that no ray reached takes its nearest neighbour's value.
    """
    count, ny, nx = site.rss_db.shape
    corners = itertools.product(*(range(0, length - side + 1, side) for length in (ny, nx)))
    y_m, x_m = site.cell_m * np.indices((side, side)).reshape(2, -1)
    written = []
    for tile, (row, column) in enumerate(corners):
        window = np.s_[row : row + side, column : column + side]
        pair_db = site.rss_db[([tile % count, (tile + 1) % count], *window)].astype(float)
        power, blocked = np.nansum(10 ** (pair_db / 10), axis=0), site.blocked[window]
        if not BUILT_SHARE[0] <= blocked.mean() <= BUILT_SHARE[1] or np.mean(power[~blocked] > 0) < LEAST_REACHED_SHARE:
            continue
        nearest = distance_transform_edt((power == 0) | blocked, return_distances=False, return_indices=True)
        rss_db = 10 * np.log10(power[tuple(nearest)])
        rows = zip(x_m, y_m, rss_db.ravel(), blocked.ravel(), strict=True)
        lines = [f"{x:g},{y:g},{'' if built else f'{value:.2f}'}\n" for x, y, value, built in rows]
        folder.mkdir(parents=True, exist_ok=True)
        written.append(folder / f"{name}-{tile}.csv")
        written[-1].write_text("x_m,y_m,rss_db\n" + "".join(lines))
    return written
