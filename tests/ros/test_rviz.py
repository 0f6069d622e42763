"""The RViz configuration, against RViz's source and against what is really published."""

import json
import os
import re
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from rviz_config import config, drawn, projected, spin_until, subscribe_like_rviz
from scenes import EMITTERS, PLAN_M, STATUS, TRACK_M, estimate_of, hillside, level_db, measured, scene_of, site_of

from heights import AMONG_HEIGHTS
from missions import keys
from spectrum_survey.core.flight import Phase
from spectrum_survey.mission import parse_mission
from spectrum_survey.nodes.viewers.layout import SiteSummary, pack
from spectrum_survey.nodes.viewers.rviz import displays, fitted_config
from spectrum_survey.nodes.viewers.scene import LiveScene


def test_every_class_key_and_choice_is_one_that_rviz_knows():
    source = Path(os.environ.get("RVIZ_SOURCE_DIR", "/nonexistent"))
    if not (source / "rviz_common").is_dir():
        pytest.skip("set RVIZ_SOURCE_DIR to a checkout of ros2/rviz")
    files = [
        path for pattern in ("rviz_[cd]*/src/**/*.cpp", "rviz_[cd]*/include/**/*.hpp") for path in source.glob(pattern)
    ]
    literals = {text for path in files for text in re.findall(r'"([^"\n]*)"', path.read_text(errors="replace"))}
    plugins = re.findall(r'name="([^"]+)"', (source / "rviz_default_plugins" / "plugins_description.xml").read_text())
    built_in = [f"rviz_common/{name}" for name in ("Displays", "Group") if name in literals]

    def check(node):
        for key, value in node.items() if isinstance(node, dict) else ():
            assert key in literals
            if key == "Class" and value:
                assert value in plugins + built_in
            elif key.endswith(("Policy", "Transformer", "Style")):
                assert value in literals
            for child in value if isinstance(value, list) else [value]:
                check(child)

    check(config())


def test_the_configuration_is_fitted_to_the_site():
    site = site_of(area={"polygon_m": [[0, 0], [900, 0], [900, 500], [0, 500]]}, cell_m=10)
    manager = yaml.safe_load(fitted_config(SiteSummary.of(site, (), None, 100)))["Visualization Manager"]
    assert [each["Size (m)"] for each in displays(manager) if each["Name"] == "Map"] == [10] * 3


@given(st.integers(20, 3000), st.integers(20, 3000), st.integers(2, 120), st.floats(-0.6, 0.6))
def test_the_first_view_takes_in_the_site_and_is_filled_by_it(width_m, depth_m, altitude_m, slope):
    corners = [[0, 0], [width_m, 0], [width_m, depth_m], [0, depth_m]]
    ground = {"x0_m": 0, "y0_m": 0, "step_m": 3000, "heights_m": [[0, 0], [3000 * slope] * 2]}
    layout = replace(hillside(), area=[[corners]], home_m=[0, 0], z_m=[altitude_m], ground=ground)
    view = yaml.safe_load(fitted_config(layout))["Visualization Manager"]["Views"]["Current"]
    flown_m = layout.lifted([(*corner, z_m) for corner in corners for z_m in (0, altitude_m)])
    legend_m = [width_m / 2, layout.legend_y_m(2), layout.relief_m[0]]
    pixels = projected(np.vstack([flown_m, legend_m]), view, (1020, 808))
    assert ((pixels > -1) & (pixels < [1021, 809])).all()
    assert np.ptp(pixels, axis=0).max() > 808 / 3


