"""Everything that the preview shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing import words
from spectrum_survey.drawing.backdrop import Backdrop, backdrop_or_warning
from spectrum_survey.drawing.obstacles import drawn_obstacles
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.paths import along_m
from spectrum_survey.geo.profile import along_lines, drape, sample_step_m
from spectrum_survey.mission import Mission, Site
from spectrum_survey.results.exports.shapes import rings_m
from spectrum_survey.results.preview.verdict import Verdict
from spectrum_survey.vehicle.px4 import fence

if TYPE_CHECKING:
    from spectrum_survey.simulation.forecast import Forecast

_DETAIL = 4000  # steps across the view, to which a zone's outline is simplified


@dataclass(frozen=True)
class Profile:
    """A flight seen from the side, from lift-off to touchdown. Heights are above the take-off point."""

    distance_m: Floats
    z_m: Floats
    ground_m: Floats

    @classmethod
    def of(cls, route_m: Floats, site: Site) -> Profile:
        flown_m = drape(route_m, site.terrain, site.airspace.clearance_m)
        if site.terrain is not None and len(flown_m) > 1:
            flown_m, _ = along_lines(flown_m[:-1], flown_m[1:], sample_step_m(site.terrain))
        flown_m = np.vstack([flown_m[0] * [1, 1, 0], flown_m, flown_m[-1] * [1, 1, 0]])
        ground_m = np.zeros(len(flown_m)) if site.terrain is None else site.terrain.height_m(flown_m)
        return cls(along_m(flown_m[:, :2]), flown_m[:, 2], ground_m)

    @property
    def limits_m(self) -> tuple[float, float]:
        """Of a chart."""
        low_m, high_m = float(self.ground_m.min()), float(self.z_m.max())
        return low_m - 0.06 * (high_m - low_m), high_m + 0.06 * (high_m - low_m)

    @property
    def above_ground(self) -> str:
        """The least and the greatest height, between the climb and the landing."""
        agl_m = (self.z_m - self.ground_m)[1:-1]
        return " to ".join(dict.fromkeys(f"{each:.0f}" for each in (agl_m.min(), agl_m.max()))) + " m"

    def thinned(self, points: int) -> Profile:
        rows = np.unique(np.r_[0, np.linspace(1, len(self.z_m) - 2, points).astype(int), len(self.z_m) - 1])
        return Profile(self.distance_m[rows], self.z_m[rows], self.ground_m[rows])


class Preview:
    def __init__(
        self,
        mission: Mission,
        site: Site,
        expected: Forecast,
        warnings: Sequence[str],
        errors: Sequence[str] = (),
        unchecked: Sequence[str] = ("aircraft", "radio"),
    ) -> None:
        self.mission, self.site, self.expected, self.warnings = mission, site, expected, list(warnings)
        self.flights = expected.flights
        self.batteries = words.batteries(len(self.flights)) + " or more" * (not expected.complete)
        # Batteries that the forecast only extrapolates repeat the last route that it planned.
        self.routes_m = list({id(each.route_m): each.route_m for each in self.flights}.values())
        self.profiles = [Profile.of(route_m, site) for route_m in self.routes_m]
        self.fence_m = self._fence_m()
        west, east, south, north = self.view_m
        self.backdrop: Backdrop | None = backdrop_or_warning(
            site.frame, (west, south, east, north), site.basemap, site.terrain, self.warnings
        )
        span_m = max(east - west, north - south)
        self.obstacles = drawn_obstacles(site, shapely.box(west, south, east, north).buffer(span_m), span_m / _DETAIL)
        self.verdict = Verdict.of(errors, self.warnings, unchecked)

    @cached_property
    def view_m(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        airspace = self.site.airspace
        points_m = np.vstack([shapely.get_coordinates(airspace.area), airspace.transit_m, *self.fence_m[:1]])
        low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
        pad_m = 0.04 * float((high_m - low_m).max())
        return low_m[0] - pad_m, high_m[0] + pad_m, low_m[1] - pad_m, high_m[1] + pad_m

    @property
    def subtitle(self) -> str:
        site, mission = self.site, self.mission
        parts = [mission.source.name] if mission.source else []
        parts.append(f"{words.heights(site.altitudes_m, site.terrain is not None)} and {mission.speed_mps:g} m/s")
        parts += [f"take-off at {words.place(site.frame, *site.home_m)}"] if site.frame else []
        return " · ".join(parts)

    def _fence_m(self) -> list[Floats]:
        """The rings of the geofence that `fly` would upload, the outer one first."""
        safety, frame = self.mission.safety, self.site.frame or LocalFrame(0.0, 0.0)  # its shape is the same anywhere
        if safety.geofence == "none" or self.mission.passive:
            return []
        items, left_out = fence.build(self.site.airspace, frame, safety.geofence_margin_m)
        if left_out:
            self.warnings.append(f"{left_out} no-fly zones do not fit in PX4's geofence; the route still avoids them")
        return [ring_m for _, shape in fence.shapes(items, frame) for ring_m in rings_m(shape)]
