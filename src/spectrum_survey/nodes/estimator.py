"""Fuses measurements, and publishes the map with its uncertainty."""

from __future__ import annotations

import json
import math
import time
from functools import partial
from typing import Any

import numpy as np

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.mission import Site
from spectrum_survey.mission.factories import make_mapper
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import run_node
from spectrum_survey.nodes.ros.clouds import map_message, model_values
from spectrum_survey.nodes.ros.live_emitters import LiveEmitters
from spectrum_survey.nodes.ros.messages import OK, WARN, Health
from spectrum_survey.nodes.ros.survey_node import InFlightNode
from spectrum_survey.nodes.ros.worker import Worker
from spectrum_survey.nodes.viewers.overview import OverviewPublisher

REFRESH_S = 1.0  # of the survey clock


class EstimatorNode(InFlightNode):
    def __init__(self) -> None:
        super().__init__("estimator", ("estimator",))
        self._maps = self.publisher(topics.MAP)
        self._worker: Worker[MapEstimate] = Worker(self.create_guard_condition(lambda: None).trigger)
        self._mapper: Mapper | None = None
        self._new: list[Measurements] = []
        self._newest_s = 0.0
        self._refreshed_s = self._rest_until_wall_s = -math.inf
        self._overview = OverviewPublisher(self)
        self._hunt = None if self.mission.locate is None else LiveEmitters(self, self.mission.locate)
        self._warning = ""
        self._values: dict[str, Any] = {}

    def on_site(self, site: Site, home: Any) -> None:
        self._new.insert(0, self.follow_measurements(lambda batch: self._new.append(batch)))

    def health(self) -> Health:
        return Health(WARN if self._warning else OK, self._warning or "ok", self._values)

    def after_spin(self) -> None:
        super().after_spin()
        self._worker.collect(self._publish)
        due = self.now_s() - self._refreshed_s >= REFRESH_S and time.monotonic() >= self._rest_until_wall_s
        has_news = bool(self._new) or (self._mapper is not None and self._mapper.ages)
        if self.site is not None and has_news and due and not self._worker.busy:
            batch, self._new = Measurements.join(self._new), []
            self._newest_s, self._refreshed_s = float(np.nanmax(batch.time_s, initial=self._newest_s)), self.now_s()
            self._worker.start(partial(self._refresh, self.site, batch, self.now_s()))
            if self._hunt is not None and len(batch):
                self._hunt.add(batch)

    def _refresh(self, site: Site, batch: Measurements, now_s: float) -> MapEstimate:
        self._mapper = self._mapper or make_mapper(self.mission, site.grid, site)
        try:
            self._mapper.add(site.for_map(batch))
        except InputError as error:  # more channels than fit in memory; the others are mapped, and all are recorded
            self._warning = error.cause
        self._mapper.advance_to(now_s)
        return self._mapper.estimate()

    def _publish(self, estimate: MapEstimate) -> None:
        assert self._mapper is not None
        # At most half of a core: the bridge shares this computer.
        self._rest_until_wall_s = time.monotonic() + min(self._worker.took_s, REFRESH_S)
        self._maps.publish(map_message(self._newest_s, estimate, self.mission.service_threshold_db))
        self._overview.offer(estimate)
        self._values = {
            "std_db": estimate.total_std_db(),
            "measurements": self._mapper.count,
            "channels": json.dumps(estimate.channels),
            **model_values(estimate.model),
        }


def main() -> None:
    run_node(EstimatorNode)


if __name__ == "__main__":
    main()