def test_the_tiles_of_a_large_map_still_meet_once_more_channels_have_thinned_it():
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    from spectrum_survey.core.point_cloud import rows_of
    from spectrum_survey.nodes.viewers import markers

    site, scene = site_of(area={"polygon_m": [[0, 0], [300, 0], [300, 200], [0, 200]]}, cell_m=1), LiveScene()
    opened, channels = SiteSummary.of(site, (), None, 100), tuple("abcdefgh")
    scene.set_layout(later := SiteSummary.of(site, channels, None, 100))
    scene.set_cells(pack(estimate_of(site, channels)))
    cells = rows_of(markers.map_cloud(later, "power", scene.pictures(0, 0)["power"]))
    assert (opened.cell_m, later.cell_m, set(np.diff(np.unique(cells["x"])))) == (1, 2, {opened.drawn_cell_m})
    assert cells["value"] == pytest.approx(level_db(cells["x"], cells["y"]), abs=0.61)


@pytest.fixture
def ros(request):
    """A survey's side of the topics, in a namespace of its own."""
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    from spectrum_survey.nodes.ros.base import TopicNode, ros_session
    from spectrum_survey.nodes.viewers.overview import OverviewPublisher

    with ros_session(["--ros-args", "-r", f"__ns:=/{request.function.__name__[:40].rstrip('_')}"]) as executor:
        executor.add_node(node := TopicNode("survey"))
        node.mission, node.flight = parse_mission(keys(service_threshold_db=-60)), STATUS
        node.site = node.expected_site = site_of()
        ros = SimpleNamespace(executor=executor, node=node, now_s=0.0)
        ros.overview = OverviewPublisher(node, lambda: ros.now_s)
        yield ros


def test_a_late_rviz_gets_every_display_from_a_late_display_node(ros):
    from rclpy.parameter import Parameter

    from spectrum_survey.core.point_cloud import rows_of
    from spectrum_survey.nodes.display import VIEWS, DisplayNode
    from spectrum_survey.nodes.ros import topics
    from spectrum_survey.nodes.ros.clouds import cloud_message, measurements_message
    from spectrum_survey.nodes.ros.messages import flight_message, path_message, pose_message

    node = ros.node
    ros.overview.offer(estimate_of(node.site, ("rss", "Café")))
    emitters = dict(zip(("x", "y", "z", "power_db", "radius95_m"), EMITTERS.T.astype("<f4"), strict=True))
    for topic, messages in {
        topics.FLIGHT: [flight_message(STATUS)],
        topics.POSE: [pose_message(5.0, at_m) for at_m in [(np.nan,) * 3, *TRACK_M]],
        topics.MEASUREMENTS: [measurements_message(measured())],
        topics.PLAN: [path_message(5.0, PLAN_M)],
        topics.EMITTERS: [cloud_message(5.0, emitters)],
    }.items():
        list(map(node.publisher(topic).publish, messages))
    ros.executor.add_node(display := DisplayNode())
    spin_until(ros.executor, lambda: display.scene.position_m == (50, 10, 6) and display._scale)
    last = subscribe_like_rviz(node, config())
    spin_until(ros.executor, lambda: all(map(drawn, last.values())))
    assert set(last) == set(VIEWS)

    for message in last.values():
        parts = getattr(message, "markers", [message])
        assert {part.header.frame_id for part in parts} == {
            config()["Visualization Manager"]["Global Options"]["Fixed Frame"]
        }
        assert len({getattr(part, "id", 0) for part in parts}) == len(parts)
    cells = rows_of(last["power"])
    assert len(cells) == node.site.grid.mask.sum()
    assert cells["value"] == pytest.approx(level_db(cells["x"], cells["y"]), abs=0.01)

    # The bar's colour beside each label is the colour of the cells with that level.
    _, bar, _, *labels = last["power_legend"].markers
    for label in labels[1:-1]:
        swatch = bar.colors[np.argmin([abs(point.x - label.pose.position.x) for point in bar.points])]
        rgb = int(cells["rgb"].view("<u4")[np.abs(cells["value"] - float(label.text)).argmin()])
        assert [255 * swatch.r, 255 * swatch.g, 255 * swatch.b] == pytest.approx(list(rgb.to_bytes(3, "big")), abs=20)
    assert len(labels) >= 4

    display.set_parameters([Parameter(n, value=v) for n, v in (("channel", "Café"), ("min_db", 0), ("max_db", 60.0))])
    spin_until(ros.executor, lambda: rows_of(last["power"])["value"].min() > 0 and not drawn(last["measurements"]))
    spin_until(ros.executor, lambda: last["power_legend"].markers[-1].text == "60")
    assert "Caf?" in last["power_legend"].markers[2].text
    display.set_parameters([Parameter(n, value=v) for n, v in (("channel", 7), ("layer", "top"), ("min_db", "low"))])
    spin_until(ros.executor, lambda: rows_of(last["power"])["value"].max() < 0)


