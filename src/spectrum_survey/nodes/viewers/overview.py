"""The estimator's side line: the site and a small copy of the map for viewers, at a rate that Wi-Fi can carry."""

from __future__ import annotations

import array
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from std_msgs.msg import Int16MultiArray, MultiArrayDimension, String

from spectrum_survey.core.flight import Phase
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.viewers.layout import Cells, SiteSummary, pack

if TYPE_CHECKING:
    from spectrum_survey.geo.estimate import MapEstimate
    from spectrum_survey.nodes.ros.survey_node import InFlightNode

BYTES_PER_S = 125_000  # 1 Mbit/s
LEAST_PERIOD_S = 0.5
_AXES = ("quantity", "channel", "layer", "row", "column")


def overview_message(cells: Cells) -> Int16MultiArray:
    message = Int16MultiArray()
    message.layout.dim = [
        MultiArrayDimension(label=label, size=cells.shape[axis], stride=math.prod(cells.shape[axis:]))
        for axis, label in enumerate(_AXES)
    ]
    message.data = array.array("h", cells.tobytes())
    return message


def cells_of(message: Int16MultiArray) -> Cells:
    """Raises ValueError if the message contradicts itself."""
    return np.frombuffer(message.data, dtype=np.int16).reshape([axis.size for axis in message.layout.dim])


class OverviewPublisher:
    def __init__(self, node: InFlightNode, clock: Callable[[], float] = time.monotonic) -> None:
        self._node, self._clock = node, clock
        self._sites, self._maps = node.publisher(topics.SITE), node.publisher(topics.OVERVIEW)
        self._pending: MapEstimate | None = None
        self._channels: tuple[str, ...] = ()
        self._described: tuple[bool, tuple[str, ...]] | None = None
        self._due_s = -math.inf
        node.create_timer(LEAST_PERIOD_S / 2, self.tend)

    def offer(self, estimate: MapEstimate) -> None:
        self._pending, self._channels = estimate, estimate.channels
        self.tend()

    def tend(self) -> None:
        try:
            self._describe_site()
            self._send_map()
        except Exception as error:  # the flight needs this node, and does not need the picture
            self._node.get_logger().warning(f"no overview for viewers: {error!r}", throttle_duration_sec=30.0)

    def _describe_site(self) -> None:
        from spectrum_survey.mission.factories import budget_m_of

        node = self._node
        if self._described != (node.site is None, self._channels):
            self._described = node.site is None, self._channels
            site, mission = node.site or node.expected_site, node.mission
            layout = SiteSummary.of(site, self._channels, mission.service_threshold_db, budget_m_of(mission, site))
            self._sites.publish(String(data=layout.to_json()))

    def _send_map(self) -> None:
        last_chance = self._node.flight.phase is Phase.LANDED
        if self._pending is not None and (last_chance or self._clock() >= self._due_s):
            estimate, self._pending = self._pending, None
            cells = pack(estimate)
            self._due_s = self._clock() + max(LEAST_PERIOD_S, cells.nbytes / BYTES_PER_S)
            self._maps.publish(overview_message(cells))
