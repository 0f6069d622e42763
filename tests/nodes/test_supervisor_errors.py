"""How the supervisor sees the nodes out after an error of its own. Small scripts stand in for the nodes."""

import signal
import threading
import time

import pytest

from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.nodes.bridge.memory import MemoryFile
from spectrum_survey.supervision import restart_policy
from spectrum_survey.supervision.child import Child
from spectrum_survey.supervision.node_table import BRIDGE, RECORDER, NodeSpec
from spectrum_survey.vehicle.bridge import Memory
from spectrum_survey.vehicle.config import Home

pytestmark = pytest.mark.ros
KILLED = -signal.SIGKILL
# Deaf to SIGTERM, as every child starts. With a loop, it computes in a process of its own until "home" exists.
NODE = """
import os, sys, time
if sys.argv[1] == "loop" and os.fork():
    os.wait()
    sys.exit()
open(sys.argv[2], "w").close()
while sys.argv[1] == "loop" and not os.path.exists("home"):
    pass
time.sleep(0 if sys.argv[1] == "loop" else 600)
"""


@pytest.fixture
def dismissed(tmp_path, monkeypatch):
    """Starts `dismiss` in a thread, and gives the thread, the processes by name, and what was told."""
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    from spectrum_survey.nodes.ros import supervisor

    def dismiss(phase, bridge, **limits_s):
        for name, limit_s in ({"LEAVING_S": 0.5, "WRITING_S": 0.2, "STARTING_S": 1.0} | limits_s).items():
            monkeypatch.setattr(restart_policy, name, limit_s)
        for name, kind in {RECORDER: "hung", "planner": "hung", BRIDGE: bridge}.items():
            children[name] = Child("node", [kind, name], tmp_path / "log", (), signal.SIGKILL)
        while not all((tmp_path / name).exists() for name in children):
            assert all(child.running for child in children.values()), (tmp_path / "log").read_text()
            time.sleep(0.02)
        run = supervisor.SupervisedRun(list(map(NodeSpec, children)), tmp_path, {}, "", (), told.append, print)
        node = supervisor.ChildSupervisor(run)
        node.children, node.spawn = children, lambda *_: None
        node.policy.begin()
        node.policy.on_flight(FlightStatus(phase=phase))
        thread = threading.Thread(target=node.dismiss, daemon=True)
        thread.start()
        return thread, {name: child.process for name, child in children.items()}, told

    children, told = {}, []
    (tmp_path / "node.py").write_text(NODE)
    monkeypatch.chdir(tmp_path)
    yield dismiss
    (tmp_path / "home").touch()
    for child in children.values():
        child.kill()


@pytest.mark.parametrize(("phase", "bridge"), [(Phase.SURVEY, "hung"), (Phase.LANDED, "loop"), (Phase.WAITING, "loop")])
def test_hung_nodes_that_fly_nothing_are_killed(dismissed, phase, bridge):
    thread, processes, _ = dismissed(phase, bridge)
    thread.join(30)
    assert [process.poll() for process in processes.values()] == [KILLED] * 3


@pytest.mark.parametrize("last_heard", [Phase.RETURN, Phase.WAITING])
def test_a_flying_bridge_is_waited_for_even_if_its_take_off_went_unheard(dismissed, tmp_path, last_heard):
    MemoryFile(tmp_path).write(Memory(home=Home(47.0, 8.0, 400.0)))
    thread, processes, _ = dismissed(last_heard, "loop")
    thread.join(2.5)  # longer than every limit
    assert [process.poll() for process in processes.values()] == [None] * 3
    (tmp_path / "home").touch()
    thread.join(30)
    assert [process.poll() for process in processes.values()] == [KILLED, KILLED, 0]


def test_a_bridge_that_never_ends_is_left_alive(dismissed):
    thread, processes, told = dismissed(Phase.RETURN, "loop", COMING_HOME_S=1.0)
    thread.join(30)
    assert not thread.is_alive()
    assert [process.poll() for process in processes.values()] == [KILLED, KILLED, None]
    assert "left running" in told[0]
