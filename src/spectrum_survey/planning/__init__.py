"""Planners choose where to fly next."""

from spectrum_survey.core.registry import Registry
from spectrum_survey.planning.base import Planner

PLANNERS: Registry[Planner] = Registry(
    "planner",
    {
        "informative": "planning.informative:InformativePlanner",
        "min_cost": "planning.min_cost:MinCostPlanner",
        "lawnmower": "planning.lawnmower:LawnmowerPlanner",
        "spiral": "planning.spiral:SpiralPlanner",
        "random": "planning.random_walk:RandomPlanner",
        "max_uncertainty": "planning.max_uncertainty:MaxUncertaintyPlanner",
        "ucb": "planning.ucb.planner:UcbPlanner",
    },
)
