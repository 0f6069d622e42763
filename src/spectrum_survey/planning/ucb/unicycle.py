"""The unicycle model, for many control sequences at once."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats


class Rollout:
    """Controls are (sequences, steps, 2): speed in m/s and turn rate in rad/s.

    An arc is written by its chord, speed * dt * sinc(turn / 2) long at the heading half-way round. Unlike the
    paper's (2), that needs no separate case for going straight.
    """

    def __init__(self, start_m: Floats, heading_rad: float, controls: Floats, step_s: float) -> None:
        self._step_s, self._speeds_mps = step_s, controls[..., 0]
        self._half_rad = controls[..., 1] * step_s / 2
        midway_rad = heading_rad + 2 * np.cumsum(self._half_rad, axis=1) - self._half_rad
        self._directions = np.stack([np.cos(midway_rad), np.sin(midway_rad)], axis=-1)
        self._shortening = np.sinc(self._half_rad / np.pi)
        self._chords_m = self._speeds_mps * step_s * self._shortening
        self.points_m: Floats = start_m[:2] + np.cumsum(self._chords_m[..., None] * self._directions, axis=1)

    def by_controls(self, by_points: Floats) -> Floats:
        """The gradient of a function of `points_m`, carried back to the controls."""
        by_chord = np.cumsum(by_points[:, ::-1], axis=1)[:, ::-1]  # a chord moves every later point
        east, north = np.moveaxis(self._directions, -1, 0)
        along = by_chord[..., 0] * east + by_chord[..., 1] * north
        by_midway = self._chords_m * (by_chord[..., 1] * east - by_chord[..., 0] * north)
        half_rad = np.where(np.abs(self._half_rad) < 1e-6, np.inf, self._half_rad)
        by_shortening = (np.cos(self._half_rad) - self._shortening) / half_rad
        by_half = 2 * np.cumsum(by_midway[:, ::-1], axis=1)[:, ::-1] - by_midway
        by_half += along * self._speeds_mps * self._step_s * by_shortening
        return np.stack([along * self._step_s * self._shortening, by_half * self._step_s / 2], axis=-1)
