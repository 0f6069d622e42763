"""The minimum-cost planner of Shrestha, Romero and Chepuri, "Spectrum Surveying" (2023)."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.paths import along_m
from spectrum_survey.planning.base import Plan, Planner, PlannerContext, SurveyState
from spectrum_survey.planning.routes import leg, moving
from spectrum_survey.planning.uncertainty.bellman_ford import cheapest_route
from spectrum_survey.planning.uncertainty.lattice import Lattice
from spectrum_survey.planning.uncertainty.steering import Destinations, UncertaintyOptions


class MinCostOptions(UncertaintyOptions):
    eta: float = Field(0.75, ge=0, le=1)  # 0 takes the quickest route, 1 the most uncertain
    beta: float = Field(0.25, gt=0, le=1)  # the weight of each new reading's uncertainty in the running average
    t_upd: int = Field(7, ge=1, le=1_000_000)  # readings between plans
    cost: Literal["reciprocal", "exponential", "constant"] = "reciprocal"
    epsilon: float = Field(0.01, ge=1e-12)


class MinCostPlanner(Planner):
    """Heads for the most uncertain place by way of uncertain cells, and thinks again every `t_upd` readings."""

    Options = MinCostOptions

    def __init__(self, options: MinCostOptions, context: PlannerContext) -> None:
        super().__init__(options, context)
        self._destinations = Destinations(options, context)
        self._average: Floats | None = None
        self._averaged_at_m = 0.0

    def plan(self, state: SurveyState) -> Plan:
        airspace, lattice = self.context.airspace, self._destinations.lattice
        if not len(lattice):
            return Plan(moving(airspace, state.position_m[None]))
        cells = self._smoothed(state)
        end = self._destinations.choose(cells, state)
        start = int(np.linalg.norm(lattice.points_m - state.position_m, axis=1).argmin())
        costs = move_costs(lattice, lattice.at_nodes(cells), self.options, self.context.speed_mps)
        route, _ = cheapest_route(lattice.neighbours, costs, start, end)
        # The nearest node may lie behind the aircraft, so join at the second. Where a street is narrower than a
        # cell the lattice has no route, and the shortest one stands in.
        nodes_m = lattice.points_m[route[1:] or [end]]
        path_m = np.vstack([leg(airspace, state.position_m, nodes_m[0]), nodes_m[1:]])
        # Ending on a node lets the next route carry straight on.
        knots_m = along_m(path_m)
        commit_m = knots_m[np.abs(knots_m - self.options.t_upd * self._destinations.reading_m).argmin()]
        return Plan(moving(airspace, path_m), max(float(commit_m), lattice.step_m))

    def _smoothed(self, state: SurveyState) -> Floats:
        cells = self._destinations.uncertainty(state)
        if self._average is not None:
            # average = beta * uncertainty + (1 - beta) * average, once for each reading since the last plan
            readings = max(1.0, (state.flown_m - self._averaged_at_m) / self._destinations.reading_m)
            cells = cells + (1 - self.options.beta) ** readings * (self._average - cells)
        self._average, self._averaged_at_m = cells, state.flown_m
        return cells


def move_costs(lattice: Lattice, uncertainty: Floats, options: MinCostOptions, speed_mps: float) -> Floats:
    """length * ((1 - eta) / speed + eta * (phi(start) + phi(end)) / 2) for each move of the lattice."""
    if options.cost == "reciprocal":
        phi = 1 / (uncertainty + options.epsilon)
    elif options.cost == "exponential":
        phi = np.exp(-np.minimum(uncertainty, 700.0))  # never zero, which would cancel a forbidden move's infinity
    else:
        phi = np.ones_like(uncertainty)
    half = ((1 - options.eta) / speed_mps + options.eta * phi) / 2
    return lattice.lengths_m * (half[:, None] + half[lattice.neighbours])
