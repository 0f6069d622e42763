"""What all nodes share: the mission, a heartbeat, and a clean start and end."""

from __future__ import annotations

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.messages import Health, health_message
from spectrum_survey.nodes.ros.retrying_publisher import RetryingPublisher, is_middleware_error
from spectrum_survey.runs.folder import MISSION
from spectrum_survey.supervision.environment import confine_discovery
from spectrum_survey.supervision.signals import STOP_SIGNALS

if TYPE_CHECKING:
    from spectrum_survey.mission import Mission

HEARTBEAT_S = 0.5
PUBLICATION_MODE = "RMW_FASTRTPS_PUBLICATION_MODE"
Decode = Callable[[Any], Any]


class TopicNode(Node):
    """A node that uses the table of topics."""

    _outlets: tuple[RetryingPublisher, ...] = ()

    def create_timer(
        self, timer_period_sec: float, callback: Any, callback_group: Any = None, clock: Any = None, **more: Any
    ) -> Any:
        """On the steady clock. ROS's own can be set back, and with `use_sim_time` it stands still without /clock."""
        clock = clock or Clock(clock_type=ClockType.STEADY_TIME)
        return super().create_timer(timer_period_sec, callback, callback_group, clock, **more)

    def publisher(self, topic: topics.Topic) -> RetryingPublisher:
        if not self._outlets:
            self.create_timer(HEARTBEAT_S, self._flush)
        self._outlets += (RetryingPublisher(self.create_publisher(topic.type, topic.name, topic.qos()), topic.depth),)
        return self._outlets[-1]

    def _flush(self) -> None:
        for outlet in self._outlets:
            outlet.flush()

    def subscribe(self, topic: topics.Topic, callback: Callable[[Any], None], decode: Decode | None = None) -> Any:
        """`callback` gets what `decode` makes of each message. An error in the callback is a bug, and is raised.

        A message that cannot be decoded is dropped: anything may publish, and a node that died of it would die again.
        Without `decode` the callback does its own decoding, and refuses a message with ValueError or KeyError.
        """
        refusals = Exception if decode else (ValueError, KeyError)

        def guarded(message: Any) -> None:
            try:
                decoded = (decode or callback)(message)
            except refusals as error:
                self.get_logger().warning(f"ignored a message on {topic.name}: {error!r}", throttle_duration_sec=5.0)
                return
            if decode:
                callback(decoded)

        return self.create_subscription(topic.type, topic.name, guarded, topic.qos(subscribing=True))

    def parameter(self, name: str, default: Any) -> Any:
        """A parameter converted to the type of its default, as YAML may have read `50` or `true` otherwise."""
        value = self.declare_parameter(name, default, ParameterDescriptor(dynamic_typing=True, read_only=True)).value
        return str(value).lower() in ("true", "1") if isinstance(default, bool) else type(default)(value)


class MissionNode(TopicNode):
    """Parameters: `mission`, and `run_dir`, whose own copy of the mission wins since it holds the survey's frame."""

    def __init__(self, name: str, parts: tuple[str, ...] | None = ()) -> None:
        """`parts` of the mission are imported and checked. With None the node only names the file to others."""
        super().__init__(name)
        self.role = name  # the name in diagnostics, even if the node is renamed
        self.done = False
        self.stop_requested = False  # by a signal
        given, run_dir = self.parameter("mission", ""), self.parameter("run_dir", "")
        self.run_dir = Path(run_dir) if run_dir else None
        if self.run_dir is not None and (self.run_dir / MISSION).is_file():
            given = self.run_dir / MISSION
        if not given:
            raise InputError("no mission; add --ros-args -p mission:=FILE", place=name)
        self.mission_file = Path(given)
        if parts is not None:
            from spectrum_survey.mission import load_mission

            self.mission: Mission = load_mission(given, only=parts)
        self._diagnostics = self.publisher(topics.DIAGNOSTICS)
        self.create_timer(HEARTBEAT_S, self.beat)

    def now_s(self) -> float:
        """The survey clock, as far as this node knows it."""
        return 0.0

    def health(self) -> Health:
        return Health()

    def beat(self) -> None:
        self._diagnostics.publish(health_message(self.now_s(), self.role, self.health()))

    def after_spin(self) -> None:
        """Called after every callback, and at least five times a second. Set `done` to end the node."""
        self.done |= self.stop_requested

    def close(self) -> None:
        """Called once, however the node ends."""


@contextmanager
def ros_session(arguments: list[str] | None = None, private: bool = False) -> Iterator[SingleThreadedExecutor]:
    """A `private` session leaves rclpy's default context to whatever else runs in this process."""
    confine_discovery()
    # Sending to a killed process over shared memory can block for seconds; let that happen in Fast DDS's own thread.
    os.environ.setdefault(PUBLICATION_MODE, "ASYNCHRONOUS")
    context = rclpy.Context() if private else None
    # rclpy's own signal handlers would end all communication at Ctrl-C, with the aircraft still in the air.
    rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor(context=context)
    try:
        yield executor
    finally:
        for node in executor.get_nodes():
            node.destroy_node()
        executor.shutdown()
        rclpy.try_shutdown(context=context)


def _spin_once(executor: SingleThreadedExecutor, node: MissionNode) -> None:
    try:
        executor.spin_once(timeout_sec=0.2)
    except RuntimeError as error:
        # A service's reply times out like a publish; the caller asks again.
        if not (is_middleware_error(error) and rclpy.ok()):
            raise
        node.get_logger().warning(f"the middleware failed: {error}", throttle_duration_sec=5.0)


def run_node(make: Callable[[], MissionNode]) -> None:
    signalled: list[float] = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: signalled.append(time.monotonic()))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)  # see `tie_to_parent`
    try:
        with ros_session() as executor:
            node = make()
            executor.add_node(node)
            try:
                while not node.done:
                    _spin_once(executor, node)
                    node.stop_requested = bool(signalled)
                    node.after_spin()
            finally:
                node.close()
    except (InputError, SetupError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        # Python drops its handlers while it exits, and a stop signal then would make a clean end look like a death.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
