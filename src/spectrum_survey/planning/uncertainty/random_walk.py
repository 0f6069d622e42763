"""Flies the shortest way to one random place after another."""

from __future__ import annotations

import numpy as np

from spectrum_survey.planning.base import Plan, Planner, SurveyState
from spectrum_survey.planning.routes import leg, moving

_DRAWS = 256


class RandomPlanner(Planner):
    def plan(self, state: SurveyState) -> Plan:
        airspace = self.context.airspace
        # Seeded by the distance too, so that a resumed survey does not fly its first legs again.
        random = np.random.default_rng([self.context.seed, round(1000 * state.flown_m)])
        west, south, east, north = airspace.top.flyable.bounds
        draws_m = random.uniform([west, south], [east, north], (_DRAWS, 2))
        z_m = random.choice(self.context.grid.z_m)
        # If all miss, the leg ends at the nearest flyable point.
        end_m = draws_m[airspace.at(z_m).contains(draws_m).argmax()]
        return Plan(moving(airspace, leg(airspace, state.position_m, np.append(end_m, z_m))))
