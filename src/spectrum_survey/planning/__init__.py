"""Planners choose where to fly next."""

from spectrum_survey.core.registry import Registry
from spectrum_survey.planning.base import Planner

PLANNERS: Registry[Planner] = Registry(
    "planner",
    {
        "informative": "planning.informative.planner:InformativePlanner",
        "min_cost": "planning.uncertainty.min_cost:MinCostPlanner",
        "lawnmower": "planning.patterns.lawnmower:LawnmowerPlanner",
        "spiral": "planning.patterns.spiral:SpiralPlanner",
        "random": "planning.uncertainty.random_walk:RandomPlanner",
        "max_uncertainty": "planning.uncertainty.steering:MaxUncertaintyPlanner",
        "ucb": "planning.ucb.planner:UcbPlanner",
    },
)
