"""Each layer keeps out of what reaches it, and flies over and maps the rest."""

import itertools

import numpy as np
import pytest
import shapely
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely.geometry import Point, box

from missions import rows, run, write_mission
from spectrum_survey.api import open_run
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.paths import at_height
from spectrum_survey.geo.profile import drape
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.planning.routes import leg, spaced
from spectrum_survey.results.exports.plan import flight_plans
from spectrum_survey.simulation.survey import simulate_survey
from terrains import FRAME, ORIGIN, write_dem

BARN, MAST = box(55, 10, 110, 60), Point(40, 90)
SITE = {
    "area": {"polygon_m": [[0, 0], [120, 0], [120, 120], [0, 120]]},
    "no_fly": [{"polygon_m": BARN.exterior.coords[:-1], "height_m": 25}],
    "transmitters": [{"x_m": MAST.x, "y_m": MAST.y, "height_m": 45}],
    "altitude_m": [20, 40],
    "cell_m": 6,
    "budget": {"distance_m": 1300},
    "estimator": "kriging",
    "sensor": {"name": "simulated", "every_m": 6},
}
PLANNERS = ["informative", "lawnmower", "spiral", "min_cost", "max_uncertainty", "random", "ucb"]


def least_gap_m(path_m, outline, below_m):
    points_m = spaced(path_m, 0.25)
    return shapely.distance(outline, shapely.points(points_m[points_m[:, 2] < below_m - 1e-6, :2])).min(initial=np.inf)


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("layers_m", [[20, 40], [40, 20]])
def test_every_planner_goes_round_what_reaches_a_layer_and_over_the_rest(planner, layers_m):
    keys = {"planner": {"name": "ucb", "reward": "uncertainty"} if planner == "ucb" else planner, "locate": False}
    path_m = simulate_survey(parse_mission(SITE | keys | {"altitude_m": layers_m})).path_m
    assert least_gap_m(path_m, MAST, 45 + 3) >= 15
    assert least_gap_m(path_m, BARN, 25 + 3) >= 3
    assert least_gap_m(path_m, BARN, 41) == 0
    assert {20, 40} <= set(path_m[:, 2].round(6))


@pytest.mark.parametrize("planner", ["informative", "lawnmower"])
def test_so_do_tours_that_are_planned_by_battery(planner):
    keys = {"planner": planner, "budget": {"flights": 2}, "endurance_s": 400, "altitude_m": [20, 40, 60]}
    path_m = simulate_survey(parse_mission(SITE | keys)).path_m
    assert least_gap_m(path_m, MAST, 45 + 3) >= 15
    assert least_gap_m(path_m, BARN, 25 + 3) >= 3
    assert least_gap_m(path_m, BARN, 61) == 0


def test_the_higher_layer_maps_what_the_lower_goes_round_and_both_map_the_keep_out(tmp_path):
    mission = write_mission(
        tmp_path,
        **SITE
        | {
            "planner": "lawnmower",
            "no_fly": [SITE["no_fly"][0] | {"polygon_m": [list(p) for p in BARN.exterior.coords[:-1]]}],
            "service_threshold_db": -70,
        },
    )
    assert run("simulate", mission, "--out", tmp_path / "run").returncode == 0
    assert run("map", tmp_path / "run", "--out", tmp_path / "again").returncode == 0
    for folder in ("run", "again"):
        cells = {tuple(float(row[key]) for key in ("x_m", "y_m", "z_m")) for row in rows(tmp_path / folder / "map.csv")}
        assert [(84, 36, z_m) in cells for z_m in (20, 40)] == [False, True]
        assert [(42, 90, z_m) in cells for z_m in (20, 40)] == [True, True]
        opened = open_run(tmp_path / folder)
        assert np.isfinite(opened.mean_db[0, :, 6, 14]).tolist() == [False, True]
        assert opened.summary["known_share"] > 0.95


def test_a_mast_casts_no_shadow():
    assert not lay_site(parse_mission(SITE | {"no_fly": []})).grid.blocked.any()


