"""Everything that is known when a survey or a log has been mapped."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import DEFAULT_CHANNEL, Measurements
from spectrum_survey.estimation.emitters import Bearing, Likelihood
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.geo.transmitters import Transmitter
from spectrum_survey.runs.journal import Progress, Track


@dataclass(frozen=True)
class Emitter:
    x_m: float
    y_m: float
    power_db: float
    radius95_m: float
    channel: str = DEFAULT_CHANNEL
    outside: bool = False  # of the readings' outline
    lat: float = math.nan
    lon: float = math.nan
    bearing: Bearing | None = None  # where it is outside
    likelihood: Likelihood | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class EmitterTrack:
    time_s: Floats  # (N,)
    position_m: Floats  # (N, 2)
    power_db: Floats  # (N,)
    channel: str = DEFAULT_CHANNEL


@dataclass(frozen=True)
class Results:
    estimate: MapEstimate
    measurements: Measurements  # those that the map is made from
    frame: LocalFrame | None = None
    area: BaseGeometry | None = None
    zones: BaseGeometry | None = None
    threshold_db: float | None = None
    track: Track | None = None
    history: Sequence[Progress] = ()
    truth_db: Floats | None = None  # shaped like the estimate
    summary: dict[str, Any] = field(default_factory=dict)  # end_reason, distance_m, duration_s and the like
    settings: dict[str, Any] = field(default_factory=dict)
    new_mapper: Callable[[], Mapper] | None = None  # an empty one like that which made the map
    reach_m: float | None = None  # cells further than this from a channel's readings are shown as unknown
    emitters: Sequence[Emitter] | None = None  # None where nobody looked for any
    emitter_tracks: Sequence[EmitterTrack] = ()
    slots: Sequence[tuple[float, MapEstimate]] = ()  # (time_s, map), with the grid and channels of `estimate`
    terrain: Terrain | None = None  # with it, the heights of `estimate` and `measurements` are above the ground
    transmitters: Sequence[Transmitter] = ()  # those that the user gave
    basemap: Path | None = None
    quantity: str = ""  # such as "RSRP", where it is known
    unit: str = "dB"  # "dBm" where the levels are known to be absolute

    def rmse_db(self) -> float | None:
        if self.truth_db is None or not len(self.measurements) or np.isnan(self.truth_db).all():
            return None
        return float(np.sqrt(np.nanmean((self.estimate.mean_db - self.truth_db) ** 2)))

    def strongest_emitters(self) -> list[Emitter]:
        return sorted(self.emitters or (), key=lambda each: (math.isnan(each.power_db), -each.power_db))
