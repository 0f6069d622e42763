"""For launch_testing: `launch_test in_gazebo.py mission:=FILE out:=DIR px4:=BUILD instance:=7`.

Gazebo's own poses and contacts are left beside the run folder.
"""

import contextlib
import json
import os
import signal
import subprocess
import unittest
from pathlib import Path

import launch_testing
import numpy as np
import shapely
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest
from launch_testing.util import KeepAliveProc

from missions import columns, rows, summary
from spectrum_survey.core.share import shared_file
from spectrum_survey.mission import lay_site, load_mission
from spectrum_survey.simulation.gazebo.world import CONTACTS_TOPIC, buildings
from spectrum_survey.supervision.node_table import NODES

SLAB = """<sdf version='1.9'><model name='{}'><pose>{} {} {} 0 0 0</pose><link name='link'><collision name='slab'>
<geometry><box><size>0.6 0.6 0.2</size></box></geometry></collision></link></model></sdf>""".replace("\n", "")


def generate_test_description():
    arguments = {"simulator": "gazebo", "headless": "true", "rviz": "false"}
    sitl = IncludeLaunchDescription(str(shared_file("launch/sitl.launch.py")), launch_arguments=arguments.items())
    return LaunchDescription([KeepAliveProc(), ReadyToTest(), sitl])


def ground_m(site, points_m):
    return np.zeros(len(points_m)) if site.ground is None else site.ground.height_m(points_m)


def resting_places_m(site):
    """On each roof, and on the ground near each corner of the area."""
    roofs_m = [
        [*outline.representative_point().coords[0], ground_m(site, outline.exterior.coords).min() + height_m]
        for outline, height_m in buildings(site)
    ]
    corners_m = shapely.get_coordinates(site.airspace.area.envelope.buffer(8, join_style="mitre"))[:4]
    return np.vstack([roofs_m, np.column_stack([corners_m, ground_m(site, corners_m)])])


def poses(out, name):
    """Rows of time_s, x_m, y_m and z_m. Gazebo leaves zeros out."""
    found = []
    for message in map(json.loads, out.with_name("poses.jsonl").read_text().splitlines()[:-1]):
        stamp = message["header"]["stamp"]
        time_s = int(stamp.get("sec", 0)) + stamp.get("nsec", 0) / 1e9
        places = [pose.get("position", {}) for pose in message.get("pose", []) if pose["name"] == name]
        found += [[time_s, *(place.get(axis, 0) for axis in "xyz")] for place in places]
    return np.array(found)


class Flight(unittest.TestCase):
    def test_the_survey_flies_while_gazebo_is_watched(self, proc_info, test_args):
        self.environment = os.environ | {"GZ_PARTITION": f"spectrum_survey_{test_args['instance']}"}
        self.environment["GZ_IP"], out = "127.0.0.1", Path(test_args["out"])
        proc_info.assertWaitForStartup(NODES[0].name, timeout=200)
        with (
            self.echo("/world/survey/dynamic_pose/info", out.with_name("poses.jsonl")),
            self.echo(CONTACTS_TOPIC, out.with_name("contacts.jsonl")),
        ):
            # The slabs show that the world is solid where the mission says, and that a contact would be heard.
            for number, (x_m, y_m, z_m) in enumerate(resting_places_m(lay_site(load_mission(test_args["mission"])))):
                self.ask("create", "EntityFactory", f'sdf: "{SLAB.format(f"slab_{number}", x_m, y_m, z_m + 2)}"')
            for node in NODES:
                proc_info.assertWaitForShutdown(node.name, timeout=900)

    @contextlib.contextmanager
    def echo(self, topic, file):
        command = ["gz", "topic", "--echo", "--json-output", "--topic", topic]
        with (
            file.open("w") as output,
            subprocess.Popen(command, stdout=output, env=self.environment, start_new_session=True) as process,
        ):
            try:
                yield
            finally:
                os.killpg(process.pid, signal.SIGKILL)

    def ask(self, service, kind, request):
        types = "--reqtype", f"gz.msgs.{kind}", "--reptype", "gz.msgs.Boolean"
        command = ["gz", "service", "-s", f"/world/survey/{service}", *types, "--timeout", "20000", "--req", request]
        self.assertIn("true", subprocess.check_output(command, text=True, env=self.environment))


@launch_testing.post_shutdown_test()
class Afterwards(unittest.TestCase):
    def test_every_node_ran_once_and_the_budget_was_flown(self, proc_info, test_args):
        ends = [(info.process_name.rpartition("-")[0], info.returncode) for info in proc_info]
        self.assertCountEqual([end for end in ends if "python" not in end[0]], [(node.name, 0) for node in NODES])
        self.assertEqual(summary(Path(test_args["out"]))["end_reason"], "budget")

    def test_the_roofs_and_the_ground_are_solid(self, test_args):
        site = lay_site(load_mission(test_args["mission"]))
        for number, place_m in enumerate(resting_places_m(site)):
            rest_m = poses(Path(test_args["out"]), f"slab_{number}")[-1:, 1:]
            under_m = place_m[2] if number < len(buildings(site)) else ground_m(site, rest_m)[0]
            print(f"slab {number} rests {rest_m[0, 2] - under_m:.2f} m above its place")
            self.assertAlmostEqual(rest_m[0, 2] - under_m, 0.1, delta=0.3)

    def test_the_aircraft_touched_nothing(self, test_args):
        out, site = Path(test_args["out"]), lay_site(load_mission(test_args["mission"]))
        contacts = out.with_name("contacts.jsonl").read_text()
        self.assertEqual(("slab" in contacts, "x500" in contacts), (True, False))
        true_m = poses(out, f"x500_{test_args['instance']}")[:, 1:]
        nearest_m = shapely.LineString(true_m[:, :2]).distance(site.airspace.zones)
        above_m = (true_m[:, 2] - ground_m(site, true_m))[np.hypot(*(true_m[:, :2] - site.home_m).T) > 15]
        print(f"nearest wall {nearest_m:.2f} m; {above_m.min():.1f} to {above_m.max():.1f} m above the ground")
        self.assertGreater(nearest_m, 2)
        self.assertGreater(above_m.min(), site.altitudes_m[0] - 1.5)
        np.testing.assert_allclose(true_m[-1], true_m[0], atol=1)

    def test_the_track_is_where_the_aircraft_truly_was(self, test_args):
        out = Path(test_args["out"])
        true = poses(out, f"x500_{test_args['instance']}")
        track = columns(rows(out / "track.csv"), "time_s", "x_m", "y_m", "z_m")

        def errors_m(offset_s):
            true_m = np.column_stack([np.interp(track[:, 0] + offset_s, true[:, 0], axis) for axis in true.T[1:]])
            return track[:, 1:] - (true_m - [0, 0, true[0, 3]])

        # The survey's clock starts when the bridge first hears PX4, and Gazebo's before that.
        offset_s = min(np.arange(-1, 90, 0.02), key=lambda each_s: np.square(errors_m(each_s)).sum())
        across_m, up_m = np.hypot(*errors_m(offset_s).T[:2]), np.abs(errors_m(offset_s)[:, 2])
        print(f"across: {across_m.mean():.2f} m, at most {across_m.max():.2f}; up: {up_m.mean():.2f}, {up_m.max():.2f}")
        self.assertLess(max(across_m.max(), up_m.max()), 1.0)
