"""Everything that a viewer has heard of a survey, in bounded memory."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.drawing.colours import Limits, Scale, power_limits, uncertainty_limits
from spectrum_survey.geo.paths import along_m, length_m, section
from spectrum_survey.nodes.viewers.layout import Cells, SiteSummary, unpack

KINDS = {"power": "level", "uncertainty": "spread", "service": "service"}  # with their palettes
MAX_TRACK = 2000
MAX_DOTS = 2000  # shown, of one channel
MAX_KEPT = 40_000  # of all channels
_ON_PLAN_M = 0.5
_STEERED = (Phase.TAKEOFF, Phase.SURVEY, Phase.PAUSED, Phase.HOLD, Phase.RETURN)


@dataclass(frozen=True)
class Picture:
    title: str
    values: Floats  # (ny, nx), NaN where there is no map
    scale: Scale


class LiveScene:
    def __init__(self) -> None:
        self.changes: Counter[str] = Counter()  # by part, so that a viewer redraws only what is new
        self.layout: SiteSummary | None = None
        self.status = FlightStatus()
        self._begin_survey()

    def _begin_survey(self) -> None:
        self.std_db = math.nan
        self.count = 0  # of measurements: those heard, or the estimator's own count if that is higher
        self._heard = 0
        self.faults: dict[str, str] = {}  # by node
        self.position_m: tuple[float, float, float] | None = None
        self.track_m: list[tuple[float, float, float]] = []
        self.route_m: Floats = np.empty((0, 3))  # what the bridge has accepted, above the ground
        self.plan_m: Floats = np.empty((0, 3))  # what the planner intends, likewise
        self.emitters: Floats = np.empty((0, 5))  # x_m, y_m, z_m, power_db, radius95_m
        self._cells: Cells | None = None
        self._limits: dict[tuple[str, int], Limits] = {}
        self._track_step_m = 0.5
        self._batches = [Measurements.empty()]
        self.changes.update(("survey", "map", "position", "track", "measurements", "emitters"))

    def set_layout(self, layout: SiteSummary) -> None:
        self.layout = layout
        self.changes.update(("layout", "map", "measurements"))

    def set_cells(self, cells: Cells) -> None:
        self._cells = cells
        self.changes["map"] += 1

    def set_status(self, status: FlightStatus) -> None:
        if status.phase is Phase.WAITING and self.status.phase is not Phase.WAITING and not status.distance_m:
            self._begin_survey()
        self.status = status
        self.changes["status"] += 1

    def set_plan(self, plan_m: Floats) -> None:
        self.plan_m = plan_m[np.isfinite(plan_m).all(axis=1)]
        self.changes["plan"] += 1

    def set_route(self, route_m: Floats) -> None:
        self.route_m = route_m[np.isfinite(route_m).all(axis=1)]
        self.changes["plan"] += 1

    def set_emitters(self, emitters: Floats) -> None:
        self.emitters = emitters[np.isfinite(emitters[:, :2]).all(axis=1)]
        self.changes["emitters"] += 1

    def add_position(self, position_m: tuple[float, float, float]) -> None:
        if not all(map(math.isfinite, position_m)):
            raise ValueError("the position is not a number")
        self.position_m = position_m
        self.changes["position"] += 1
        if not self.track_m or math.dist(position_m, self.track_m[-1]) >= self._track_step_m:
            self.track_m.append(position_m)
            self.changes["track"] += 1
        if len(self.track_m) > MAX_TRACK:
            self.track_m, self._track_step_m = self.track_m[::2], 2 * self._track_step_m

    def add_measurements(self, batch: Measurements) -> None:
        self._batches.append(batch[np.isfinite(batch.position_m).all(axis=1) & np.isfinite(batch.rss_db)])
        self._heard += len(batch)
        self.count = max(self.count, self._heard)
        self.changes["measurements"] += 1
        if len(self._batches) > 200:
            self._kept()

    def dots(self, channel: int) -> Floats:
        """(N, 4) positions and levels of one channel's measurements, thinned to MAX_DOTS."""
        kept = self._kept()
        if self.layout is not None and channel < len(self.layout.channels):
            kept = kept[kept.channel == self.layout.channels[channel]]
        return np.column_stack([kept.position_m, kept.rss_db])[:: 1 + len(kept) // MAX_DOTS]

    def pictures(self, channel: int, layer: int, fixed_db: Limits | None = None) -> dict[str, Picture]:
        """By kind; none until the site and the map, which travel apart, agree."""
        layout = self.layout
        if layout is None or self._cells is None or self._cells.shape != layout.shape:
            return {}
        if channel >= len(layout.channels) or layer >= len(layout.z_m):
            return {}
        # All layers of a channel share a scale, so that they can be compared.
        mean_db, std_db = unpack(self._cells[:, channel])
        if np.isnan(mean_db).all() or np.isnan(std_db).all():
            return {}
        power = fixed_db or power_limits(mean_db, self._limits.get(("power", channel)))
        spread = uncertainty_limits(std_db, self._limits.get(("uncertainty", channel)))
        self._limits |= {("power", channel): power, ("uncertainty", channel): spread}
        pictures = {
            "power": Picture("Power", mean_db[layer], Scale(KINDS["power"], *power, "dB")),
            "uncertainty": Picture("Uncertainty", std_db[layer], Scale(KINDS["uncertainty"], *spread, "dB")),
        }
        if layout.threshold_db is not None:
            from scipy.special import ndtr

            served = 100 * ndtr((mean_db[layer] - layout.threshold_db) / np.maximum(std_db[layer], 1e-3))
            title = f"Service at {layout.threshold_db:g} dB"
            pictures["service"] = Picture(title, served, Scale(KINDS["service"], 0.0, 100.0, "%"))
        return pictures

    @property
    def destination_m(self) -> tuple[float, float, float] | None:
        """The end of the route that the bridge has accepted."""
        under_way = self.status.phase in (Phase.SURVEY, Phase.PAUSED, Phase.HOLD)
        return self.status.route_end_m if under_way and np.isfinite(self.status.route_end_m).all() else None

    @property
    def remaining_plan_m(self) -> Floats:
        """From the aircraft along what is left of the accepted route, and on along the planner's plan."""
        if self.status.phase not in _STEERED or self.layout is None:
            return self.plan_m[:0]
        route_m, plan_m, start_m = self.route_m, self.plan_m, self.plan_m[:0]
        if self.destination_m is None or self.status.end_reason:
            plan_m = plan_m[:0]  # the planner's last word means nothing once the aircraft is on its way home
        elif len(route_m):  # the plan begins with the accepted leg, or else it belongs to another route
            gaps_m, passes_m = _passes(plan_m, route_m[-1])
            passes_m = passes_m[gaps_m < _ON_PLAN_M]
            plan_m = section(plan_m, passes_m[0], math.inf) if len(passes_m) else plan_m[:0]
        if len(route_m) > 1 and self.position_m is not None:
            gaps_m, passes_m = _passes(route_m, np.array(self.position_m))
            # Where the route crosses itself, the bridge's own count tells which pass this is. Hills lengthen that.
            doubts_m = gaps_m + 0.05 * np.abs(length_m(route_m) - passes_m - self.status.remaining_m)
            route_m, start_m = section(route_m, passes_m[doubts_m.argmin()], math.inf), np.array([self.position_m])
        return np.vstack([start_m, self.layout.draped(np.vstack([route_m, plan_m]))])

    def _kept(self) -> Measurements:
        kept = Measurements.join(self._batches)
        if len(kept) > MAX_KEPT:
            # At random, since every second row of interleaved channels would be one channel's.
            kept = kept[np.random.default_rng(self._heard).random(len(kept)) < 0.75 * MAX_KEPT / len(kept)]
        self._batches = [kept]
        return kept


def _passes(path_m: Floats, point_m: Floats) -> tuple[Floats, Floats]:
    """For each step of a path, seen from above: how near it comes to the point, and how far along the path that is."""
    offsets_m, steps_m = point_m[:2] - path_m[:-1, :2], np.diff(path_m[:, :2], axis=0)
    # The nearest point of a step is start + share * step, with share = (point - start) . step / |step|^2.
    shares = np.clip((offsets_m * steps_m).sum(axis=1) / ((steps_m**2).sum(axis=1) + 1e-12), 0, 1)
    knots_m = along_m(path_m)
    return np.linalg.norm(offsets_m - shares[:, None] * steps_m, axis=1), knots_m[:-1] + shares * np.diff(knots_m)
