from dataclasses import replace
from itertools import count

import numpy as np
import pytest
import shapely
from planner_rig import MODEL, SITES, Flight, above_home, context_of, estimate_of, planner_of, state_at
from scipy.spatial.distance import cdist
from shapely.geometry import LineString, box
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.estimate import FieldModel, MapEstimate
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.paths import length_m, points_at, section
from spectrum_survey.planning.informative import planner as informative
from spectrum_survey.planning.informative.belief import Belief, ReadingBlocks
from spectrum_survey.planning.informative.path_score import Judge
from spectrum_survey.planning.informative.targets import Targets
from spectrum_survey.planning.informative.tours import _Lessons
from spectrum_survey.planning.routes import spaced

NOTHING = ReadingBlocks(np.empty((0, 3)), np.empty(0), np.empty(0))
CORNER = [[55, 55], [93, 55], [93, 93], [55, 93]]


def variance_db2(taken_m, points_m, model=MODEL):
    """The posterior variance by scikit-learn."""
    sill = model.shadowing_db**2
    kernel = ConstantKernel(sill) * Matern(model.correlation_m / np.log(2), nu=0.5) + ConstantKernel(sill)
    process = GaussianProcessRegressor(kernel, alpha=model.fading_db**2 + 1e-4 * sill, optimizer=None)
    if len(taken_m):
        process.fit(taken_m, np.zeros(len(taken_m)))
    return process.predict(points_m, return_std=True)[1] ** 2


def exact_estimate(grid, taken_m):
    std_db = grid.spread(np.sqrt(variance_db2(taken_m, grid.points_m)))
    return MapEstimate(grid, ("0",), grid.spread(-grid.points_m[:, 0])[None], std_db[None], MODEL)


def first_path_m(context, name="informative", **keys):
    state = state_at(context, above_home(context), estimate_of(context.grid, np.empty((0, 3))))
    return section(planner_of(name, context, **keys).plan(state).path_m, 0, context.budget_m)


def share_in(path_m, outline):
    return shapely.intersects_xy(outline, *spaced(path_m, 1.0)[:, :2].T).mean()


def random_belief(power=1.0):
    random, model = np.random.default_rng(0), FieldModel(3.0, 40.0, 1.5, 40.0)
    targets_m, taken_m, new_m = (random.uniform(0, [90, 90, 10], (n, 3)) for n in (60, 12, 9))
    targets = Targets(targets_m, random.uniform(1, 2, 60), variance_db2(taken_m, targets_m, model), 0.0, 1.0)
    belief = Belief(model, targets, ReadingBlocks(taken_m, np.ones(12), np.full(12, np.nan)), NOTHING, power)
    return belief, targets, variance_db2(np.vstack([taken_m, new_m]), targets_m, model), new_m


def test_the_belief_foretells_scikit_learns_variance():
    belief, targets, after_db2, new_m = random_belief()
    expected = targets.importance @ after_db2 / (targets.importance @ targets.variance_db2)
    assert belief.error(new_m, 1.0)[0] == pytest.approx(expected, rel=1e-6)
    assert belief.surprise == 0


@pytest.mark.parametrize("power", [1.0, 0.5])
def test_the_gradient_matches_finite_differences(power):
    belief, _, _, path_m = random_belief(power)
    path_m[:, 2] = 5.0

    def way_home(point_m):
        return np.linalg.norm(point_m), point_m / np.linalg.norm(point_m)

    judge = Judge(belief, 400.0, np.arange(5.0, 400, 11), 2.0, 5.0, 0.3, 0.5, way_home)
    step_m = np.column_stack([np.random.default_rng(1).normal(0, 1e-5, (9, 2)), np.zeros(9)])
    _, slope, stretch = judge.slope(path_m)
    change = judge.slope(path_m + step_m)[0] - judge.slope(path_m - step_m)[0]
    assert 2 * (slope * step_m[:, :2]).sum() == pytest.approx(change, rel=1e-3)
    assert 2 * (stretch * step_m[:, :2]).sum() == pytest.approx(length_m(path_m + step_m) - length_m(path_m - step_m))


def test_rank_one_lessons_equal_the_full_computation():
    belief, _, _, stops_m = random_belief()
    among, cross = belief.covariances(stops_m)
    lessons = _Lessons(among, cross @ cross.T, belief.noise + 1e-4)
    for stop in (2, 7, 4):
        lessons.visit(stop)
    drop = belief.error(stops_m[[2, 7, 4]], 1.0)[0] - belief.error(stops_m[[2, 7, 4, 0]], 1.0)[0]
    assert lessons.gains()[0] == pytest.approx(drop, rel=1e-6)


