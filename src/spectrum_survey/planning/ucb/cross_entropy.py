"""The cross-entropy method, with or without gradient steps on every sample."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats

# From (samples, ...) values in [-1, 1] to each sample's score and, if asked for, its gradient.
Objective = Callable[[Floats, bool], tuple[Floats, Floats]]
_ELITE_SHARE = 0.2
_FIRST_STEP = 0.5
_SETTLED_NATS = 0.01


@dataclass(frozen=True)
class CrossEntropy:
    samples: int
    iterations: int
    gradient_steps: int

    def maximise(self, objective: Objective, mean: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Every sample that it ended an iteration with, best first, and their scores."""
        std = np.ones_like(mean)
        tried, scores = [], []
        for _ in range(self.iterations):
            batch = np.clip(rng.normal(mean, std, (self.samples, *mean.shape)), -1, 1)
            batch[0] = mean
            climbed, score = self._climb(objective, batch)
            tried.append(climbed)
            scores.append(score)
            elite = climbed[np.argsort(-score)[: max(2, round(_ELITE_SHARE * self.samples))]]
            new_mean, new_std = elite.mean(axis=0), np.maximum(elite.std(axis=0), 0.05)
            divergence = np.sum(np.log(new_std / std) + (std**2 + (mean - new_mean) ** 2) / (2 * new_std**2) - 0.5)
            mean, std = new_mean, new_std
            if divergence < _SETTLED_NATS:
                break
        order = np.argsort(-np.concatenate(scores))
        return np.concatenate(tried)[order], np.concatenate(scores)[order]

    def _climb(self, objective: Objective, batch: Floats) -> tuple[Floats, Floats]:
        """Each sample has a step size of its own, halved when a step fails: the reward's scale need not be known."""
        score, gradient = objective(batch, self.gradient_steps > 0)
        step = np.full((len(batch), 1, 1), _FIRST_STEP)
        for left in reversed(range(self.gradient_steps)):
            free = np.where((np.abs(batch) >= 1) & (gradient * batch > 0), 0.0, gradient)
            trial = np.clip(batch + step * free / (np.abs(free).max(axis=1, keepdims=True) + 1e-12), -1, 1)
            trial_score, trial_gradient = objective(trial, left > 0)
            better = trial_score > score
            batch[better], score[better], gradient[better] = trial[better], trial_score[better], trial_gradient[better]
            step[~better] /= 2
        return batch, score
