"""How many emitters there are: each must explain more than shadowing could by chance."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters.residual import Residual, Residuals
from spectrum_survey.estimation.emitters.scene import Problem, Scene
from spectrum_survey.estimation.emitters.sources import BEAM_X, BEAM_Y, COLUMNS, POWER, levels_db, source_at
from spectrum_survey.geo.propagation import DB_PER_NEPER

# In log likelihood. The best of the chance bumps in a field of noise or shadowing gains up to about 11.
EMITTER_PRICE = 13.0
BEAM_PRICE = 12.0
# The first of several emitters gains little, because the others still pass for strong shadowing.
_PATIENCE = 2
_LEAST_SHARE = 0.5  # of the power, at the place where an emitter is most prominent


@dataclass(frozen=True, eq=False)
class Fit:
    scene: Scene
    residual: Residual
    cost: float  # with the price of its emitters


class EmitterSearch:
    def __init__(self, problem: Problem, hints: Floats | None = None) -> None:
        """`hints` are (N, COLUMNS) sources to try besides its own candidates."""
        self._hints = np.empty((0, COLUMNS)) if hints is None else hints
        self.problem, self._places = problem, problem.places
        self._residuals = Residuals(problem.places)
        level_db = float(np.mean(self._places.level_db))
        self.empty = self._settle(Scene(np.empty((0, COLUMNS)), problem.exponent[0], level_db))

    def run(self, most: int) -> Fit:
        best = fit = self.empty
        failures = 0
        for _ in range(most + _PATIENCE):
            if len(fit.scene.sources) >= most or failures > _PATIENCE:
                break
            grown = self._grow(fit)
            hopeless = grown.cost > fit.cost + EMITTER_PRICE - 4
            fit = self._with_beam(grown)
            if fit.cost < best.cost:
                fit = self._pruned(fit)
            if fit.cost < best.cost - 1 and self._all_prominent(fit.scene):
                best, failures = fit, 0
            else:
                failures += 1 + hopeless
        return best

    def _settle(self, scene: Scene, rounds: int = 3) -> Fit:
        """Fit the scene and the residual's covariance in turn."""
        price = EMITTER_PRICE * len(scene.sources) + BEAM_PRICE * int(scene.beamed.sum())
        residual, cost = self._residuals.fit(self.problem.left_db(scene)), np.inf
        for _ in range(rounds):
            scene = self.problem.refine(scene, residual)
            residual = self._residuals.fit(self.problem.left_db(scene))
            before, cost = cost, self.problem.cost(scene, residual)
            if before - cost < 0.5:
                break
        return Fit(scene, residual, cost + price)

    def _grow(self, fit: Fit) -> Fit:
        starts = [fit.scene.plus(source) for source in self._proposals(fit)]
        if not len(fit.scene.sources):
            starts += self._lone_starts(fit)
        tried = [self.problem.refine(start, fit.residual, steps=8) for start in starts]
        costs = [self.problem.cost(each, self._residuals.fit(self.problem.left_db(each))) for each in tried]
        return self._settle(tried[int(np.argmin(costs))])

    def _candidates(self, fit: Fit) -> Floats:
        """Sources of unit power: under the places that the fit leaves highest, on a lattice, and outside."""
        places = self._places
        highest = np.argsort(-self.problem.left_db(fit.scene))[:40]
        surprising = np.argsort(-(fit.residual.whiten.T @ self.problem.errors(fit.scene, fit.residual)[: len(places)]))
        near_m = places.centre_m[np.union1d(highest, surprising[:20]), :3]
        wide_m = np.vstack([places.lattice_m(10), places.ring_m((0.8, 1.5), 12)])
        low_m = places.centre_m[:, 2].min()
        spots_m = [near_m - (0, 0, drop_m) for drop_m in (4.0, 15.0)]
        spots_m.append(np.column_stack([wide_m, np.full(len(wide_m), low_m - min(0.1 * places.span_m + 3, 40))]))
        return np.vstack([self._hints, *(source_at(at_m, null=null) for at_m in np.vstack(spots_m) for null in (0, 1))])

    def _proposals(self, fit: Fit) -> list[Floats]:
        """The candidates that gain most once the rest of the scene has adjusted to them, to first order."""
        places, scene = self._places, fit.scene
        candidates = self._candidates(fit)
        excess_db = levels_db(candidates, scene.exponent, places.centre_m) - scene.at(places.centre_m)
        peak_db = excess_db.max(axis=1)
        shape = np.exp((excess_db - peak_db[:, None]) / DB_PER_NEPER).astype(np.float32)
        basis = np.linalg.qr(self.problem.design(scene, fit.residual))[0][: len(places)].astype(np.float32)
        errors = self.problem.errors(scene, fit.residual)[: len(places)]
        whiten = fit.residual.whiten.T.astype(np.float32)
        lifts_db = np.array([4.0, 12.0, 22.0])
        gains = []
        for lift_db in lifts_db:
            change = np.float32(DB_PER_NEPER) * np.log1p(shape * np.float32(10 ** (lift_db / 10))) @ whiten
            gains.append(2 * change @ errors - np.sum(change**2, axis=1) + np.sum((change @ basis) ** 2, axis=1))
        candidates[:, POWER] = lifts_db[np.argmax(gains, axis=0)] - peak_db
        return self._distinct(candidates, np.max(gains, axis=0), 3)

    def _lone_starts(self, fit: Fit) -> list[Scene]:
        """One emitter that is heard everywhere, above no background."""
        places, candidates = self._places, self._candidates(fit)
        left_db = places.level_db - levels_db(candidates, fit.scene.exponent, places.centre_m)
        candidates[:, POWER] = left_db.mean(axis=1)
        misfit = np.var(left_db, axis=1)
        quiet = replace(fit.scene, floor_db=float(places.level_db.min()) - 15)
        return [quiet.plus(source) for source in self._distinct(candidates, -misfit, 2)]

    def _distinct(self, candidates: Floats, gains: Floats, count: int) -> list[Floats]:
        chosen = []
        for _ in range(count):
            chosen.append(candidates[gains.argmax()])
            near = np.linalg.norm(candidates[:, :2] - chosen[-1][:2], axis=1) < 0.05 * self._places.span_m
            gains = np.where(near, -np.inf, gains)
        return chosen

    def _with_beam(self, fit: Fit) -> Fit:
        """Give a beam to the emitter that gains most by one, if it pays."""
        scene, places = fit.scene, self._places
        left_db, shares = self.problem.left_db(scene), scene.shares(places.centre_m)
        starts = []
        for index in np.flatnonzero(~scene.beamed):
            away_m = places.centre_m[:, :2] - scene.sources[index, :2]
            bearings = away_m / (np.linalg.norm(away_m, axis=1, keepdims=True) + 1e-9)
            lean = (shares[index] * left_db) @ bearings
            starts.append((float(np.linalg.norm(lean) / np.sqrt(shares[index].sum() + 1)), index, lean))
        if not starts or max(starts)[0] < 1e-6:
            return fit
        _, index, lean = max(starts)
        tried = []
        for sharpness in (0.5, 4.0):
            sources = scene.sources.copy()
            sources[index, BEAM_X : BEAM_Y + 1] = sharpness * lean / np.linalg.norm(lean)
            sources[index, POWER] += 2 * sharpness
            tried.append(self.problem.refine(replace(scene, sources=sources), fit.residual, steps=8))
        beamed = min(tried, key=lambda each: self.problem.cost(each, fit.residual))
        if self.problem.cost(beamed, fit.residual) > self.problem.cost(scene, fit.residual) - BEAM_PRICE / 2:
            return fit
        return min(fit, self._settle(beamed), key=lambda each: each.cost)

    def _pruned(self, fit: Fit) -> Fit:
        """Without the emitters and beams that later ones have made needless."""
        for index in np.flatnonzero(fit.scene.beamed):
            sources = fit.scene.sources.copy()
            sources[index, POWER] -= min(DB_PER_NEPER * np.linalg.norm(sources[index, BEAM_X : BEAM_Y + 1]), 8.0)
            sources[index, BEAM_X : BEAM_Y + 1] = 0.0
            fit = min(fit, self._settle(replace(fit.scene, sources=sources), 2), key=lambda each: each.cost)
        while len(fit.scene.sources) > 1:
            fewer = [fit.scene.without(index) for index in range(len(fit.scene.sources))]
            fewer = [self.problem.refine(scene, fit.residual, steps=2) for scene in fewer]
            simpler = self._settle(min(fewer, key=lambda each: self.problem.cost(each, fit.residual)), 2)
            if simpler.cost > fit.cost:
                break
            fit = simpler
        return fit

    def _all_prominent(self, scene: Scene) -> bool:
        shares = scene.shares(self._places.centre_m)
        # A second place keeps one wild reading from being an emitter.
        strongest = np.sort(shares, axis=1)[:, -2:]
        return bool((strongest >= (_LEAST_SHARE / 2, _LEAST_SHARE)).all())
