"""Where an emitter may be, beyond its circle: as a heat map, and as a sector seen from the survey."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Cell [row, column] is centred at (x0_m + column * cell_m, y0_m + row * cell_m), so rows run northwards."""

    x0_m: float
    y0_m: float
    cell_m: float
    relative: Floats  # (ny, nx): 1 at the likeliest place

    @property
    def extent_m(self) -> tuple[float, float, float, float]:
        """The west, south, east and north edges."""
        rows, columns = self.relative.shape
        west_m, south_m = self.x0_m - self.cell_m / 2, self.y0_m - self.cell_m / 2
        return west_m, south_m, west_m + columns * self.cell_m, south_m + rows * self.cell_m


@dataclass(frozen=True)
class Bearing:
    """The sector that should hold an emitter outside the survey, seen from the middle of the readings."""

    bearing_deg: float  # clockwise from north
    bearing95_deg: float  # to either side
    range_min_m: float
    range_max_m: float
    from_x_m: float
    from_y_m: float

    def __str__(self) -> str:
        return (
            f"bearing {round(self.bearing_deg) % 360:03d} +/- {self.bearing95_deg:.0f} degrees, "
            f"{self.range_min_m:,.0f} to {self.range_max_m:,.0f} m from the middle of the readings"
        )

    def outline_m(self) -> Floats:
        """A closed (N, 2) ring round the sector."""
        angles_rad = np.radians(self.bearing_deg + self.bearing95_deg * np.linspace(-1, 1, 25))
        arc = np.column_stack([np.sin(angles_rad), np.cos(angles_rad)])
        ring_m = np.vstack([self.range_min_m * arc, self.range_max_m * arc[::-1], self.range_min_m * arc[:1]])
        return ring_m + np.array([self.from_x_m, self.from_y_m])
