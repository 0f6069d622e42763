"""The estimator's search for transmitters during the flight."""

from __future__ import annotations

import time
from functools import partial

import numpy as np

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters import Located, LocateOptions, locate
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import MissionNode
from spectrum_survey.nodes.ros.clouds import cloud_message
from spectrum_survey.nodes.ros.worker import Worker

PERIOD_S = 1.0
REST_FACTOR = 3.0  # it takes a quarter of a core at most
_FIELDS = {"x": "x_m", "y": "y_m", "z": "z_m", "power_db": "power_db", "radius95_m": "radius95_m"}


class LiveEmitters:
    def __init__(self, node: MissionNode, options: LocateOptions) -> None:
        self._node, self._options = node, options
        self._publisher = node.publisher(topics.EMITTERS)
        self._worker: Worker[list[Located]] = Worker(lambda: None)
        self._batches: list[Measurements] = []
        self._has_news = False
        self._due_s = 0.0
        self._timer = node.create_timer(PERIOD_S, self._tend)

    def add(self, batch: Measurements) -> None:
        self._batches.append(batch)
        self._has_news = True

    def _tend(self) -> None:
        try:
            self._worker.collect(self._publish)
        except Exception as error:  # the flight needs this node's map, and does not need the markers
            self._node.get_logger().warning(f"no more live emitters: {error!r}")
            self._timer.cancel()
            return
        if self._has_news and not self._worker.busy and time.monotonic() >= self._due_s:
            self._batches, self._has_news = [Measurements.join(self._batches)], False
            self._worker.start(partial(locate, self._batches[0], self._options))

    def _publish(self, found: list[Located]) -> None:
        self._due_s = time.monotonic() + REST_FACTOR * self._worker.took_s
        columns = {field: np.array([getattr(each, key) for each in found], "<f4") for field, key in _FIELDS.items()}
        self._publisher.publish(cloud_message(self._node.now_s(), columns))
