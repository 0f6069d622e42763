"""Serves the live page."""

from __future__ import annotations

import os
import socket
import threading
import time
from collections.abc import Callable
from typing import Any

from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import run_node
from spectrum_survey.nodes.viewers.page.server import PageServer, listen, url_of
from spectrum_survey.nodes.viewers.page.state import page_state
from spectrum_survey.nodes.viewers.watcher import WatcherNode


class WebNode(WatcherNode):
    def __init__(self) -> None:
        self._lock = threading.Lock()  # requests read the scene from threads of their own
        super().__init__("web")
        port, inherited = self.parameter("port", -1), self.parameter("socket_fd", -1)
        listener = socket.socket(fileno=inherited) if inherited >= 0 else listen(None if port == -1 else port)
        self._server = PageServer(listener, self._state)
        self.get_logger().info(f"Live page: {url_of(listener)}")

    def subscribe(self, topic: topics.Topic, callback: Callable[[Any], None]) -> Any:
        def locked(message: Any) -> None:
            with self._lock:
                callback(message)

        return super().subscribe(topic, locked)

    def close(self) -> None:
        self._server.close()

    def _state(self, channel: int, layer: int, has_version: str) -> dict[str, Any]:
        with self._lock:
            return page_state(self.scene, time.monotonic() - self.heard_s, channel, layer, has_version)


def main() -> None:
    os.nice(5)  # the flight comes first
    run_node(WebNode)


if __name__ == "__main__":
    main()