def test_the_overview_keeps_to_a_megabit_and_the_last_map_is_never_lost(ros):
    sent = []
    ros.overview._maps = SimpleNamespace(publish=sent.append)
    ros.node.site = site_of(area={"polygon_m": [[0, 0], [255, 0], [255, 255], [0, 255]]}, cell_m=1)
    estimate = estimate_of(ros.node.site)
    for ros.now_s in np.arange(0, 20, 0.25):
        ros.overview.offer(estimate)
    assert [axis.size for axis in sent[0].layout.dim] == [2, 1, 1, 256, 256]
    assert 0.8e6 < sum(16 * len(message.data) for message in sent[1:]) / 20 <= 1e6
    before, ros.node.flight = len(sent), replace(STATUS, phase=Phase.LANDED)
    ros.overview.tend()
    ros.overview.tend()
    assert len(sent) == before + 1


def test_a_failing_overview_does_not_end_the_estimator(ros):
    sent = []
    ros.overview._maps = SimpleNamespace(publish=sent.append)
    estimate = estimate_of(ros.node.site)
    ros.overview.offer(replace(estimate, std_db=None))
    ros.overview.offer(estimate)
    assert len(sent) == 1


def test_the_pose_goes_out_as_map_to_base_link(ros, monkeypatch):
    """The wheels have no tf2_msgs, so the envelope is a stand-in and the transform inside it real."""
    from spectrum_survey.nodes.ros.messages import pose_message
    from spectrum_survey.nodes.ros.transforms import Transforms

    monkeypatch.setitem(sys.modules, "tf2_msgs.msg", SimpleNamespace(TFMessage=dict))
    sent = []
    node = SimpleNamespace(publisher=lambda topic: SimpleNamespace(publish=lambda m: sent.append((topic.name, m))))
    Transforms(node).send(pose_message(2.5, (1, 2, 3)))
    ((name, message),) = sent
    (transform,) = message["transforms"]
    shift = transform.transform.translation
    assert (name, transform.header.frame_id, transform.child_frame_id) == ("tf", "map", "base_link")
    assert (shift.x, shift.y, shift.z, transform.transform.rotation.w, transform.header.stamp.sec) == (1, 2, 3, 1, 2)


def test_with_terrain_the_map_and_the_site_lie_on_the_ground():
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    from spectrum_survey.core.point_cloud import rows_of
    from spectrum_survey.nodes.viewers import markers

    def above_ground_m(points):
        return {round(point.z - 0.5 * point.x - 0.2 * point.y) for point in points}

    scene, layout = scene_of(), hillside()
    cells = rows_of(markers.map_cloud(layout, "power", scene.pictures(0, 0)["power"]))
    assert cells["z"] == pytest.approx(0.5 * cells["x"] + 0.2 * cells["y"], abs=0.06)
    _, area, _, zones, contours = markers.site(layout).markers
    (clear_m,) = above_ground_m(area.points)  # of the maps
    assert (clear_m <= layout.cell_m, above_ground_m(zones.points)) == (True, {0, clear_m, 6})
    assert above_ground_m(contours.points) == {clear_m}
    assert set(np.diff(np.unique([point.z for point in contours.points])).round(3)) == {5}
    scene.add_position((50.0, 10.0, 33.0))
    assert above_ground_m(markers.drone(layout, scene).markers[2].points) == {0, 6}  # the plumb line
    for z_m in (0, 15.6, -30):  # above the take-off point, as on the topic
        found = EMITTERS + np.array([0, 0, z_m, 0, 0])
        assert above_ground_m([markers.emitters(layout, found).markers[1].pose.position]) == {0}


