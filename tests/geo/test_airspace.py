import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity
from shapely.geometry import LineString, Point, Polygon, box

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.airspace import MARGIN_M, Airspace, NoRouteError
from spectrum_survey.geo.paths import length_m, points_at
from spectrum_survey.geo.routing.router import Router

SEEDS = st.integers(0, 2**32 - 1)
SQUARE = box(0, 0, 100, 100)


def star(random, centre_m, radius_m, corners):
    angles = (np.arange(corners) + random.uniform(0, 0.95, corners)) * 2 * np.pi / corners
    radii_m = radius_m * random.uniform(0.1, 1, corners)
    return Polygon(centre_m + radii_m[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def random_zone(random):
    x_m, y_m = random.uniform(-50, 50, 2)
    kind = random.integers(3)
    if kind == 0:
        return star(random, [x_m, y_m], 15, random.integers(4, 8))
    if kind == 1:  # a thin wall
        return affinity.rotate(box(x_m, y_m, x_m + random.uniform(5, 60), y_m + 0.05), random.uniform(0, 180))
    return box(*(5 * np.round(np.array([x_m, y_m, x_m + 12, y_m + 12]) / 5)))  # on a grid, so walls line up


def random_site(seed):
    """A concave area with zones, and a home inside, on an edge, in a corner, outside or right at a zone's clearance."""
    random = np.random.default_rng(seed)
    area = star(random, [0, 0], 80, random.integers(4, 14))
    zones = [random_zone(random) for _ in range(random.integers(1, 7))]
    clearance_m = random.choice([0, 0, 0.3, 1, 3, 8])
    ring = zones[0].buffer(clearance_m + random.choice([0.02, 0.2, 0.7]), quad_segs=32).exterior
    homes_m = [
        area.representative_point().coords[0],
        area.exterior.interpolate(random.random(), normalized=True).coords[0],
        area.exterior.coords[0],
        random.uniform(-120, 120, 2),
        ring.interpolate(random.random(), normalized=True).coords[0],
    ]
    return random, area, zones, clearance_m, np.array(homes_m[random.integers(len(homes_m))])


def as_shape(path_m):
    return LineString(path_m) if len(path_m) > 1 else Point(path_m[0])


def shortest_m(space, start_m, end_m):
    """Dijkstra over every pair of the space's vertices that see each other."""
    points = [tuple(start_m), tuple(end_m), *map(tuple, np.unique(shapely.get_coordinates(space), axis=0))]
    pairs = np.array(list(combinations(range(len(points)), 2)))
    grown = space.buffer(1e-3, join_style="mitre")
    shapely.prepare(grown)
    clear = shapely.covers(grown, shapely.linestrings(np.array(points)[pairs]))
    graph = nx.Graph()
    graph.add_weighted_edges_from((a, b, math.dist(points[a], points[b])) for a, b in pairs[clear].tolist())
    return nx.dijkstra_path_length(graph, 0, 1)


def check_site(seed):
    random, area, zones, clearance_m, home_m = random_site(seed)
    union = shapely.union_all(zones)
    try:
        airspace = Airspace(area, zones, clearance_m, home_m)
    except InputError:
        # A refusal needs a reason: home is too near a zone, or no roomy place is joined to it.
        confined = area.distance(Point(home_m)) <= MARGIN_M
        legal = (area.buffer(1e-3) if confined else box(-500, -500, 500, 500)) - union.buffer(clearance_m + 0.8)
        roomy = area.buffer(-4) - union.buffer(1.25 * (clearance_m + 1))
        assert not any(p.intersects(Point(home_m)) and p.intersects(roomy) for p in shapely.get_parts(legal))
        return

    assert area.buffer(-MARGIN_M + 0.01).covers(airspace.flyable)
    assert union.distance(airspace.flyable) >= clearance_m + MARGIN_M - 0.01
    assert np.allclose(airspace.transit_m[0], home_m)
    assert airspace.contains(airspace.transit_m[-1])[0]
    home_inside = area.distance(Point(home_m)) < 1e-6

    def check(path_m, start_m, end_m):
        assert np.allclose(path_m[[0, -1]], [start_m, end_m], atol=1e-6)
        assert airspace.violation(path_m) is None
        assert not union.intersects(as_shape(path_m))
        assert union.distance(as_shape(path_m)) >= clearance_m - 0.02
        assert not home_inside or area.buffer(0.021).covers(as_shape(path_m))

    places_m = [airspace.nearest(point_m) for point_m in random.uniform(-80, 80, (3, 2))]
    # Points that rounding or a float32 message has put just outside a corner.
    corners_m = random.permutation(shapely.get_coordinates(airspace.flyable))[:3]
    corners_m = corners_m + random.uniform(-6e-4, 6e-4, corners_m.shape)
    on_transit_m = points_at(airspace.transit_m, [random.random() * length_m(airspace.transit_m)])[0]
    for start_m in [home_m, on_transit_m, *places_m, *corners_m]:
        check(airspace.route(start_m, places_m[0]), start_m, places_m[0])
        check(airspace.route_home(start_m), start_m, home_m)
    found_m = length_m(airspace.route(places_m[1], places_m[2]))
    if found_m > 0:
        assert found_m == pytest.approx(shortest_m(airspace.flyable, places_m[1], places_m[2]), abs=0.01)

    # Wherever a gust or a pilot leaves the aircraft, its way home gets no nearer to a zone than it is or may be.
    for start_m in random.uniform(-70, 70, (4, 2)):
        gap_m = union.distance(Point(start_m))
        try:
            path_m = airspace.route_home(start_m)
        except NoRouteError:
            free = box(-500, -500, 500, 500) - union.buffer(min(gap_m, clearance_m + 1) + 0.02)
            assert not any(
                p.distance(Point(start_m)) < 0.03 and p.intersects(airspace.flyable) for p in shapely.get_parts(free)
            )
            continue
        assert np.allclose(path_m[[0, -1]], [start_m, home_m])
        if gap_m > 0:
            assert not union.intersects(as_shape(path_m))
            assert union.distance(as_shape(path_m)) >= min(gap_m, clearance_m) - 0.02


@given(SEEDS)
def test_routes_are_safe_and_shortest_on_random_sites(seed):
    check_site(seed)


@given(SEEDS)
def test_violation_agrees_with_distances_measured_point_by_point(seed):
    random = np.random.default_rng(seed)
    area, zone, clearance_m = star(random, [0, 0], 200, 9), random_zone(random), random.choice([0, 3])
    zone = affinity.translate(zone, 70)
    airspace = Airspace(area | Point(0, 0).buffer(5), [zone], clearance_m)
    for path_m in random.uniform([-20, -60], [120, 60], (5, 2, 2)):
        points = shapely.points(points_at(path_m, np.arange(0, length_m(path_m) + 0.04, 0.04)))
        gap_m, outside_m = shapely.distance(zone, points).min(), shapely.distance(airspace.area, points).max()
        if gap_m == 0 or gap_m < clearance_m - 0.03 or outside_m > 0.03:
            assert airspace.violation(path_m) is not None
        elif gap_m > clearance_m + 0.03 and outside_m == 0:
            assert airspace.violation(path_m) is None


@pytest.mark.parametrize(
    ("path_m", "reason"),
    [
        ([], "is empty"),
        ([[10, 10, math.nan]], "not a number"),
        ([[10, 10], [1e300, 10]], "leaves the area"),
        ([[10, 10], [10, 101]], "leaves the area"),
        ([[10, 50], [90, 50]], "crosses a no-fly zone"),
        ([[50, 50, 10], [50, 50, 20]], "crosses a no-fly zone"),
        ([[38, 10], [38, 90]], "closer than 3 m"),
    ],
)
def test_violation_names_the_cause(path_m, reason):
    assert reason in Airspace(SQUARE, [box(40, 40, 60, 60)], 3).violation(path_m)


def test_home_at_the_tip_of_a_sharp_corner_is_accepted():
    airspace = Airspace(Polygon([(0, 0), (300, -10), (300, 10)]))
    assert airspace.area.buffer(1e-6).covers(LineString(airspace.transit_m))


def test_a_transit_from_inside_never_hops_over_a_gap_in_the_area():
    near, far = box(0, 0, 0.8, 50), box(2, 0, 50, 50)  # the first is too narrow to fly in
    with pytest.raises(InputError, match="no part of the area"):
        Airspace(near | far, home_m=(0.4, 10))


def test_a_sliver_beside_home_is_not_taken_for_the_area():
    zones = [box(4.2, -10, 10, 1), box(-10, 4.2, 1, 10)]  # their margins cut off the corner
    airspace = Airspace(SQUARE, zones, 1.9, home_m=(0.2, 0.2))
    assert airspace.flyable.area > 9000
    assert airspace.violation(airspace.transit_m) is None


def test_a_walled_off_part_is_a_pocket():
    airspace = Airspace(SQUARE, [box(70, -5, 72, 105)], 1)
    assert [round(pocket.bounds[0], 1) for pocket in airspace.pockets] == [73.5]
    assert airspace.route([10, 10], [90, 10])[-1] == pytest.approx([68.5, 10])


def test_there_is_no_route_out_of_a_courtyard():
    airspace = Airspace(SQUARE, [box(30, 30, 70, 70) - box(40, 40, 60, 60)], 1)
    with pytest.raises(NoRouteError):
        airspace.route_home([50, 50])


def test_the_way_out_of_a_narrow_alley_is_not_through_its_wall():
    walls = [box(20, 49, 80, 49.1), box(20, 51, 80, 51.1)]
    path_m = Airspace(SQUARE, walls, 3).route_home([50, 50])
    assert shapely.union_all(walls).distance(LineString(path_m)) > 0.85


@pytest.mark.parametrize(("home_m", "cause"), [((50, 50), "inside a no-fly zone"), ((38, 50), "within the clearance")])
def test_a_home_in_or_near_a_zone_is_refused(home_m, cause):
    with pytest.raises(InputError, match=cause):
        Airspace(SQUARE, [box(40, 40, 60, 60)], 3, home_m)


def test_a_short_route_in_a_city_looks_only_at_nearby_corners(monkeypatch):
    blocks = [box(x + 10, y + 10, x + 32, y + 32) for x in range(0, 1000, 40) for y in range(0, 800, 40)]
    airspace, tested, sees = Airspace(box(0, 0, 1000, 800), blocks, 3), [], Router.sees
    monkeypatch.setattr(Router, "sees", lambda self, a, b: tested.append(len(np.atleast_2d(b))) or sees(self, a, b))
    assert airspace.violation(airspace.route([402, 421], [441, 421])) is None
    assert len(blocks) == 500
    assert sum(tested) < 200
    assert airspace.violation(airspace.route([2, 2], [998, 798])) is None
