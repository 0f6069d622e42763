"""The health of the other nodes, from their heartbeats."""

from __future__ import annotations

from typing import NamedTuple

RADIO = "rss_sensor"
NODES = (RADIO, "pose", "estimator", "planner", "recorder")


class NodeFault(NamedTuple):
    text: str
    end_reason: str  # if it lasts


class NodeWatchdog:
    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._heard: dict[str, tuple[float, str | None]] = {}

    def take(self, node: str, error: str | None, wall_s: float) -> None:
        if node in NODES:
            self._heard[node] = (wall_s, error)

    def excuse(self, wall_s: float) -> None:
        """Nobody was listening until now."""
        self._heard = {node: (wall_s, error) for node, (_, error) in self._heard.items()}

    def has_heard(self, *nodes: str) -> bool:
        return all(node in self._heard for node in nodes)

    def fault(self, wall_s: float) -> NodeFault | None:
        # The radio comes last: it is silent too when a node that it needs has died.
        for node in reversed(NODES):
            end_reason = "sensor_lost" if node == RADIO else "node_lost"
            if node not in self._heard:
                return NodeFault(f"{node} has not started", end_reason)
            heard_s, error = self._heard[node]
            if wall_s - heard_s > self._timeout_s:
                return NodeFault(f"{node} is silent", end_reason)
            if error is not None:
                return NodeFault(f"{node}: {error}", end_reason)
        return None