def test_keep_outs_are_named_solids_and_zones_are_cages_each_up_to_its_height():
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    from spectrum_survey.nodes.viewers import markers

    layout = SiteSummary.from_json(SiteSummary.of(site_of(**AMONG_HEIGHTS), (), None, 100).to_json())
    _, _, _, zones, mast, name, unknown, its_name = parts = markers.site(layout).markers
    assert {round(point.z) for point in zones.points} == {0, 2, 10} and len({part.id for part in parts}) == len(parts)
    assert (name.text, its_name.text) == ("keep-out, 45 m", "keep-out, all heights")
    assert mast.type == mast.CYLINDER and 0 < mast.color.a < 0.5 and unknown.scale.z > 20
    at, size = mast.pose.position, mast.scale
    assert (at.x, at.y, at.z, size.x, size.y, size.z) == pytest.approx((48, 20, 22.5, 10.2, 10.2, 45), abs=0.05)

    # On the hillside it reaches from the lowest ground under it to its height above the highest.
    mast, rise_m = markers.site(replace(layout, ground=hillside().ground)).markers[-4], 5.1 * np.hypot(0.5, 0.2)
    assert (mast.pose.position.z, mast.scale.z) == pytest.approx((28 + 22.5, 45 + 2 * rise_m), abs=0.2)


def test_the_zones_of_a_site_that_gives_no_heights_are_still_drawn():
    sent = json.loads(SiteSummary.of(site_of(), (), None, 100).to_json())
    obstacles = sent.pop("obstacles")
    assert SiteSummary.from_json(json.dumps(sent)).obstacles == obstacles and len(obstacles) == 1
    with pytest.raises(ValueError, match="not a site"):
        SiteSummary.from_json(json.dumps(sent | {"obstacles": [obstacles[0] | {"polygons": []}]}))


def test_the_views_come_back_after_a_reset_and_a_new_survey_resets_rviz(ros):
    from std_srvs.srv import Empty

    from spectrum_survey.nodes.display import REDRAW_TICKS, VIEWS, DisplayNode

    sites, resets = [], []
    ros.node.create_service(Empty, "rviz/reset_time", lambda _, response: resets.append(response) or response)
    ros.node.subscribe(VIEWS["site"], sites.append)
    ros.executor.add_node(display := DisplayNode())
    display.scene = scene_of()
    spin_until(ros.executor, lambda: sites and display._reset_rviz.service_is_ready())
    for _ in range(REDRAW_TICKS):
        display.draw()
    spin_until(ros.executor, lambda: len(sites) > 1)
    assert not resets
    display.scene.set_status(replace(STATUS, phase=Phase.WAITING, distance_m=0.0))
    spin_until(ros.executor, lambda: resets)


def test_readings_leave_the_track_showing_between_them():
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    from spectrum_survey.core.point_cloud import rows_of
    from spectrum_survey.nodes.viewers import markers

    layout, dots = scene_of().layout, np.array([[x_m, 10, 6, -60] for x_m in np.arange(0, 50, 0.05)])
    manager = yaml.safe_load(fitted_config(layout))["Visualization Manager"]
    (size_m,) = [each["Size (m)"] for each in displays(manager) if each["Name"] == "Measurements"]
    gaps_m = np.diff(rows_of(markers.measurements(layout, dots, None))["x"])
    assert size_m < gaps_m.min() <= gaps_m.max() < 2 * size_m
    assert markers.measurements(layout, dots[:0], None).width == 0
