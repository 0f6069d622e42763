"""Flies where the upper confidence bound of the signal is highest, a few seconds at a time."""

from __future__ import annotations

import math
from functools import partial
from typing import Literal

import numpy as np
import shapely
from pydantic import Field, model_validator

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.options import Options
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import along_m, at_height, length_m, points_at, section
from spectrum_survey.planning.base import Plan, Planner, PlannerContext, SurveyState
from spectrum_survey.planning.routes import leg, merged, moving
from spectrum_survey.planning.ucb.cross_entropy import CrossEntropy
from spectrum_survey.planning.ucb.field import MergedReadings, SignalField
from spectrum_survey.planning.ucb.found import FoundPeaks
from spectrum_survey.planning.ucb.unicycle import Rollout
from spectrum_survey.planning.ucb.walls import Walls

# The paper's settings.
OPTIMISERS = {"gradient": CrossEntropy(20, 2, 5), "plain": CrossEntropy(50, 10, 0)}
MAX_NEW_READINGS = 4000  # a longer backlog, after a restart, is thinned
_GOALS = 400
_LAYER_M = 500.0  # flown at each altitude in turn, where no budget can be shared out


class UcbOptions(Options):
    reward: Literal["ucb", "uncertainty"] = "ucb"
    a: float = Field(2.0, ge=2, le=100)
    delta: float = Field(0.9, gt=0, lt=1)
    optimiser: Literal["gradient", "plain"] = "gradient"
    horizon_steps: int = Field(5, ge=2, le=20)
    commit_steps: int = Field(2, ge=1, le=20)
    step_s: float = Field(1.0, ge=0.2, le=30)
    min_speed_mps: float = Field(0.5, gt=0)
    max_turn_rad_s: float = Field(1.2, gt=0, le=3)
    dwell_m: float | None = Field(120.0, ge=10)  # flown about one peak before moving on; null never moves on
    look_ahead: bool = True  # beyond the horizon, to the best place in the area
    channel: str | None = None  # None is the strongest at each moment

    @model_validator(mode="after")
    def _commit_within_horizon(self) -> UcbOptions:
        if self.commit_steps > self.horizon_steps:
            raise ValueError("commit_steps cannot be more than horizon_steps")
        return self


def beta(session: float, a: float, delta: float) -> float:
    """sqrt(2 log(|D| t**a pi**2 / (6 delta))), with the paper's |D| = 2."""
    return math.sqrt(2 * (a * math.log(session) + math.log(2 * math.pi**2 / (6 * delta))))


