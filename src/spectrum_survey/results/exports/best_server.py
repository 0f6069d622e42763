"""The strongest channel in each cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.drawing.colours import OTHERS, SERVERS
from spectrum_survey.geo.estimate import MapEstimate


@dataclass(frozen=True)
class BestServer:
    """Which channel is strongest in each cell, and by how much. Arrays are (layers, ny, nx)."""

    channel: Ints  # into the estimate's channels; -1 where none was heard nearby
    mean_db: Floats
    std_db: Floats
    margin_db: Floats  # over the next strongest; NaN where there is none

    @classmethod
    def of(cls, estimate: MapEstimate, competing: Bools) -> BestServer:
        """`competing` is (channels, ny, nx)."""
        mean_db = np.where(competing[:, None] & np.isfinite(estimate.mean_db), estimate.mean_db, -np.inf)
        first = mean_db.argmax(axis=0)[None]
        best_db = mean_db.max(axis=0)
        np.put_along_axis(mean_db, first, -np.inf, axis=0)
        second_db = mean_db.max(axis=0)
        heard = np.isfinite(best_db)
        best_db[~heard], second_db[np.isinf(second_db)] = np.nan, np.nan
        std_db = np.where(heard, np.take_along_axis(estimate.std_db, first, axis=0)[0], np.nan)
        return cls(np.where(heard, first[0], -1), best_db, std_db, best_db - second_db)

    def shares(self, channels: int) -> Floats:
        """Of the cells that have a server."""
        counts = np.bincount(self.channel[self.channel >= 0], minlength=channels)
        return counts / max(counts.sum(), 1)

    def ranking(self, channels: int) -> list[int]:
        return np.argsort(-self.shares(channels), kind="stable").tolist()

    def key(self, names: Sequence[str]) -> list[tuple[str, str]]:
        """The legend's (words, colour) for each channel that serves anywhere."""
        shares = self.shares(len(names))
        ranked = [f"{shares[index]:.0%}  {names[index]}" for index in self.ranking(len(names)) if shares[index]]
        return [*zip(ranked, SERVERS, strict=False)] + [("others", OTHERS)] * (len(ranked) > len(SERVERS))
