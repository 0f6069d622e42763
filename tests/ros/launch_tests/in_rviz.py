"""For launch_testing, on a screen: `launch_test in_rviz.py survey:=FILE folder:=DIR namespace:=/uav1 join:=survey`.

The ground station is launched once `fly` prints the word `join`. Screenshots are left in the folder.
"""

import time
import unittest
from pathlib import Path

import launch_testing
import numpy as np
import yaml
from launch import LaunchDescription
from launch.actions import ExecuteProcess, IncludeLaunchDescription, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessIO
from launch.substitutions import LaunchConfiguration
from launch_testing.actions import ReadyToTest
from launch_testing.util import KeepAliveProc
from rcl_interfaces.srv import SetParameters
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from rclpy.time import Time
from rviz_config import config, drawn, projected, subscribe_like_rviz
from scipy.spatial import KDTree
from screens import ERROR, WARNING, WELL, Window
from tf2_ros import Buffer, TransformListener
from visualization_msgs.msg import Marker, MarkerArray

from missions import COMMAND, columns, rows, run
from spectrum_survey.core.point_cloud import rows_of
from spectrum_survey.core.share import shared_file
from spectrum_survey.drawing.colours import DRONE, TRACK, ZONE
from spectrum_survey.nodes.display import VIEWS
from spectrum_survey.nodes.ros.base import TopicNode, ros_session

TICKED = 10  # displays and groups, as RViz opens


def generate_test_description():
    survey, folder, namespace, join = map(LaunchConfiguration, ("survey", "folder", "namespace", "join"))
    options = ["--link", "sim", "--speedup", "6", "--namespace", namespace, "--out", [folder, "/run"]]
    fly = ExecuteProcess(cmd=[*COMMAND, "fly", survey, *options], name="fly", output="screen")
    unlaunched = [IncludeLaunchDescription(str(shared_file("launch/ground.launch.py")))]

    def launch_ground(context, text):
        return [unlaunched.pop()] if unlaunched and f"\n{join.perform(context)}" in f"\n{text.decode()}" else []

    handler = OnProcessIO(
        target_action=fly, on_stdout=lambda io: OpaqueFunction(function=launch_ground, args=[io.text])
    )
    return LaunchDescription([KeepAliveProc(), RegisterEventHandler(handler), fly, ReadyToTest()])


class Survey(unittest.TestCase):
    def test_every_display_is_well_and_shows_the_survey(self, proc_info, proc_output, test_args):
        self.folder, namespace = Path(test_args["folder"]), test_args["namespace"]
        remaps = "-r", f"__ns:={namespace}", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"
        with ros_session(["--ros-args", *remaps]) as self.executor:
            self.executor.add_node(node := TopicNode("onlooker"))
            self.views, transforms = subscribe_like_rviz(node, config()), Buffer(Duration(seconds=3600))
            TransformListener(transforms, node)

            proc_output.assertWaitFor("waiting for the operator's start", stream="stdout", timeout=120)
            if test_args["join"] == "ready":
                self.until("waiting", lambda window: window.shows(ZONE) and window.lines(WELL) == TICKED)
            self.assertEqual(run("start", "--namespace", namespace).returncode, 0)
            self.until("flying", lambda window: all(map(window.shows, (TRACK, DRONE, ZONE))) and self.has_map())
            self.until("landed", lambda window: (self.folder / "run" / "summary.json").exists(), timeout_s=400)

            (command,) = [each.cmd for each in proc_info if each.process_name.startswith("rviz-")]
            self.camera = yaml.safe_load(Path(command[2]).read_text())["Visualization Manager"]["Views"]["Current"]
            self.check_layers(node)
            self.check_transforms(transforms)
            # The same eyes do see a fault: RViz objects to two markers with one id.
            faulty = node.publisher(VIEWS["emitters"])
            faulty.publish(MarkerArray(markers=[Marker(action=Marker.DELETE)] * 2))
            with self.assertRaisesRegex(AssertionError, "not well"):
                self.until("faulty", lambda window: False, timeout_s=20)

    def check_layers(self, node):
        client, cells = node.create_client(SetParameters, "display/set_parameters"), rows(self.folder / "run/map.csv")
        self.assertTrue(client.wait_for_service(30))
        x_m, y_m, z_m, mean_db = columns(cells, "x_m", "y_m", "agl_m" if "agl_m" in cells[0] else "z_m", "mean_db").T
        for layer, height_m in enumerate(np.unique(z_m)):
            client.call_async(SetParameters.Request(parameters=[Parameter("layer", value=layer).to_parameter_msg()]))
            self.until(f"layer-{layer}", lambda window, at_m=height_m: self.shows_map(window, at_m))
            shown, mine = rows_of(self.views["power"]), z_m == height_m
            _, nearest = KDTree(np.column_stack([x_m, y_m])[mine]).query(np.column_stack([shown["x"], shown["y"]]))
            self.assertLess(np.median(np.abs(shown["value"] - mean_db[mine][nearest])), 1.0)

    def check_transforms(self, transforms):
        track = columns(rows(self.folder / "run" / "track.csv"), "time_s", "x_m", "y_m", "z_m")
        for time_s, *position_m in track[100:-10:50]:
            shift = transforms.lookup_transform("map", "base_link", Time(seconds=time_s)).transform.translation
            np.testing.assert_allclose([shift.x, shift.y, shift.z], position_m, atol=0.02)
        shift = transforms.lookup_transform("home", "base_link", Time()).transform.translation
        np.testing.assert_allclose([shift.x, shift.y, shift.z], 0, atol=1)

    def has_map(self):
        return drawn(self.views["power"]) > 0

    def shows_map(self, window, height_m):
        """Whether the cells of this layer are on the screen, where the camera puts them and in their own colours."""
        if f"at {height_m:g} m" not in self.views["power_legend"].markers[2].text:
            return False
        cells = rows_of(self.views["power"])
        points_m = np.column_stack([cells[axis] for axis in "xyz"])
        column, row = projected(points_m, self.camera, window.view.shape[1::-1]).astype(int).T
        colours = cells["rgb"].view("<u4")[:, None] >> [16, 8, 0] & 255
        return np.mean(np.abs(window.view[row, column] - colours).max(axis=1) <= 6) > 0.7

    def until(self, name, condition, timeout_s=120):
        deadline_s = time.monotonic() + timeout_s
        while True:
            pause_s = time.monotonic() + 0.5
            while time.monotonic() < pause_s:
                self.executor.spin_once(timeout_sec=0.1)
            window = Window()
            is_ill, is_late = window.lines(WARNING, ERROR), time.monotonic() > deadline_s
            if is_ill or is_late or condition(window):
                window.image.save(self.folder / f"{name}.png")
                self.assertFalse(is_ill, f"a display is not well; see {self.folder / name}.png")
                self.assertFalse(is_late, f"RViz never showed it; see {self.folder / name}.png")
                return


@launch_testing.post_shutdown_test()
class Afterwards(unittest.TestCase):
    def test_rviz_complained_of_nothing(self, proc_output):
        said = "".join(each.text.decode() for each in proc_output if each.process_name.startswith("rviz-"))
        self.assertIn("OpenGl version", said)
        self.assertNotRegex(said, r"\[ERROR\]|\[WARN\]|TF_")