solids = st.lists(
    st.tuples(st.floats(8, 100), st.floats(8, 100), st.floats(2, 40), st.floats(2, 40), st.floats(1, 70)), max_size=6
)
places = st.tuples(st.floats(0, 120), st.floats(0, 120), st.sampled_from([20.0, 40.0, 60.0]))


@settings(max_examples=60)
@given(solids, places, places)
def test_any_leg_and_any_way_home_clears_every_roof(blocks, start, end):
    outlines = [(box(x, y, x + east, y + north), top) for x, y, east, north, top in blocks]
    zones = [{"polygon_m": outline.exterior.coords[:-1], "height_m": top} for outline, top in outlines]
    keys = {"no_fly": zones, "altitude_m": [20, 40, 60], "transmitters": None}
    airspace = lay_site(parse_mission(SITE | keys)).airspace
    start_m = np.append(airspace.at(start[2]).nearest(start), start[2])
    way_m, home_m = leg(airspace, start_m, np.array(end)), airspace.way_home_m(start_m)
    assert way_m[-1, 2] == pytest.approx(end[2]) and home_m[-1, :2] == pytest.approx([0, 0])
    for path_m in (way_m, home_m):
        assert airspace.violation(path_m) is None
        assert all(least_gap_m(path_m, outline, top + 3) >= 3 for outline, top in outlines)


@pytest.mark.parametrize("edge_m", [-5, -0.5, -0.49, -0.47, -0.3, 0, 0.3, 20])
def test_there_is_no_way_to_fly_home_from_home(edge_m):
    corners_m = [[edge_m, -50], [150, -50], [150, 120], [edge_m, 120]]
    airspace = lay_site(parse_mission(SITE | {"area": {"polygon_m": corners_m}})).airspace
    assert airspace.way_home_m(np.array([0.0, 0, 20])).tolist() == [[0, 0, 20]]


def test_a_path_is_judged_at_its_own_heights():
    airspace = lay_site(parse_mission(SITE)).airspace
    over_m = np.array([[50.0, 30, 40], [115, 30, 40]])
    assert airspace.violation(over_m) is None
    assert airspace.violation(over_m - [0, 0, 12.5]) == airspace.violation(over_m[:, :2]) == "crosses a no-fly zone"
    assert airspace.violation(over_m - [[0, 0, 20], [0, 0, 0]]) == "crosses a no-fly zone"
    assert "closer than 3 m" in airspace.violation([[53, 0, 20], [53, 40, 20]])


def test_a_take_off_beside_a_low_wall_is_refused_but_a_run_that_made_one_still_opens():
    wall = {"polygon_m": [[0.1, -5], [4, -5], [4, 5], [0.1, 5]], "height_m": 12}
    mission = parse_mission(SITE | {"no_fly": [wall], "clearance_m": 5})
    with pytest.raises(InputError, match=r"0\.1 m from a no-fly zone, within the clearance of 5 m"):
        lay_site(mission)
    assert lay_site(mission, to_fly=False).grid.mask.all()


def test_a_stored_run_that_took_off_beside_a_low_wall_is_finished_and_mapped(tmp_path):
    assert run("simulate", write_mission(tmp_path), "--out", tmp_path / "run").returncode == 0
    stored = yaml.safe_load((tmp_path / "run" / "mission.yaml").read_text())
    stored["no_fly"].append({"polygon_m": [[-1, -5], [-4, -5], [-4, 5], [-1, 5]], "height_m": 2})
    (tmp_path / "run" / "mission.yaml").write_text(yaml.safe_dump(stored))
    assert run("finish", tmp_path / "run", "--force").returncode == 0
    assert run("map", tmp_path / "run", "--out", tmp_path / "again").returncode == 0


def site_with(*masts, **keys):
    return lay_site(parse_mission(SITE | {"no_fly": [], "transmitters": list(masts)} | keys))


