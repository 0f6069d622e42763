import numpy as np
import pytest
import shapely
from planner_rig import SITES, Flight, above_home, context_of, planner_of, state_at
from shapely import affinity
from shapely.geometry import LineString, box

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.paths import length_m, points_at

PATTERNS = pytest.mark.parametrize("name", ["lawnmower", "spiral"])


def first_path_m(name, context, **keys):
    return planner_of(name, context, **keys).plan(state_at(context, above_home(context), None)).path_m


def longest_bearing_deg(path_m):
    steps_m = np.diff(path_m, axis=0)
    east_m, north_m, _ = steps_m[np.linalg.norm(steps_m, axis=1).argmax()]
    return np.degrees(np.arctan2(east_m, north_m)) % 180


@pytest.mark.parametrize("budget_m", [200, 350, 500, 700, 3000])
def test_lanes_fit_the_budget_and_keep_in_from_the_edge(budget_m):
    path_m = first_path_m("lawnmower", context_of(budget_m=budget_m))
    assert length_m(path_m) == pytest.approx(budget_m, rel=0.06)
    lanes_m = path_m[2:, :2]
    spacing_m = 93**2 / budget_m
    assert min(lanes_m.min(), 93 - lanes_m.max()) > 0.1 * spacing_m


def test_lanes_follow_the_long_side_of_a_slanting_field():
    area = affinity.rotate(box(0, 0, 300, 60), 30, origin=(0, 0))
    assert longest_bearing_deg(first_path_m("lawnmower", context_of(area), spacing_m=20)) == pytest.approx(60)


def test_lanes_take_a_given_bearing():
    assert longest_bearing_deg(first_path_m("lawnmower", context_of(), bearing_deg=20)) == pytest.approx(20)


@PATTERNS
@pytest.mark.parametrize("site", ["open", "concave", "zone"])
def test_a_given_spacing_covers_the_area_and_ends(name, site):
    context = context_of(**SITES[site], budget_m=5000.0)
    flight = Flight(context).fly(planner_of(name, context, spacing_m=10))
    area_m2 = context.airspace.flyable.area
    assert 0.8 * area_m2 / 10 < flight.flown_m < 1.5 * area_m2 / 10
    assert (context.airspace.flyable - LineString(flight.track_m).buffer(10)).area < 0.01 * area_m2


@PATTERNS
def test_a_planner_rebuilt_for_every_leg_flies_the_same_pattern(name):
    context = context_of(**SITES["outside"])
    whole = Flight(context).fly(planner_of(name, context))
    pieces = Flight(context)
    for until_m in (30, 150, 333, 500):
        pieces.fly(planner_of(name, context), until_m, longest_leg_m=40)
    assert np.allclose(pieces.taken_m, whole.taken_m, atol=1e-6)


@PATTERNS
def test_two_battery_swaps_leave_no_gap(name):
    context = context_of(budget_m=5000.0)
    pattern_m = first_path_m(name, context, spacing_m=12)
    flight = Flight(context)
    for until_m in (300, 550, 5000):
        flight.position_m = above_home(context)
        flight.fly(planner_of(name, context, spacing_m=12), until_m)
    points = shapely.points(points_at(pattern_m, np.arange(0, length_m(pattern_m))))
    assert shapely.distance(shapely.multilinestrings([LineString(m) for m in flight.legs]), points).max() < 5
    assert flight.flown_m < length_m(pattern_m) + 2 * 132


def test_finds_its_place_when_cut_corners_shortened_the_flight():
    context = context_of()
    pattern_m = first_path_m("lawnmower", context)
    plan = planner_of("lawnmower", context).plan(state_at(context, points_at(pattern_m, [300])[0], None, flown_m=288.0))
    assert length_m(plan.path_m) == pytest.approx(length_m(pattern_m) - 300)


@PATTERNS
def test_too_fine_a_spacing_is_refused(name):
    with pytest.raises(InputError, match="lanes"):
        planner_of(name, context_of(box(0, 0, 1000, 1000), cell_m=50), spacing_m=0.1)