class UcbPlanner(Planner):
    Options = UcbOptions
    seeks_emitters = True
    options: UcbOptions

    def __init__(self, options: UcbOptions, context: PlannerContext) -> None:
        super().__init__(options, context)
        flyable, top_mps = context.airspace.top.flyable, context.speed_mps
        low_m, high_m = np.reshape(flyable.bounds, (2, 2))
        self._span_m = float((high_m - low_m).max())
        self._step_m = top_mps * options.step_s
        self._horizon_m = options.horizon_steps * self._step_m
        low_mps = min(options.min_speed_mps, top_mps)
        self._middle = np.array([(top_mps + low_mps) / 2, 0.0])
        self._half_range = np.array([(top_mps - low_mps) / 2, min(options.max_turn_rad_s, 3 / options.step_s)])
        self._enter(context.airspace.top)
        self._memory, self.field = MergedReadings(), SignalField(self._span_m)
        self._found = FoundPeaks(options.dwell_m, self._span_m)
        self._rng = np.random.default_rng([context.seed, 8])
        self._seen, self._heading_rad = 0, 0.0
        self._of_mean, self._of_std = float(options.reward == "ucb"), 1.0

    def plan(self, state: SurveyState) -> Plan:
        here_m, z_m = state.position_m, self._altitude_m(state.flown_m)
        if (airspace := self.context.airspace.at(z_m)) is not self._level:
            self._enter(airspace)
        if abs(here_m[2] - z_m) > 0.1 or self.context.airspace.at(here_m[2]) is not airspace:
            change_m = np.array([here_m, [*here_m[:2], z_m]])
            sinks_among_zones = z_m < here_m[2] and airspace is not airspace.top
            return Plan(merged(leg(airspace, *change_m)) if sinks_among_zones else change_m)
        if not airspace.contains(here_m)[0] and length_m(way_m := airspace.route(here_m, here_m)) > 0.1:
            return Plan(merged(at_height(way_m, here_m[2])))
        rows = self._update(state)
        if state.heading_rad is not None:
            self._heading_rad = state.heading_rad
        target_m, pull_db_m = self._aim(here_m[:2])
        path_m = self._best_path(here_m[:2], target_m, pull_db_m if self.options.look_ahead else 0.0)
        if path_m is not None:
            knots_m = along_m(path_m)
            commit_m = max(float(knots_m[self.options.commit_steps]), min(self._step_m, float(knots_m[-1])))
        else:  # too narrow for any arc: a multicopter can stop and turn
            path_m, commit_m = section(airspace.route(here_m, target_m), 0.0, self._horizon_m), self._horizon_m
        path_m = moving(airspace, at_height(path_m, here_m[2]))
        leg_m = section(path_m, 0.0, commit_m)
        self._heading_rad = math.atan2(*(leg_m[-1] - leg_m[-2])[1::-1])
        self._found.follow(leg_m, rows)
        return Plan(path_m, max(commit_m, 0.1))

    def score(
        self, start_m: Floats, target_m: Floats, pull_db_m: float, controls: Floats, with_gradient: bool
    ) -> tuple[Floats, Floats]:
        """The reward along each of (samples, steps, 2) control sequences in [-1, 1], and its gradient."""
        rollout = self._roll(start_m, controls)
        points_m = rollout.points_m.reshape(-1, 2)
        value_db, by_points = self.field.bound(points_m, self._of_mean, self._of_std, with_gradient)
        depth_m, by_depth = self._walls.depth_m(points_m)
        wall_db_m = 2 * (self._of_std + 1) * self.field.std_db / min(self._horizon_m, self._span_m) + pull_db_m
        left_m = rollout.points_m[:, -1] - target_m
        distance_m = np.sqrt(np.sum(left_m**2, axis=1) + 1e-2)
        score = (value_db - wall_db_m * depth_m).reshape(len(controls), -1).sum(axis=1) - pull_db_m * distance_m
        if not with_gradient:
            return score, np.zeros_like(controls)
        by_points = (by_points - wall_db_m * by_depth).reshape(controls.shape)
        by_points[:, -1] -= pull_db_m * left_m / distance_m[:, None]
        return score, rollout.by_controls(by_points) * self._half_range

    def _enter(self, level: Airspace) -> None:
        """Take up the airspace of another layer."""
        self._level, self._walls, self._goals_m = level, Walls(level.flyable, self._horizon_m), _spread_over(level)
        self._route_m: Floats = np.empty((0, 2))  # to the goal

    def _roll(self, start_m: Floats, controls: Floats) -> Rollout:
        return Rollout(start_m, self._heading_rad, self._middle + self._half_range * controls, self.options.step_s)

    def _best_path(self, start_m: Floats, target_m: Floats, pull_db_m: float) -> Floats | None:
        """The best trajectory that lies wholly in the airspace."""
        objective = partial(self.score, start_m, target_m, pull_db_m)
        straight = np.zeros((self.options.horizon_steps, 2))
        controls = OPTIMISERS[self.options.optimiser].maximise(objective, straight, self._rng)[0][:40]
        paths_m = np.insert(self._roll(start_m, controls).points_m, 0, start_m, axis=1)
        clear = self._level.sees(paths_m[:, :-1].reshape(-1, 2), paths_m[:, 1:].reshape(-1, 2))
        safe = np.flatnonzero(clear.reshape(len(paths_m), -1).all(axis=1))
        return paths_m[safe[0]] if len(safe) else None

    def _update(self, state: SurveyState) -> Floats:
        new = state.measurements[self._seen :]
        self._seen = len(state.measurements)
        self._memory.add(*self._hunted(new))
        rows = self._found.flattened(self._memory.rows)
        self.field.learn(rows)
        pending_m = state.position_m[None]
        if len(state.pending_m):
            pending_m = points_at(state.pending_m, np.linspace(0, length_m(state.pending_m), 5))
        self.field.fit(rows, pending_m)
        # Sessions are counted by distance, so that a restarted planner carries on where it was.
        session = 1 + state.flown_m / (self.options.commit_steps * self._step_m)
        self._of_std = beta(session, self.options.a, self.options.delta)
        return rows

    def _hunted(self, new: Measurements) -> tuple[Floats, Floats]:
        if len(new) > MAX_NEW_READINGS:
            new = new[np.sort(self._rng.integers(len(new), size=MAX_NEW_READINGS))]
        new = new[(np.abs(new.rss_db) < 1000) & np.isfinite(new.position_m).all(axis=1)]
        if self.options.channel is not None:
            new = new[new.channel == self.options.channel]
        elif len(new) and (new.channel != new.channel[0]).any():
            new = new[np.argsort(-new.rss_db)]
            new = new[np.unique(np.round(new.position_m[:, :2] / self._step_m) @ (1e7, 1), return_index=True)[1]]
        return new.position_m, new.rss_db

    def _aim(self, here_m: Floats) -> tuple[Floats, float]:
        """The next corner on the way to the best place in the area, and the reward for each metre gained on it."""
        airspace = self._level
        goals_m = np.vstack([self._route_m[-1:], self._goals_m])
        value_db = self.field.bound(np.vstack([here_m, goals_m]), self._of_mean, self._of_std, False)[0]
        distance_m = np.linalg.norm(goals_m - here_m, axis=1)
        reached = distance_m < min(self._step_m, 0.2 * self._span_m)
        slope_db_m = np.where(reached, -np.inf, (value_db[1:] - value_db[0]) / (distance_m + 0.15 * self._span_m))
        if len(self._route_m) and slope_db_m[0] > 0:
            slope_db_m[0] *= 1.2  # no dithering between goals that are about as good
        goal = int(slope_db_m.argmax())
        seen = np.flatnonzero(airspace.sees(here_m, self._route_m) & (goal == 0))
        self._route_m = self._route_m[seen[-1] :] if len(seen) else airspace.route(here_m, goals_m[goal])[1:]
        if not len(self._route_m):
            return here_m, 0.0
        return self._route_m[0], self.options.horizon_steps * max(float(slope_db_m[goal]), 0.0)

    def _altitude_m(self, flown_m: float) -> float:
        """From the highest layer down: the last look is the closest."""
        heights_m, budget_m = sorted(self.context.grid.z_m, reverse=True), self.context.budget_m
        if math.isinf(budget_m):
            return heights_m[int(flown_m / _LAYER_M) % len(heights_m)]
        return heights_m[min(int(len(heights_m) * flown_m / budget_m), len(heights_m) - 1)]


def _spread_over(airspace: Airspace) -> Floats:
    """A lattice of flyable goals, and enough of the outline that a thin area has some too."""
    low_m, high_m = np.reshape(airspace.flyable.bounds, (2, 2))
    step_m = max(math.sqrt(airspace.flyable.area / _GOALS), float((high_m - low_m).max()) / 100)
    axes_m = (np.arange(low + step_m / 2, high, step_m) for low, high in zip(low_m, high_m, strict=True))
    lattice_m = np.stack(np.meshgrid(*axes_m), axis=-1).reshape(-1, 2)
    lattice_m = lattice_m[airspace.contains(lattice_m)][: 2 * _GOALS]
    if len(lattice_m) >= _GOALS / 10:
        return lattice_m
    outline_m = shapely.get_coordinates(airspace.flyable.exterior)
    return np.vstack([lattice_m, points_at(outline_m, np.linspace(0, length_m(outline_m), 40))])
