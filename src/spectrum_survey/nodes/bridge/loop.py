"""The bridge's flight loop: the link and the state machine, in a child process that has no ROS in it.

A DDS publisher can block for seconds when a subscriber dies, and PX4 takes one second without setpoints for a
failure. A thread would not do, since rclpy keeps Python's lock while it publishes. The loop ends with its parent.
"""

from __future__ import annotations

import contextlib
import json
import math
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.core.flight import FlightStatus, Level, Phase
from spectrum_survey.geo.shared_arrays import keep_private
from spectrum_survey.mission import lay_site, load_mission
from spectrum_survey.mission.factories import budget_of, flight_config, make_sensor
from spectrum_survey.nodes.bridge.memory import MemoryFile
from spectrum_survey.nodes.bridge.pipe import Failure, Leave, Listening, News, NodeHeartbeat, Offer, Order, Pipe, Reply
from spectrum_survey.runs.journal import Progress, read_progress
from spectrum_survey.supervision.signals import STOP_SIGNALS
from spectrum_survey.vehicle.bridge import Bridge
from spectrum_survey.vehicle.clock import Every
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.mavlink.link import Link, open_link
from spectrum_survey.vehicle.mavlink.signing import Signing
from spectrum_survey.vehicle.passive import PassiveBridge

_POLL_S = 0.02
_MESSAGE_S = 0.3  # a message stands this long, since a subscriber sees only the latest status
_DEAF_S = 1.0
_ROUTE_POINTS = 1000  # for display; more would keep the node busy
_ABANDONED_S = 30.0


class FlightLoop:
    def __init__(self, bridge: Bridge, link: Link, pipe: Pipe) -> None:
        self.stop_requested = False
        self._bridge, self._link, self._pipe = bridge, link, pipe
        self._status_due, self._battery_due = Every(0.19), Every(2.0)
        self._reported: tuple[Phase, float, Finding] | None = None
        self._has_sent_home = self._is_leaving = False
        self._unsaid: list[Finding] = []
        self._message, self._message_wall_s = Finding("ok", ""), -math.inf
        self._in_message: tuple[Finding, ...] = ()
        self._listening_wall_s = time.monotonic()

    def run(self) -> None:
        bridge = self._bridge
        while not self._pipe.is_closed:
            chunks = self._link.read(_POLL_S)
            wall_s = time.monotonic()
            for chunk in chunks:
                bridge.vehicle.receive(chunk, wall_s)
            for packet in bridge.step(wall_s):
                self._link.write(packet)
            for message in self._pipe.receive():
                self._take(message, wall_s)
            if self.stop_requested and not self._is_leaving:
                self._is_leaving = True
                bridge.leave()
            news = self._news()
            if news != News():
                self._pipe.send(news)
            if bridge.phase is Phase.LANDED and wall_s - self._listening_wall_s > _ABANDONED_S:
                return  # a hung node is spared for as long as this runs

    def _take(self, message: Any, wall_s: float) -> None:
        bridge = self._bridge
        if isinstance(message, Listening):
            # While nobody listened, the nodes could not be heard. If that lasts, it ends like their silence.
            if wall_s - self._listening_wall_s > _DEAF_S:
                bridge.nodes.excuse(wall_s)
            self._listening_wall_s = wall_s
        elif isinstance(message, NodeHeartbeat):
            bridge.hear_node(*message, wall_s)
        elif isinstance(message, Offer):
            bridge.offer_path(*message)
        elif isinstance(message, Order) and time.monotonic() < message.expires_wall_s:
            self._pipe.send(Reply(message, *bridge.order(message.name)))
        elif isinstance(message, Leave):
            self.stop_requested = True

    def _news(self) -> News:
        bridge, now, vehicle = self._bridge, self._bridge.now, self._bridge.vehicle
        notices, home = bridge.take_notices(), bridge.home
        news = News([(*fix,) for fix in vehicle.position.take_fixes()], [(*notice,) for notice in notices])
        if home is not None and not self._has_sent_home:
            self._has_sent_home, news.home = True, (now.survey_s, home.lat, home.lon, home.altitude_m, True, math.nan)
        self._unsaid += notices
        if self._unsaid and (now.wall_s - self._message_wall_s > _MESSAGE_S or bridge.phase is Phase.LANDED):
            # The last words go bare, since they become the command's own error.
            lines = (
                t if level == "ok" or bridge.phase is Phase.LANDED else f"{level}: {t}" for level, t in self._unsaid
            )
            worst = max((level for level, _ in self._unsaid), key=get_args(Level).index)
            self._in_message = tuple(self._unsaid)
            self._message, self._message_wall_s, self._unsaid = Finding(worst, "\n".join(lines)), now.wall_s, []
        gist = (bridge.phase, bridge.path_stamp_s, self._message)
        if self._status_due.due(now) or gist != self._reported:
            self._reported = gist
            level, text = self._message
            news.status = replace(bridge.status, message=text, level=level, notices=self._in_message)
            silent = now.wall_s - vehicle.heard_wall_s > 2
            news.trouble = "the autopilot is silent" if silent else vehicle.position.doubt(now.survey_s)
        if (route_m := bridge.take_route()) is not None:
            kept = np.linspace(0, len(route_m) - 1, min(len(route_m), _ROUTE_POINTS)).round().astype(int)
            news.route_m = route_m[kept].tolist()
        if vehicle.system is not None and self._battery_due.due(now):
            news.battery = (*vehicle.battery,)
        return news


def _make_loop(
    pipe: Pipe, stack: contextlib.ExitStack, mission_file: str, run_dir: str, url: str, arm: bool
) -> FlightLoop:
    mission = load_mission(mission_file, only=("sensor",))
    link = stack.enter_context(contextlib.closing(open_link(url)))
    file = stack.enter_context(contextlib.closing(MemoryFile(Path(run_dir)))) if run_dir else None
    done = read_progress(Path(run_dir)) if run_dir else Progress()
    bridge = (PassiveBridge if mission.passive else Bridge)(
        flight_config(mission.model_copy(update={"budget": budget_of(mission, lay_site(mission))})),
        partial(lay_site, mission),
        arm,
        FlightStatus(time_s=done.time_s, distance_m=done.distance_m, survey_s=done.survey_s),
        file.read() if file else None,
        file.write if file else lambda memory: None,
        Signing.from_environment(),
        stack.enter_context(ThreadPoolExecutor(max_workers=1)),
    )
    port = make_sensor(mission).bridge_port
    if port is not None:
        bridge.wakes_radio = True
        bridge.vehicle.on_radio_status = stack.enter_context(
            contextlib.closing(open_link(f"udpout:127.0.0.1:{port}"))
        ).write
    return FlightLoop(bridge, link, pipe)


def main() -> None:
    """Started by the node, with the pipe as its standard input and its settings as JSON."""
    pipe = Pipe(socket.socket(fileno=0))
    keep_private()  # the ground that is flown over must not depend on a disk
    with contextlib.ExitStack() as stack:
        try:
            loop = _make_loop(pipe, stack, *json.loads(sys.argv[1]))
        except (InputError, SetupError, OSError) as error:
            pipe.send(Failure(str(error), isinstance(error, InputError)))
            return
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: setattr(loop, "stop_requested", True))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        loop.run()


if __name__ == "__main__":
    main()
