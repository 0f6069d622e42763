import json

import numpy as np
import pytest
import shapely

from missions import SQUARE, ZONE, write_mission
from spectrum_survey.cli.main import main
from spectrum_survey.geo.area_files import read_shapes
from spectrum_survey.geo.frame import LocalFrame

ORIGIN = {"lat": -33.4, "lon": -70.6}
TAKEOFF, SPEED, WAYPOINT, LAND = 22, 178, 16, 21


def export(folder, *more, **changes):
    mission = write_mission(folder, **{"origin": ORIGIN, "planner": "lawnmower"} | changes)
    with pytest.raises(SystemExit) as stop:
        main(["plan", str(mission), "--out", str(folder / "survey.plan"), *more])
    return stop.value.code


def route_m(folder):
    items = json.loads((folder / "survey.plan").read_text())["mission"]["items"]
    lat, lon, z_m = np.array([item["params"][4:] for item in items if item["command"] != SPEED]).T
    return np.column_stack([*LocalFrame(**ORIGIN).to_local(lat, lon), z_m])


@pytest.mark.parametrize("planner", ["lawnmower", "spiral", "random"])
def test_the_route_keeps_its_clearance_there_and_back(tmp_path, planner):
    assert export(tmp_path, planner=planner, home_m=[30, -20], altitude_m=[10, 20], budget={"distance_m": 500}) == 0
    points_m = route_m(tmp_path)
    assert points_m[[0, -1]] == pytest.approx(np.array([[30, -20, 10], [30, -20, 0]]), abs=0.01)
    assert points_m[:, 2].max() == 20 and points_m[:-1, 2].min() == 10
    line = shapely.LineString(points_m[:, :2])
    assert line.distance(shapely.Polygon(ZONE)) >= 3 and 450 < line.length < 620
    assert (line - shapely.Polygon(SQUARE)).bounds == pytest.approx((30, -20, 30, 0), abs=0.01)  # only the transit


def test_the_file_has_what_qgroundcontrol_requires_and_a_fence(tmp_path):
    assert export(tmp_path, speed_mps=4) == 0
    plan = json.loads((tmp_path / "survey.plan").read_text())
    versions = [plan["version"], *(plan[key]["version"] for key in ("mission", "geoFence", "rallyPoints"))]
    assert plan["fileType"] == "Plan" and versions == [1, 2, 2, 2]
    items = plan["mission"]["items"]
    assert [item["command"] for item in items] == [TAKEOFF, SPEED, *[WAYPOINT] * (len(items) - 3), LAND]
    assert items[1]["params"][:3] == [1, 4, -1]
    for number, item in enumerate(items, start=1):
        assert (item["type"], item["autoContinue"], item["doJumpId"], len(item["params"])) == (
            "SimpleItem",
            True,
            number,
            7,
        )
        assert item["frame"] == (2 if item["command"] == SPEED else 3)

    def in_metres(role):
        (shape,) = read_shapes(tmp_path / "survey.plan", role)
        return shapely.Polygon([LocalFrame(**ORIGIN).to_local(lat, lon) for lon, lat in shape.polygon.exterior.coords])

    assert in_metres("no_fly").hausdorff_distance(shapely.Polygon(ZONE)) < 0.05
    assert in_metres("area").contains(shapely.LineString(route_m(tmp_path)[:, :2]).buffer(5))


def test_a_budget_without_a_length_still_ends(tmp_path, capsys):
    assert export(tmp_path, budget={"battery_pct": 40}) == 0
    assert shapely.LineString(route_m(tmp_path)[:, :2]).length < 500
    assert "cannot stop at battery_pct" in capsys.readouterr().err


def test_a_mission_in_metres_is_laid_at_the_take_off_point(tmp_path):
    assert export(tmp_path, "--takeoff=-33.4,-70.6", "--planner", "spiral", origin=None, planner="min_cost") == 0
    assert route_m(tmp_path)[0] == pytest.approx([0, 0, 6], abs=0.01)


@pytest.mark.parametrize(
    ("more", "changes", "words"),
    [
        ((), {"planner": "min_cost"}, "no fixed pattern"),
        ((), {"origin": None}, "--takeoff"),
        (("--takeoff", "91,0"), {}, "expected degrees"),
        (("--planner", "spirl"), {}, "did you mean 'spiral'"),
    ],
)
def test_refusals(tmp_path, capsys, more, changes, words):
    assert export(tmp_path, *more, **changes) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "survey.plan").exists()


def test_neither_an_earlier_plan_nor_an_input_is_lost(tmp_path, capsys):
    assert [export(tmp_path), export(tmp_path), export(tmp_path, "--force")] == [0, 2, 0]
    assert export(tmp_path, "--force", area={"file": "survey.plan"}) == 2
    assert "is an input" in capsys.readouterr().err
