"""Serves the live page, and passes its commands to the bridge's services."""

from __future__ import annotations

import os
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger

from spectrum_survey.core.errors import SetupError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.nodes.bridge.pipe import Pipe
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import Decode, run_node
from spectrum_survey.nodes.ros.clouds import measurements_of
from spectrum_survey.nodes.viewers.page.briefing import Briefing
from spectrum_survey.nodes.viewers.page.guard import Guard
from spectrum_survey.nodes.viewers.page.links import invitation, needs_token, new_token, own_names
from spectrum_survey.nodes.viewers.page.orders import FRESH_S, OrderGate, PageContext
from spectrum_survey.nodes.viewers.page.radio import RadioLevels, strongest
from spectrum_survey.nodes.viewers.page.server import PageServer, listen
from spectrum_survey.nodes.viewers.page.state import figures, page_state
from spectrum_survey.nodes.viewers.watcher import WatcherNode

ANSWER_S = 5.0  # longer than the bridge takes to give up on an order
_PATIENCE_S = {Phase.WAITING: 0.0, Phase.LANDED: 1.5}  # how long a stop signal waits after the bridge's last word
# Best effort, so that the radio's node never waits for this one.
_READINGS = replace(topics.READINGS, depth=20, any_source=True)


class WebNode(WatcherNode):
    """The token is never a parameter, which any ROS tool can read, and never goes through ROS's logger."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # requests read the scene from threads of their own
        super().__init__("web")
        port, address = self.parameter("port", -1), self.parameter("address", "")
        control, run_dir = self.parameter("control", False), self.parameter("run_dir", "")
        inherited, parent = self.parameter("socket_fd", -1), self.parameter("parent_fd", -1)
        listener = socket.socket(fileno=inherited) if inherited >= 0 else listen(None if port == -1 else port, address)
        self._parent = Pipe(socket.socket(fileno=parent)) if parent >= 0 else None
        if self._parent is None:
            token = new_token() if needs_token(listener, control) else ""
            occasions = [PageContext(Path(run_dir) if run_dir else None)]
            print(invitation(listener, token), flush=True)
        elif len(told := self._parent.receive(ANSWER_S)) > 1:
            token, *occasions = told
        else:
            raise SetupError("the command that started the page has gone")
        self._radio, self._briefing = RadioLevels(), Briefing(occasions[-1].folder)
        self.subscribe(_READINGS, lambda batch: self._radio.hear(batch, time.monotonic()), measurements_of)
        self._desk = OrderGate(self._figures, self._order, occasions[-1]) if control else None
        self._bridge = {name: self.create_client(Trigger, name) for name in topics.SERVICES if control}
        guard = Guard(token, own_names())
        self._server = PageServer(
            listener, self._state, guard, self._desk, lambda: self._briefing.underlay(self.scene.layout)
        )

    def subscribe(self, topic: topics.Topic, callback: Callable[[Any], None], decode: Decode | None = None) -> Any:
        def locked(message: Any) -> None:
            with self._lock:
                callback(message)

        return super().subscribe(topic, locked, decode)

    def after_spin(self) -> None:
        # Ctrl-C brings the aircraft home, and the operator needs the buttons until it is down.
        patience_s = _PATIENCE_S.get(self.scene.status.phase, 10 * FRESH_S)
        is_needed = self._desk is not None and self._silent_s < patience_s
        self.done = self.stop_requested and not is_needed
        if self._desk is not None and self._parent is not None:
            with self._lock:
                self._desk.occasion = [self._desk.occasion, *self._parent.receive()][-1]

    def close(self) -> None:
        self._server.close()

    @property
    def _silent_s(self) -> float:
        return time.monotonic() - self.heard_s

    def _on_flight(self, status: FlightStatus) -> None:
        """A token commands one flight, and not the next survey that takes this namespace."""
        if self._desk is None or self.scene.status.phase is not Phase.LANDED:
            super()._on_flight(status)

    def _state(self, channel: int, layer: int, has_version: str) -> dict[str, Any]:
        with self._lock:
            return page_state(self.scene, self._silent_s, channel, layer, has_version) | self._own_figures()

    def _figures(self) -> dict[str, Any]:
        with self._lock:
            return figures(self.scene, self._silent_s) | self._own_figures()

    def _own_figures(self) -> dict[str, Any]:
        briefing = self._briefing
        standing_db = briefing.simulated_db if self.scene.status.phase is Phase.WAITING else {}
        return {
            "radio": strongest(self._radio.levels_db(time.monotonic()) or standing_db),
            "is_simulated": bool(briefing.simulated_db),
            "battery": briefing.battery,
            "batteries": briefing.batteries,
        }

    def _order(self, name: str) -> tuple[bool, str]:
        """Asked once: a second try would come later than the operator meant."""
        if name not in self._bridge and self._parent is not None:
            with self._lock:
                self._parent.send(name)
            return True, "getting ready"
        client, answered = self._bridge[name], threading.Event()
        if not client.service_is_ready():
            return False, "the bridge cannot be reached, or does not take this command"
        answer = client.call_async(Trigger.Request())
        answer.add_done_callback(lambda _: answered.set())
        if not (answered.wait(ANSWER_S) or answer.done()):
            client.remove_pending_request(answer)
            return False, "the bridge did not answer; watch the phase to see whether it obeyed"
        reply = answer.result()
        self.get_logger().info(f"{name} from the page: {reply.message}")
        return reply.success, reply.message


def main() -> None:
    os.nice(5)  # the flight comes first
    run_node(WebNode)


if __name__ == "__main__":
    main()
