"""`ros2 launch` fails for just those surveys that `fly` says ended early."""

from unittest.mock import MagicMock

import pytest

from missions import keys
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.runs.journal import Journal
from spectrum_survey.runs.mission_snapshot import begin_run
from spectrum_survey.supervision.node_table import NODES, RECORDER
from spectrum_survey.supervision.run_series import is_unfinished

ENDINGS = pytest.mark.parametrize(
    ("budget", "end_reason", "complete"),
    [
        ({"flights": 1}, "battery", True),
        ({"flights": 1}, "battery_lost", False),
        ({"flights": 2}, "battery", False),
        ({"battery_pct": 45}, "battery", True),
        ({"battery_pct": 40}, "battery", True),  # the reserve turned it back first
        ({"battery_pct": 40}, "operator", False),
    ],
)


def flown(folder, budget, end_reason):
    mission = parse_mission(keys(budget=budget))
    begin_run(mission, lay_site(mission), folder, force=False)
    journal = Journal(folder, None)
    statuses = [
        FlightStatus(time_s, phase, end_reason, 50.0, 10.0, battery_pct=battery_pct, airborne=phase is Phase.RETURN)
        for time_s, phase, battery_pct in ((20.0, Phase.RETURN, 45.0), (60.0, Phase.LANDED, 35.0))
    ]
    for status in statuses:
        journal.add_track(status.time_s, (0.0, 0.0, 6.0), status.phase.value)
        journal.add_progress(status, 1.0)
    journal.close()
    return mission, statuses


@ENDINGS
@pytest.mark.parametrize("records", [True, False], ids=["recorder aboard", "recorder on the ground"])
def test_the_launch_goes_by_the_same_rule(tmp_path, budget, end_reason, complete, records):
    pytest.importorskip("launch_ros", reason="needs a ROS 2 installation: the wheels have no launch")
    from spectrum_survey.launching.supervisor import LaunchSupervisor

    processes, nodes = MagicMock(), [node for node in NODES if records or node.name != RECORDER]
    processes.context.is_shutdown, processes.held.__exit__.return_value = False, False
    supervisor = LaunchSupervisor(processes, nodes, {"run_dir": str(tmp_path)}, lambda: None)
    supervisor._timer = MagicMock()
    for status in flown(tmp_path, budget, end_reason)[1]:
        supervisor.on_flight(status)
    supervisor._end_if_over()
    assert processes.context.asyncio_loop.call_exception_handler.called != complete


@ENDINGS
def test_so_does_the_offer_of_another_flight(tmp_path, budget, end_reason, complete):
    assert is_unfinished(flown(tmp_path, budget, end_reason)[0], tmp_path) != complete
