"""`time_variant`: in flight the map of now, and afterwards a map for each slot."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.estimation.history import LIMIT_DB
from spectrum_survey.estimation.slots import Slots
from spectrum_survey.estimation.time_variant.options import TimeVariantOptions
from spectrum_survey.estimation.time_variant.samples import Samples
from spectrum_survey.estimation.time_variant.tracks import emitter_tracks
from spectrum_survey.estimation.time_variant.trend import fit_trend
from spectrum_survey.estimation.time_variant.variogram import fit_variogram
from spectrum_survey.estimation.time_variant.window import Window, windows
from spectrum_survey.geo.estimate import FieldModel

MAX_CELLS = 300_000  # each solves a system of its own, for every map
_UNREAD_DB, _UNREAD_FADING_DB = 9.0, 4.0
_LIVE_SLOTS = 20  # in each `memory_s`
_KEPT_MEMORIES = 10  # in flight, older readings are set aside
_REFIT_GROWTH = 1.4


class TimeVariantEstimator(Estimator):
    """`predict` is for the newest time that it has been told of, or after `divide` for the last slot."""

    Options = TimeVariantOptions
    ignores_floor = True
    ages = maps_time = every_height = True
    options: TimeVariantOptions

    def __init__(self, options: TimeVariantOptions, context: EstimatorContext) -> None:
        super().__init__(options, context)
        self._batches: list[Measurements] = []
        self._now_s = -math.inf
        self._span_m = context.grid.span_m
        self._live: Window | None = None
        self._stale = True
        self._fitted = 0, -math.inf  # the number of readings, and the time
        self._slots: Slots | None = None
        self._windows: list[tuple[range, Window]] = []

    @classmethod
    def check_size(cls, options: TimeVariantOptions, context: EstimatorContext, channels: int) -> None:
        if (cells := int(context.grid.mask.sum()) * len(context.grid.z_m)) > MAX_CELLS:
            cause = f"time_variant maps at most {MAX_CELLS:,} cells, not {cells:,}; use larger ones"
            raise InputError(cause, place="cell_m")

    @property
    def readings(self) -> Measurements:
        if len(self._batches) != 1:
            self._batches = [Measurements.join(self._batches)]
        return self._batches[0]

    def add(self, measurements: Measurements) -> None:
        if len(measurements):
            self._batches.append(measurements)
            self._stale, self._slots = True, None
            self.advance_to(float(measurements.time_s[np.isfinite(measurements.time_s)].max(initial=-math.inf)))

    def advance_to(self, time_s: float) -> None:
        """Let the readings age, though no new one has come."""
        self._now_s = max(self._now_s, time_s)

    def predict(self, points_m: Floats) -> Prediction:
        return self.predict_at(points_m, np.full(len(points_m), np.nan))

    def predict_at(self, points_m: Floats, time_s: Floats) -> Prediction:
        """Each point in the slot of its time. NaN, and any time before `divide`, means the newest."""
        if self._slots is None or not self._windows:
            window, ones = self._live_window(), np.ones(len(points_m))
            if window is None:
                return Prediction.of(0 * ones, _UNREAD_DB**2 * ones, _UNREAD_FADING_DB**2)
            return window.predict(points_m, self._live_s, int(window.samples.slot.max()))
        time_s = np.where(np.isnan(time_s), self._slots.starts_s[-1], time_s)
        slots, values = self._slots.index(time_s), np.empty((3, len(points_m)))
        for slot in np.unique(slots):
            rows = slots == slot
            values[:, rows] = self._in_slot(self._slots, int(slot), points_m[rows], time_s[rows])
        return Prediction(*values)

    def field_model(self) -> FieldModel | None:
        window = self._windows[-1][1] if self._slots and self._windows else self._live_window()
        if window is None:
            return FieldModel(6.0, self._span_m / 4, _UNREAD_FADING_DB, self._span_m / 4)
        model = window.variogram
        half_m = model.length_m * (1.68 if model.smooth else math.log(2))
        return FieldModel(model.sill_db2**0.5, half_m, model.noise_db2**0.5, half_m)

    def preferred_slot_s(self) -> float | None:
        return self.options.slot_s

    def divide(self, slots: Slots, on_progress: Callable[[float], None] = lambda share: None) -> list[Floats]:
        """Fit every slot, leaving out readings without a time. Returns the emitters' tracks."""
        readings = self.readings[np.isfinite(self.readings.time_s)]
        self._slots, self._windows = slots, []
        if not len(readings):
            return []
        samples = _samples(readings, readings.time_s, slots)
        for run in windows(samples, slots.count):
            on_progress(run.start / slots.count)
            own = samples[(samples.slot >= run.start) & (samples.slot < run.stop)].merged(self.context.grid.cell_m / 2)
            window = Window(own, fit_trend(own, self.options.max_emitters), self.options)
            window.variogram = fit_variogram(own, window.left_db, own.span_m, 10 * len(run) * slots.slot_s)
            self._windows.append((run, window))
        return emitter_tracks([window for _, window in self._windows], slots)

    def _in_slot(self, slots: Slots, slot: int, points_m: Floats, asked_s: Floats) -> Floats:
        window = next(window for run, window in self._windows if slot in run)
        times_s, own = window.samples.time_s, window.samples.slot == slot
        time_s = float(times_s[own].mean() if own.any() else slots.starts_s[slot] + slots.slot_s / 2)
        found = window.predict(points_m, time_s, slot)
        # No fit can tell how much changed while nobody was listening.
        unheard_s = np.maximum(np.abs(asked_s - time_s) - slots.slot_s, 0.0)
        unheard_s += 0.0 if own.any() else np.abs(times_s - time_s).min()
        drift_db2 = self.options.drift_db**2 * (1 - 4 ** (-unheard_s / self.options.memory_s))
        return np.array([found.mean_db, *np.sqrt(np.square([found.std_db, found.reading_std_db]) + drift_db2)])

    @property
    def _live_s(self) -> float:
        return self._now_s if math.isfinite(self._now_s) else 0.0

    def _live_window(self) -> Window | None:
        """Fitting is slow, so between fits new readings join the old trend and variogram."""
        if not self._stale or not len(self.readings):
            return self._live
        readings, options = self.readings, self.options
        time_s = np.where(np.isfinite(readings.time_s), readings.time_s, self._live_s)
        newest_s = float(time_s.max())
        kept = time_s >= newest_s - _KEPT_MEMORIES * options.memory_s
        slots = Slots(float(time_s[kept].min()), options.memory_s / _LIVE_SLOTS, _KEPT_MEMORIES * _LIVE_SLOTS + 1)
        samples = _samples(readings[kept], time_s[kept], slots).merged(max(self.context.grid.cell_m, self._span_m / 50))
        count, fitted_s = self._fitted
        if self._live is None or len(readings) > _REFIT_GROWTH * count or newest_s - fitted_s > options.memory_s / 2:
            window = Window(samples, fit_trend(samples, options.max_emitters), options)
            longest_s = options.memory_s / math.log(2)
            window.variogram = fit_variogram(samples, window.left_db, self._span_m, longest_s, options.drift_db)
            self._fitted = len(readings), newest_s
        else:
            window = Window(samples, self._live.trend, options)
            window.variogram = self._live.variogram
        self._live, self._stale = window, False
        return window


def _samples(readings: Measurements, time_s: Floats, slots: Slots) -> Samples:
    rss_db = np.clip(readings.rss_db, -LIMIT_DB, LIMIT_DB)
    return Samples(readings.position_m, time_s, rss_db, np.ones(len(readings)), slots.index(time_s))