@pytest.mark.parametrize(("site", "budget_m", "share"), [("open", 350, 1), ("open", 1500, 1), ("concave", 350, 0.9)])
def test_leaves_no_more_variance_than_the_lawnmower(site, budget_m, share):
    context = context_of(**SITES[site], budget_m=float(budget_m))
    ours, theirs = (
        variance_db2(
            points_at(first_path_m(context, name), np.arange(0, budget_m + 1, 7)), context.grid.points_m
        ).mean()
        for name in ("informative", "lawnmower")
    )
    assert ours <= share * theirs


def test_keeps_its_plan_while_the_map_turns_out_as_expected():
    context = context_of(budget_m=300.0)
    flight = Flight(context, ahead=True, estimate=exact_estimate).fly(planner_of("informative", context))
    assert len(flight.legs) > 4
    assert shapely.hausdorff_distance(LineString(flight.track_m), LineString(first_path_m(context))) < 1.5


def test_weights_draw_the_path():
    context = context_of(budget_m=400.0)
    weighted_m = first_path_m(context, weights=[{"polygon_m": CORNER, "weight": 30}])
    assert share_in(weighted_m, box(55, 55, 93, 93)) > 2 * share_in(first_path_m(context), box(55, 55, 93, 93))


def test_weights_in_latitude_and_longitude_mean_the_same():
    frame = LocalFrame(47.4, 8.5)
    context = context_of(budget_m=250.0, frame=frame)
    corners = [frame.to_geo(x_m, y_m) for x_m, y_m in [[-5, 40], [99, 40], [99, 99], [-5, 99]]]
    assert first_path_m(context, weights=[{"polygon": corners, "weight": 0}])[:, 1].max() < 42


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"objective": "service"}, "service_threshold_db"),
        ({"weights": [{"polygon_m": [[200, 0], [300, 0], [300, 50]], "weight": 2}]}, "covers no cell"),
        ({"weights": [{"polygon_m": [[0, 0], [50, 50], [50, 0], [0, 50]], "weight": 2}]}, "crosses itself"),
        ({"weights": [{"polygon": [[47, 8], [47, 9], [48, 9]], "weight": 2}]}, "origin"),
        ({"weights": [{"polygon_m": [[-9, -9], [300, -9], [-9, 300]], "weight": 0}]}, "every cell"),
    ],
)
def test_options_that_do_not_fit_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        planner_of("informative", context_of(), **keys)


def test_a_service_survey_scouts_and_then_follows_the_boundary():
    context = context_of(service_threshold_db=-60.0)
    flight = Flight(context, estimate=exact_estimate).fly(planner_of("informative", context, objective="service"))
    assert np.ptp(section(flight.track_m, 0, 200)[:, :2], axis=0).min() > 60
    assert share_in(section(flight.track_m, 270, 500), box(54, 0, 66, 93)) > 0.9


@pytest.mark.parametrize("model", [MODEL, None])
def test_returns_to_where_the_estimator_has_grown_unsure(model):
    context = context_of(budget_m=700.0)
    grid, taken_m = context.grid, spaced(first_path_m(context_of(), "lawnmower"), 7.0)
    fresh = exact_estimate(grid, taken_m)
    stale = grid.spread(cdist(grid.points_m[:, :2], [[75, 20]])[:, 0] < 20) > 0
    estimate = replace(fresh, std_db=np.where(stale, 3.0, fresh.std_db), model=model)
    state = state_at(context, (40, 50, 15), estimate, 500.0, measurements=Measurements.of(taken_m, taken_m[:, 0]))
    assert share_in(planner_of("informative", context).plan(state).path_m, shapely.Point(75, 20).buffer(22)) > 0.5


def test_counting_the_way_home_ends_the_path_nearer_to_it():
    context = context_of(budget_m=260.0)
    free_m, counted_m = (np.linalg.norm(first_path_m(context, overhead_weight=w)[-1, :2]) for w in (0, 1))
    assert counted_m < 0.6 * free_m


def test_a_deadline_that_has_passed_still_gives_a_safe_path(monkeypatch):
    context = context_of(**SITES["zone"], in_flight=True)
    monkeypatch.setattr(informative.time, "monotonic", count(step=10).__next__)
    monkeypatch.setattr(Judge, "slope", lambda *_: pytest.fail("went on searching"))
    path_m = first_path_m(context)
    assert context.airspace.violation(path_m) is None
    assert length_m(path_m) > 0.9 * context.budget_m
