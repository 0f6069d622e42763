"""World files cut from a site, for missions and benchmarks."""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt

from spectrum_survey.training.data.maps import Site

BUILT_SHARE = (0.1, 0.7)
LEAST_REACHED_SHARE = 0.75


def write_worlds(site: Site, folder: Path, name: str, side: int = 32) -> list[Path]:
    """Each tile with two transmitters summed. A cell that no ray reached takes its nearest neighbour's value."""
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
