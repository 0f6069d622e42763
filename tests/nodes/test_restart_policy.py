"""The restart policy, on a fake clock and with processes that exist only as names."""

from signal import SIGKILL, SIGTERM

import pytest

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.supervision.node_table import BRIDGE, NODES, RECORDER
from spectrum_survey.supervision.restart_policy import RestartPolicy

FLYING = FlightStatus(phase=Phase.SURVEY, airborne=True)


class Computer:
    """Its nodes beat unless they are `silent`, ignore SIGTERM, and die of SIGKILL unless they are `stuck`."""

    def __init__(self, status=FLYING, nodes=NODES, **parameters):
        self.started, self.sent, self.told = [], [], []
        self.silent, self.busy, self.stuck, self._dying = set(), set(), set(), []
        self.loop_runs, self.home, self._ticks = True, False, 0
        self.policy = RestartPolicy(self, nodes, {"arm": True, **parameters})
        self.policy.begin()
        self.policy.on_flight(status)
        self.tell, self.first = self.told.append, len(self.started)

    def spawn(self, name, parameters):
        self.started.append((name, parameters))
        self.silent.discard(name)

    def send(self, name, number):
        self.sent.append((name, number))
        self._dying += [name] if number == SIGKILL and name not in self.stuck else []

    def pid(self, name):
        return 42

    def wants_processor(self, name):
        return name in self.busy

    def flight_loop_ticks(self):
        self._ticks += self.loop_runs
        return self._ticks

    def has_stored_home(self):
        return self.home

    def exit(self, name, status=-SIGKILL, **more):
        self.policy.on_exit(name, status, "last words", "its log", **more)

    def run(self, seconds, *fall_silent):
        for name in fall_silent:
            self.policy.on_heartbeat(name)
        self.silent.update(fall_silent)
        for _ in range(seconds):
            for name in set(self.policy.running) - self.silent:
                self.policy.on_heartbeat(name)
            self.policy.tick(1.0)
            while self._dying:
                self.exit(self._dying.pop())

    def got(self, wanted):
        return {name for name, number in self.sent if number == wanted}

    @property
    def restarted(self):
        return [name for name, _ in self.started[self.first :]]


def test_only_the_first_bridge_arms_and_after_three_restarts_the_survey_ends():
    computer = Computer()
    for _ in range(4):
        assert not computer.sent
        computer.exit(BRIDGE)
    assert [given["arm"] for name, given in computer.started if name == BRIDGE] == [True, False, False, False]
    assert "giving up" in computer.told[-1] and computer.got(SIGTERM) == set(computer.policy.running) != set()


@pytest.mark.parametrize(("status", "ends"), [(FLYING, False), (FlightStatus(), True)])
def test_giving_up_on_another_node_ends_only_a_survey_that_is_still_waiting(status, ends):
    computer = Computer(status)
    for _ in range(4):
        computer.exit("planner")
    assert (computer.restarted, BRIDGE in computer.got(SIGTERM)) == (["planner"] * 3, ends)


@pytest.mark.parametrize(("busy", "patience_s"), [((), 6), (["planner"], 30)])
def test_a_silent_node_is_restarted_and_one_that_computes_gets_longer(busy, patience_s):
    computer = Computer()
    computer.busy.update(busy)
    computer.run(patience_s, "planner")
    assert not computer.sent
    computer.run(1)
    assert (computer.restarted, computer.told) == (["planner"], ["planner hung; restarting it"])


def test_a_node_gets_time_to_start():
    computer = Computer(FlightStatus())
    computer.silent.add("pose")
    computer.run(90)
    assert not computer.sent
    computer.run(1)
    assert computer.restarted == ["pose"]


def test_a_stall_of_the_whole_computer_is_not_a_hang():
    computer = Computer()
    computer.silent.add("estimator")  # which is still starting
    computer.run(5, "planner", "pose")
    computer.policy.tick(600.0)
    computer.run(5)
    assert not computer.sent


@pytest.mark.parametrize("abandoned", [False, True])
@pytest.mark.parametrize("last_heard", [FLYING, FlightStatus()])
def test_a_flying_bridge_is_never_killed_even_if_its_take_off_went_unheard(last_heard, abandoned):
    computer = Computer(last_heard)
    computer.home = True
    if abandoned:
        computer.policy.abandon()
    computer.run(3500, BRIDGE)
    assert not computer.got(SIGKILL)
    computer.run(500)
    assert computer.got(SIGKILL) == {node.name for node in NODES} - {BRIDGE}
    assert not computer.policy.running and "left running" in computer.told[-1]


@pytest.mark.parametrize(
    ("status", "passive", "loop_runs", "after_s"),
    [(FlightStatus(), False, True, 7), (FLYING, True, True, 7), (FLYING, False, False, 98)],
    ids=["waiting", "passive", "loop stands still"],
)
def test_a_hung_bridge_that_flies_nothing_is_restarted(status, passive, loop_runs, after_s):
    computer = Computer(status, passive=passive)
    computer.loop_runs = loop_runs
    computer.run(after_s - 1, BRIDGE)
    assert not computer.sent
    computer.run(1)
    assert computer.restarted == [BRIDGE]


def test_after_the_landing_the_recorder_gets_time_to_write_and_a_stuck_node_is_not_waited_for():
    computer = Computer()
    computer.stuck.add("rss_sensor")
    computer.policy.on_flight(FlightStatus(phase=Phase.LANDED))
    computer.run(300)
    assert computer.policy.running == [RECORDER, BRIDGE]  # a bridge that still speaks is left to end by itself
    computer.run(11, BRIDGE)
    assert (computer.policy.running, computer.restarted) == ([], [])


def test_a_stop_goes_to_the_bridge_alone_and_the_others_are_kept_for_the_way_home():
    computer = Computer()
    computer.policy.stop()
    computer.exit("pose")
    assert computer.sent == [(BRIDGE, SIGTERM)]
    computer.exit(BRIDGE)
    assert computer.restarted == ["pose"] and RECORDER in computer.got(SIGTERM)


def test_on_the_ground_no_node_leads():
    computer = Computer(nodes=[node for node in NODES if node.offloadable])
    computer.exit("estimator", can_restart=False)
    computer.run(400)
    assert (computer.policy.running, computer.sent) == ([RECORDER], [])


@pytest.mark.parametrize(("status", "error"), [(2, InputError), (1, SetupError)])
def test_an_error_before_take_off_is_not_retried(status, error):
    computer = Computer(FlightStatus())
    computer.exit("planner", status)
    assert isinstance(computer.policy.failure, error) and not computer.restarted and BRIDGE in computer.got(SIGTERM)


def test_the_cause_of_a_refusal_comes_from_its_field_and_not_from_the_message():
    policy = Computer(FlightStatus(level="error", refusal="no GPS")).policy
    policy.on_flight(FlightStatus(phase=Phase.LANDED, end_reason="preflight", message="error: something else"))
    error = policy.why_not_started()
    assert not policy.has_started and isinstance(error, InputError) and str(error).endswith("start: no GPS")
