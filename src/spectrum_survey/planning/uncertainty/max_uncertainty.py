"""Flies the shortest way to the most uncertain place, and on arrival picks the next."""

from __future__ import annotations

from spectrum_survey.planning.base import Plan, Planner, PlannerContext, SurveyState
from spectrum_survey.planning.routes import leg, moving
from spectrum_survey.planning.uncertainty.steering import Destinations, UncertaintyOptions


class MaxUncertaintyPlanner(Planner):
    Options = UncertaintyOptions

    def __init__(self, options: UncertaintyOptions, context: PlannerContext) -> None:
        super().__init__(options, context)
        self._destinations = Destinations(options, context)

    def plan(self, state: SurveyState) -> Plan:
        airspace, lattice = self.context.airspace, self._destinations.lattice
        if not len(lattice):
            return Plan(moving(airspace, state.position_m[None]))
        node = self._destinations.choose(self._destinations.uncertainty(state), state)
        return Plan(moving(airspace, leg(airspace, state.position_m, lattice.points_m[node])))
