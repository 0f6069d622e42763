"""Readings with their times and positions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.core.columns import COLUMNS, MAX_TEXT_BYTES, check_columns, column_arrays

DEFAULT_CHANNEL = "0"
MAX_CHANNEL_BYTES = MAX_TEXT_BYTES


@dataclass(frozen=True)
class Measurements:
    """A row per reading. `time_s` is NaN where a log has no times."""

    time_s: Floats  # (N,)
    position_m: Floats  # (N, 3): east, north, up
    channel: NDArray[np.str_]  # (N,)
    rss_db: Floats  # (N,)
    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # some of COLUMNS, each (N,)

    @classmethod
    def of(
        cls,
        position_m: ArrayLike,
        rss_db: ArrayLike,
        time_s: ArrayLike = np.nan,
        channel: ArrayLike = DEFAULT_CHANNEL,
        *,
        columns: Mapping[str, Any] | None = None,
    ) -> Measurements:
        """Build from loose arrays. A single value stands for all rows, and missing heights are zero."""
        values = np.asarray(rss_db, dtype=float).reshape(-1)
        points = np.atleast_2d(np.asarray(position_m, dtype=float)) if len(values) else np.empty((0, 3))
        if points.shape not in ((len(values), 2), (len(values), 3)):
            raise ValueError(f"expected positions of shape ({len(values)}, 2 or 3), got {points.shape}")
        if points.shape[1] == 2:
            points = np.column_stack([points, np.zeros(len(values))])
        times = np.broadcast_to(np.asarray(time_s, dtype=float), values.shape)
        channels = np.broadcast_to(np.asarray(channel, dtype=str), values.shape)
        return cls(times, points, channels, values, column_arrays(columns, len(values)) if columns else {})

    @classmethod
    def empty(cls) -> Measurements:
        return cls.of([], [])

    @classmethod
    def join(cls, parts: Sequence[Measurements]) -> Measurements:
        if not parts:
            return cls.empty()
        names = {name for part in parts if part.columns for name in part.columns}
        return cls(
            np.concatenate([part.time_s for part in parts]),
            np.concatenate([part.position_m for part in parts]),
            np.concatenate([part.channel for part in parts]),
            np.concatenate([part.rss_db for part in parts]),
            {name: np.concatenate([part.column(name) for part in parts]) for name in COLUMNS if name in names},
        )

    def __len__(self) -> int:
        return len(self.rss_db)

    def __getitem__(self, rows: slice | Bools | Ints) -> Measurements:
        columns = self.columns and {name: values[rows] for name, values in self.columns.items()}
        return Measurements(self.time_s[rows], self.position_m[rows], self.channel[rows], self.rss_db[rows], columns)

    def column(self, name: str) -> NDArray[Any]:
        """One of COLUMNS, whether or not these rows carry it. An unknown number is NaN, and unknown text is empty."""
        check_columns([name])
        return self.columns[name] if name in self.columns else np.full(len(self), COLUMNS[name].unknown)

    def by_channel(self) -> dict[str, Measurements]:
        names, index = np.unique(self.channel, return_inverse=True)
        groups = np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1])
        return {str(name): self[rows] for name, rows in zip(names, groups, strict=False)}
