"""Joins the emitters of successive windows into tracks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters.sources import POWER
from spectrum_survey.estimation.slots import Slots
from spectrum_survey.estimation.time_variant.window import Window
from spectrum_survey.gp.bins import group_means

_GATE_SPANS = 0.1


def emitter_tracks(windows: Sequence[Window], slots: Slots) -> list[Floats]:
    """For each emitter, a row (time_s, x_m, y_m, power_db) for every slot in which it was heard."""
    tracks: list[list[Floats]] = []
    ends_m = np.empty((0, 2))  # where each track would be at the start of the next window
    for window in windows:
        samples, trend = window.samples, window.trend
        starts_m = trend.positions_m(trend.first_s)
        apart_m = cdist(starts_m, ends_m)
        gate_m = _GATE_SPANS * samples.span_m
        pairs = zip(*linear_sum_assignment(np.minimum(apart_m, gate_m)), strict=True)
        owner = {source: track for source, track in pairs if apart_m[source, track] < gate_m}
        for source in sorted(set(range(len(starts_m))) - set(owner)):
            owner[source] = len(tracks)
            tracks.append([])
        ends_m = np.vstack([ends_m, np.zeros((len(tracks) - len(ends_m), 2))])
        clear = trend.clear(samples)
        numbers, slot = np.unique(samples.slot, return_inverse=True)
        for number, time_s in zip(numbers, group_means(slot, samples.time_s), strict=True):
            for source in np.flatnonzero(clear & trend.heard(samples[samples.slot == number])).tolist():
                row = [slots.starts_s[number], *trend.positions_m(time_s)[source], trend.scene.sources[source, POWER]]
                tracks[owner[source]].append(np.array(row))
        last_m = trend.positions_m(trend.last_s)
        for source, track in owner.items():
            ends_m[track] = last_m[source] + (last_m[source] - starts_m[source]) / max(len(numbers) - 1, 1)
    return sorted((np.array(rows) for rows in tracks if rows), key=lambda rows: -rows[:, 3].mean())
