"""For launch_testing: `launch_test whole_survey.py file:=sim.launch.py mission:=FILE out:=DIR rviz:=false`."""

import json
import unittest
from pathlib import Path

import launch_testing
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_testing.actions import ReadyToTest
from launch_testing.util import KeepAliveProc

from spectrum_survey.core.share import shared_file
from spectrum_survey.supervision.node_table import NODES


def generate_test_description():
    file = PathJoinSubstitution([str(shared_file("launch")), LaunchConfiguration("file")])
    return LaunchDescription([KeepAliveProc(), ReadyToTest(), IncludeLaunchDescription(file)])


class Flight(unittest.TestCase):
    def test_every_node_starts_and_then_leaves_by_itself(self, proc_info):
        for node in NODES:
            proc_info.assertWaitForStartup(node.name, timeout=150)
        for node in NODES:
            proc_info.assertWaitForShutdown(node.name, timeout=240)


@launch_testing.post_shutdown_test()
class Afterwards(unittest.TestCase):
    def test_every_node_ran_once_and_exited_cleanly(self, proc_info):
        ends = [(info.process_name.rpartition("-")[0], info.returncode) for info in proc_info]
        self.assertCountEqual([end for end in ends if "python" not in end[0]], [(node.name, 0) for node in NODES])

    def test_the_budget_was_flown_and_mapped(self, test_args):
        out = Path(test_args["out"])
        self.assertEqual(json.loads((out / "summary.json").read_text())["end_reason"], "budget")
        self.assertTrue((out / "map.csv").is_file())
