import json
import time
from contextlib import closing

import numpy as np
import pytest
import shapely
from pymavlink import mavutil

from missions import SQUARE, ZONE, write_mission
from px4_sitl import HOME, Px4Sitl
from spectrum_survey.cli.main import main
from spectrum_survey.geo.area_files import read_shapes
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.mission import lay_site, load_mission

ORIGIN = {"lat": -33.4, "lon": -70.6}
WALL = [[8, 8], [30, 8], [30, 30], [8, 30]]  # between the take-off point and most of the area
TAKEOFF, SPEED, WAYPOINT, LAND = 22, 178, 16, 21


def export(folder, *more, **changes):
    mission = write_mission(folder, **{"origin": ORIGIN, "planner": "lawnmower"} | changes)
    with pytest.raises(SystemExit) as stop:
        main(["plan", str(mission), "--out", str(folder / "survey.plan"), *more])
    return stop.value.code


def route_m(folder, origin=ORIGIN):
    items = json.loads((folder / "survey.plan").read_text())["mission"]["items"]
    lat, lon, z_m = np.array([item["params"][4:] for item in items if item["command"] != SPEED]).T
    return np.column_stack([*LocalFrame(**origin).to_local(lat, lon), z_m])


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
    assert all(item["params"][0] > 0 for item in items[2:-1])  # a hold time, without which PX4 1.18 can fly away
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


def upload(link, items, kind):
    link.mav.mission_count_send(link.target_system, 1, len(items), kind)
    while True:
        reply = link.recv_match(
            type=["MISSION_REQUEST_INT", "MISSION_REQUEST", "MISSION_ACK"], blocking=True, timeout=20
        )
        if reply.mission_type != kind:  # a sped-up PX4 repeats itself, also about the transfer before
            continue
        if reply.get_type() == "MISSION_ACK":
            return reply.type
        frame, command, params = items[reply.seq]
        *first, lat, lon, z_m = params
        place = round(lat * 1e7), round(lon * 1e7), z_m
        link.mav.mission_item_int_send(link.target_system, 1, reply.seq, frame, command, 0, 1, *first, *place, kind)


def fly_on_px4(tmp_path, monkeypatch, home=HOME):
    """The (N, 3) places and the speeds at which PX4 flies survey.plan."""
    monkeypatch.setenv("MAVLINK20", "1")
    mavutil.set_dialect("common")
    plan = json.loads((tmp_path / "survey.plan").read_text())
    items = [(item["frame"], item["command"], item["params"]) for item in plan["mission"]["items"]]
    corners = [
        (0, 5001 if each["inclusion"] else 5002, [len(each["polygon"]), 0, 0, 0, *corner, 0])
        for each in plan["geoFence"]["polygons"]
        for corner in each["polygon"]
    ]
    flown, speeds_mps, deadline_s = [], [], time.monotonic() + 150
    sitl = Px4Sitl(tmp_path, parameters={"NAV_DLL_ACT": 0}, home=home)
    with sitl as px4, closing(mavutil.mavlink_connection(px4.link)) as link:
        assert link.recv_match(type="HOME_POSITION", blocking=True, timeout=60)
        link.target_system = px4.system
        assert [upload(link, corners, 1), upload(link, items, 0)] == [0, 0]
        armed = False
        while not flown or armed:
            assert time.monotonic() < deadline_s, px4.log.read_text()
            message = link.recv_match(type=["HEARTBEAT", "GLOBAL_POSITION_INT"], blocking=True, timeout=20)
            if message.get_type() == "HEARTBEAT":
                if not (armed := message.base_mode & 128) and not flown:
                    link.mav.command_long_send(px4.system, 1, mavutil.mavlink.MAV_CMD_MISSION_START, *[0] * 8)
            elif armed:
                flown.append(
                    (*LocalFrame(*home).to_local(message.lat / 1e7, message.lon / 1e7), message.relative_alt / 1e3)
                )
                speeds_mps.append(np.hypot(message.vx, message.vy) / 100)
    return np.array(flown), speeds_mps


@pytest.mark.px4
def test_px4_flies_the_plan_round_the_zone_and_lands_at_home(tmp_path, monkeypatch):
    origin, pattern = dict(zip(("lat", "lon"), HOME, strict=True)), {"name": "lawnmower", "spacing_m": 30}
    assert (
        export(
            tmp_path,
            origin=origin,
            planner=pattern,
            budget={"distance_m": 110},
            speed_mps=4,
            no_fly=[{"polygon_m": WALL}],
        )
        == 0
    )
    flown, speeds_mps = fly_on_px4(tmp_path, monkeypatch)
    flown_m, planned_m = shapely.LineString(flown[:, :2]), shapely.LineString(route_m(tmp_path, origin)[:, :2])
    assert flown_m.hausdorff_distance(planned_m) < 1.5 and flown_m.distance(shapely.Polygon(WALL)) > 2.5
    assert np.hypot(*flown[-1, :2]) < 1 and max(speeds_mps) == pytest.approx(4, abs=0.6)


@pytest.mark.px4
def test_px4_keeps_a_plans_height_over_steep_ground(tmp_path, monkeypatch, data_dir):
    home = LocalFrame(-3.987477, -79.073754).to_geo(370, 495)  # low ground, since the simulator's own is flat
    site = {"origin": {"lat": home[0], "lon": home[1]}, "terrain": str(data_dir / "sites" / "terrain-ecuador.tif")}
    site |= {"area": {"polygon_m": [[5, 5], [-300, 5], [-300, -300], [5, -300]]}, "no_fly": [], "cell_m": 20}
    assert export(tmp_path, altitude_m=50, speed_mps=8, budget={"distance_m": 700}, **site) == 0
    flown_m, _ = fly_on_px4(tmp_path, monkeypatch, home)
    away_m = flown_m[np.hypot(*flown_m.T[:2]) > 3]
    heights_m = lay_site(load_mission(tmp_path / "mission.yaml")).terrain.above_ground(away_m)[:, 2]
    print(f"\n{heights_m.min():.1f} to {heights_m.max():.1f} m, median {np.median(heights_m):.0f} m")
    assert 48 < heights_m.min() < heights_m.max() < 90 and flown_m[:, 2].max() > 150 and np.hypot(*flown_m[-1, :2]) < 1