def test_a_mast_of_unknown_height_is_kept_out_of_at_all_heights_and_a_radius_of_zero_is_none():
    over_m = [[10, 60, 900], [110, 60, 900]]
    assert site_with({"x_m": 60, "y_m": 60}, altitude_m=900).airspace.violation(over_m)
    assert not site_with({"x_m": 60, "y_m": 60, "height_m": 45}, altitude_m=900).airspace.violation(over_m)
    assert not site_with({"x_m": 60, "y_m": 60, "keep_out_m": 0}, altitude_m=900).airspace.violation(over_m)
    assert site_with({"x_m": 60, "y_m": 90, "keep_out_m": 30}, altitude_m=900).airspace.violation(over_m)


@pytest.mark.parametrize("away_m", [1.5, 3, 8, 17])
def test_a_take_off_inside_the_default_keep_out_gets_a_smaller_one_and_a_warning(away_m):
    site = site_with({"x_m": 60, "y_m": 60}, {"x_m": 20, "y_m": 100}, home_m=[60 - away_m, 60])
    (warning,) = site.warnings()
    assert "keep-out round the transmitter at (60, 60) is made smaller" in warning
    assert site.airspace.flyable.distance(Point(60, 60)) >= 0.95 * away_m
    assert site.airspace.flyable.distance(Point(20, 100)) >= 15


def test_a_keep_out_that_was_asked_for_is_never_made_smaller():
    with pytest.raises(InputError, match=r"transmitters: the take-off point is 8\.0 m from .* keep_out_m of 15 m"):
        site_with({"x_m": 60, "y_m": 60, "keep_out_m": 15}, home_m=[52, 60])


@pytest.mark.parametrize("at_m", [0, 2, 7, 14])
def test_a_mast_does_not_wall_in_a_take_off_in_the_corner(at_m):
    site = site_with({"x_m": at_m, "y_m": at_m}, {"x_m": 80, "y_m": 80})
    assert site.airspace.flyable.area > 0.85 * 120**2
    assert site.airspace.flyable.distance(Point(80, 80)) >= 15
    assert len([text for text in site.warnings() if "keep-out" in text]) == 1


def test_an_exported_plan_keeps_out_too_whatever_pace_px4_changes_height_at():
    mission = parse_mission(SITE | {"origin": ORIGIN, "planner": "lawnmower"})
    (plan,) = flight_plans(mission, lay_site(mission), FRAME)
    items = [item["params"][4:] for item in plan.document["mission"]["items"] if item["command"] == 16]
    path_m = np.array([[*FRAME.to_local(lat, lon), z_m] for lat, lon, z_m in items])
    for start_m, end_m in itertools.pairwise(path_m):
        line = shapely.multipoints([start_m[:2], end_m[:2]]).convex_hull
        assert line.distance(MAST) >= 15 and (line.distance(BARN) >= 3 or min(start_m[2], end_m[2]) >= 28)
    assert least_gap_m(path_m, BARN, 41) == 0


def on_a_slope(folder, **keys):
    """It rises by a fifth to the east."""
    terrain = write_dem(folder / "slope.tif", lambda x_m, y_m: 500 + 0.2 * x_m)
    return lay_site(parse_mission(SITE | {"origin": ORIGIN, "terrain": terrain} | keys))


def test_a_roof_on_a_slope_is_level_so_it_stands_higher_over_the_ground_below(tmp_path):
    over_m = np.array([[50.0, 30, 0], [115, 30, 0]])
    airspace = on_a_slope(tmp_path).airspace
    assert airspace.violation(at_height(over_m, 25 + 11 + 3.5)) is None
    assert airspace.violation(at_height(over_m, 25 + 11 + 2.5)) == "crosses a no-fly zone"


def test_over_terrain_a_reading_is_on_a_layer_only_as_far_above_it_as_the_ground_explains(tmp_path):
    site = on_a_slope(tmp_path, altitude_m=15, no_fly=[], transmitters=None)
    flown_m = drape(np.array([[30.0, 30, 15]]), site.terrain, 3.0)[0]
    heights_m = [flown_m[2], flown_m[2] + 1.5, flown_m[2] + 8, 120]
    mapped = site.for_map(Measurements.of([[30, 30, z_m] for z_m in heights_m], heights_m))
    assert mapped.rss_db.tolist() == heights_m[:2] and mapped.position_m[:, 2].tolist() == [15, 15]
