"""Sites, and a stand-in survey loop that needs no estimator."""

import math

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import Polygon, box

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.estimate import FieldModel, MapEstimate
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.paths import length_m, points_at, section
from spectrum_survey.planning import PLANNERS
from spectrum_survey.planning.base import PlannerContext, SurveyState

SQUARE = box(0, 0, 93, 93)
U_SHAPE = Polygon([(0, 0), (90, 0), (90, 90), (60, 90), (60, 30), (30, 30), (30, 90), (0, 90)])
BLOCKS = [box(x, y, x + 22, y + 22) for x in (5, 35, 65) for y in (5, 35, 65)]
MODEL = FieldModel(shadowing_db=10**0.5, correlation_m=50.0, fading_db=0.0, vertical_correlation_m=20.0)

SITES = {
    "open": {},
    "concave": {"area": U_SHAPE},
    "zone": {"zones": [box(30, 30, 50, 60)], "clearance_m": 3},
    "streets": {"zones": BLOCKS, "clearance_m": 3, "home_m": (1, 1)},  # 1 m wide, between the rows of cells
    "outside": {"zones": [box(-25, 10, -15, 70)], "clearance_m": 2, "home_m": (-40, 40)},
    "pocket": {"zones": [box(60, -5, 65, 100)], "clearance_m": 1},
    "layers": {"zones": [box(30, 30, 50, 60)], "z_m": (30, 10, 20)},
    "tiny": {"area": box(0, 0, 2, 2), "budget_m": 12},
    "strip": {"area": Polygon([(0, 0), (100, 70), (99, 72), (-1, 2)])},
}


def random_site(seed):
    random = np.random.default_rng(seed)
    size_m, corners = random.choice([6, 25, 80, 300]), random.integers(4, 12)
    angles = (np.arange(corners) + random.uniform(0, 0.9, corners)) * 2 * np.pi / corners
    outline_m = size_m * random.uniform(0.3, 1, (corners, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    places_m = random.uniform(-size_m, size_m, (random.integers(8), 2))
    return {
        "area": Polygon(outline_m),
        "zones": [box(*place_m, *(place_m + size_m * random.uniform(0.02, 0.5, 2))) for place_m in places_m],
        "clearance_m": random.choice([0, 0.03]) * size_m,
        "home_m": random.uniform(-size_m, size_m, 2),
        "z_m": [(15,), (15,), (10, 25)][random.integers(3)],
        "cell_m": size_m / random.choice([3, 15]),
        "budget_m": size_m * random.choice([1.0, 5.0, 15.0]),
        "every_m": size_m * random.choice([0.01, 0.1]),
    }


def context_of(area=SQUARE, zones=(), clearance_m=0.0, home_m=(0, 0), z_m=(15,), cell_m=3.0, **keys):
    airspace = Airspace(area, zones, clearance_m, home_m)
    grid = Grid.over(area, cell_m, z_m, airspace.zones)
    return PlannerContext(airspace, grid, **{"budget_m": 500.0, "every_m": 7.0, **keys})


def planner_of(name, context, **keys):
    kind = PLANNERS.get(name)
    return kind(kind.Options(**keys), context)


def estimate_of(grid, taken_m, model=MODEL, channels=("0",)):
    """The variance that the nearest reading alone would leave, over a mean that falls by 1 dB a metre eastwards."""
    gap_m = cKDTree(taken_m).query(grid.points_m)[0] if len(taken_m) else np.full(len(grid.points_m), np.inf)
    std_db = grid.spread(np.sqrt(10 * (1 - 4 ** (-gap_m / 50))))
    mean_db = grid.spread(-grid.points_m[:, 0])
    return MapEstimate(grid, channels, np.stack([mean_db] * len(channels)), np.stack([std_db] * len(channels)), model)


def above_home(context):
    return np.append(context.airspace.home_m, context.grid.z_m[0])


def state_at(context, position_m, estimate, flown_m=0.0, **keys):
    return SurveyState(np.array(position_m, float), flown_m, context.budget_m - flown_m, lambda: estimate, **keys)


class Flight:
    """Flies plans exactly and checks each one. With `ahead`, a leg is planned before the last one is measured."""

    def __init__(self, context, ahead=False, estimate=estimate_of):
        self.context, self.ahead, self.estimate = context, ahead, estimate
        self.position_m, self.flown_m, self.legs = above_home(context), 0.0, []
        self.taken_m = np.empty((0, 3))

    def fly(self, planner, until_m=None, longest_leg_m=math.inf):
        context, until_m = self.context, until_m or self.context.budget_m
        known_m, pending_m = self.taken_m, np.empty((0, 3))
        while self.flown_m < until_m - 0.05:
            state = SurveyState(
                self.position_m,
                self.flown_m,
                context.budget_m - self.flown_m,
                lambda known_m=known_m: self.estimate(context.grid, known_m),
                Measurements.of(known_m, -known_m[:, 0]),
                pending_m,
            )
            plan = planner.plan(state)
            if plan is None:
                break
            self._check(plan)
            leg_m = section(plan.path_m, 0.0, min(plan.commit_m, until_m - self.flown_m, longest_leg_m))
            marks_m = np.arange(len(self.taken_m) * context.every_m - self.flown_m, length_m(leg_m), context.every_m)
            before_m, self.taken_m = self.taken_m, np.vstack([self.taken_m, points_at(leg_m, marks_m)])
            known_m, pending_m = (before_m, leg_m) if self.ahead else (self.taken_m, pending_m)
            self.legs.append(leg_m)
            self.position_m, self.flown_m = leg_m[-1], self.flown_m + length_m(leg_m)
        return self

    def _check(self, plan):
        assert np.allclose(plan.path_m[0], self.position_m, atol=1e-6)
        assert self.context.airspace.violation(plan.path_m) is None
        assert min(length_m(plan.path_m), plan.commit_m) >= 0.05
        heights_m = self.context.grid.z_m
        assert min(heights_m) - 1e-6 <= plan.path_m[:, 2].min() <= plan.path_m[:, 2].max() <= max(heights_m) + 1e-6
        steps_m = np.diff(plan.path_m, axis=0)
        headings = steps_m / np.linalg.norm(steps_m, axis=1, keepdims=True)
        assert (np.linalg.norm(np.diff(headings, axis=0), axis=1) > 1e-10).all(), "a vertex where nothing turns"

    @property
    def track_m(self):
        return np.vstack(self.legs)

    def gaps_m(self):
        """From each flyable cell to the nearest reading."""
        cells_m = self.context.grid.points_m
        return cKDTree(self.taken_m).query(cells_m[self.context.airspace.contains(cells_m)])[0]
