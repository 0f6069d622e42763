"""Publishes the next path, and decides when the survey is finished."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

from spectrum_survey.core.flight import FlightStatus
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.estimate import FieldModel, MapEstimate
from spectrum_survey.mission import Site
from spectrum_survey.mission.factories import make_dispatcher, make_planner
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import run_node
from spectrum_survey.nodes.ros.clouds import map_of, model_of
from spectrum_survey.nodes.ros.messages import Health, health_of, path_message, seconds
from spectrum_survey.nodes.ros.survey_node import InFlightNode
from spectrum_survey.nodes.ros.worker import Worker
from spectrum_survey.planning.base import Planner
from spectrum_survey.planning.dispatch import Dispatcher
from spectrum_survey.planning.legs import Leg, next_leg
from spectrum_survey.runs.journal import current_flight
from spectrum_survey.sensors.support.clock import FixClock

DELIVERY_WALL_S = 0.1
STATUS_PERIOD_S = 0.5


class PlannerNode(InFlightNode):
    def __init__(self) -> None:
        super().__init__("planner", ("planner",))
        self._paths, self._plans = self.publisher(topics.PATH), self.publisher(topics.PLAN)
        wake = self.create_guard_condition(lambda: None).trigger
        self._worker: Worker[Leg | None] = Worker(wake)
        self._builder: Worker[Planner] = Worker(wake)
        self._dispatcher: Dispatcher | None = None
        self._planner: Planner | None = None
        self._map: MapEstimate | None = None
        self._model: FieldModel | None = None  # for an estimator node that states it only in its diagnostics
        self._std_db, self._map_s, self._mapped = math.nan, 0.0, 0
        self._batches: list[Measurements] = []
        self._pace = FixClock()
        self._planning_wall_s = 0.2
        self.subscribe(topics.DIAGNOSTICS, self._on_estimator, _estimator_of)

    def on_site(self, site: Site, home: Any) -> None:
        flight = 1 if self.run_dir is None else current_flight(self.run_dir)
        self._dispatcher = make_dispatcher(self.mission, site, flight)
        self._builder.start(partial(make_planner, self.mission, site, in_flight=True))  # while the aircraft climbs
        self._batches.append(self.follow_measurements(lambda batch: self._batches.append(batch)))
        self.subscribe(topics.MAP, self._on_map, lambda message: (map_of(message, site.grid), seconds(message)))

    def on_flight(self, status: FlightStatus) -> None:
        self._pace.observe(time.monotonic(), status.time_s)
        if self._dispatcher is None or self._dispatcher.end_reason:
            return
        self._dispatcher.observe(status, self._std_db, self._mapped)
        if self._dispatcher.end_reason:
            self.beat()

    def health(self) -> Health:
        reason = self._dispatcher and self._dispatcher.end_reason
        return Health(values={"finished": reason}) if reason else Health()

    def after_spin(self) -> None:
        super().after_spin()
        self._worker.collect(self._send)
        self._builder.collect(partial(setattr, self, "_planner"))
        if not (self._dispatcher and self.site and self._planner and self._map) or self._worker.busy:
            return
        lead_s = STATUS_PERIOD_S + self._pace.rate * (self._planning_wall_s + DELIVERY_WALL_S)
        if self._dispatcher.due(time.monotonic(), lead_s):
            self._batches = [Measurements.join(self._batches)]
            estimate = replace(self._map, model=self._map.model or self._model)
            state = self._dispatcher.state(lambda: estimate, self._map_s, self.site.for_map(self._batches[0]))
            self._worker.start(partial(next_leg, self._planner, state))

    def _send(self, leg: Leg | None) -> None:
        assert self._dispatcher is not None
        self._planning_wall_s = max(self._worker.took_s, 0.7 * self._planning_wall_s)
        stamp_s = self._dispatcher.offer(None if leg is None else leg.path_m, time.monotonic())
        if leg is not None:
            self._paths.publish(path_message(stamp_s, leg.path_m))
            self._plans.publish(path_message(stamp_s, leg.plan_m))

    def _on_map(self, timed_map: tuple[MapEstimate, float]) -> None:
        self._map, self._map_s = timed_map
        self._std_db = self._map.total_std_db()

    def _on_estimator(self, news: tuple[FieldModel | None, int] | None) -> None:
        if news is not None:
            self._model, self._mapped = news


def _estimator_of(diagnostics: Any) -> tuple[FieldModel | None, int] | None:
    """Its model, and how many measurements it has mapped. None for another node's diagnostics."""
    estimator = health_of(diagnostics).get("estimator")
    return None if estimator is None else (model_of(estimator.values), int(estimator.values.get("measurements", 0)))


def main() -> None:
    run_node(PlannerNode)


if __name__ == "__main__":
    main()
