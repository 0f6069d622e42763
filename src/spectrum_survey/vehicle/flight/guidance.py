"""Steers the aircraft along safe routes while the bridge has control."""

from __future__ import annotations

import math
from concurrent.futures import Executor, Future

import numpy as np
import shapely

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.profile import along_lines, drape, flatten, floor_m, sample_step_m
from spectrum_survey.geo.routing.approach import as_shape
from spectrum_survey.vehicle.autopilot import Control, Controls, Vehicle
from spectrum_survey.vehicle.clock import Every, Time
from spectrum_survey.vehicle.config import FlightConfig, FlightSite, Home, frame_of
from spectrum_survey.vehicle.finding import Cause, Refusal
from spectrum_survey.vehicle.flight.position import Vector
from spectrum_survey.vehicle.flight.routing import Routing
from spectrum_survey.vehicle.flight.setpoints import ACCELERATION_MPS2, Setpoint, SetpointGenerator

_STILL: Vector = (0.0, 0.0, 0.0)
_PERIOD_S = 0.09  # just under that of the positions, so that each one brings a setpoint
_MAX_STEP_S = 1.0
_ESTIMATE_S, _MAX_AGE_S = 3.0, 30.0
_JOIN_M = 0.05
_NEAR_M = 0.7
_LAST_METRES_M = 2.0  # of a landing, in which it would reach the ground before it had changed mode and braked
_LANDING_CLEARANCES = 0.5  # from a zone below; the aircraft may stand this much off a take-off point that keeps it all
# The setpoint slows when the aircraft trails by more than a slow link explains, and stops a few metres later.
_SLACK_M, _SLACK_S, _LEASH_M = 1.5, 0.8, 3.0

_OVER_ZONE = Refusal("the aircraft is over a no-fly zone; the pilot must bring it out first", Cause.AIRSPACE)
_IN_ZONE = Refusal("the aircraft is inside a no-fly zone; the pilot must bring it out first", Cause.AIRSPACE)
_BEYOND_FENCE = Refusal("the aircraft is beyond the geofence; the pilot must bring it back first", Cause.AIRSPACE)
_TOUCHING_DOWN = Refusal("the aircraft is about to touch down; only the pilot can break that off", Cause.HEIGHT)
_NO_GROUND = Refusal("the elevation model does not reach the aircraft; the pilot must bring it back", Cause.HEIGHT)


class Guidance:
    """While `adrift`, it steers by velocity alone: a position that jumps would drag the aircraft along with it."""

    def __init__(
        self,
        config: FlightConfig,
        site: FlightSite,
        home: Home,
        vehicle: Vehicle,
        commands: Controls,
        worker: Executor | None,
    ) -> None:
        self.adrift = True
        self.has_route = False  # a restarted bridge has none to go back to
        self._has_gone_aside = False
        self.error_m = 0.0  # of the aircraft from the setpoint
        self.cleared_to_m = math.inf  # along the route, as far as the way home stored on the vehicle is safe
        self.climbed_m = 0.0  # by the setpoint, in all
        self.airspace, self.terrain = site.airspace, site.terrain
        self._fenced = _within(self.airspace, config.safety.geofence_margin_m)
        self._config, self._frame, self._home = config, frame_of(site), home
        self.follower = self._follower_at(np.append(self.airspace.home_m, 0.0))
        self._position, self._drag, self._commands = vehicle.position, vehicle.drag, commands
        self._vehicle = vehicle
        self._yaw_rad = math.nan
        self._setpoint = Setpoint(self.follower.end_m, _STILL, _STILL)
        self._steered_s: float | None = None
        self._pace, self._estimate_due = Every(_PERIOD_S), Every(_ESTIMATE_S)
        self.routing = Routing(self.airspace, config, worker, self.terrain)
        self._awaited: Future[Floats] | None = None
        self._estimate: tuple[float, Future[float]] | None = None
        self._way_home: tuple[float, float] | None = None  # when it was asked for, and how long it takes

    @property
    def position_m(self) -> Vector:
        fix = self._position.latest
        if fix is None:
            return self._setpoint.position_m
        x_m, y_m = self._frame.to_local(fix.lat, fix.lon)
        return x_m, y_m, fix.altitude_m - self._home.altitude_m

    @property
    def setpoint_m(self) -> Vector:
        return self._setpoint.position_m

    @property
    def agl_m(self) -> float:
        return math.nan if self.terrain is None else float(self.terrain.above_ground(np.array([self.position_m]))[0, 2])

    @property
    def route_end_m(self) -> Vector:
        """Flattened, as the next path has to be."""
        x_m, y_m, z_m = self.flattened(np.array([self.follower.end_m]))[0].tolist()
        return x_m, y_m, z_m

    @property
    def is_routing(self) -> bool:
        """Whether the route's end is only where it waits for the rest."""
        return self._awaited is not None

    @property
    def arrived(self) -> bool:
        return self.follower.arrived and not self.is_routing

    @property
    def over_zone(self) -> bool:
        """One that no layer flies over."""
        return self.airspace.top.zones.intersects(shapely.Point(self.position_m[:2]))

    @property
    def is_going_aside(self) -> bool:
        return self._has_gone_aside and not (self.adrift or self.arrived)

    @property
    def bad_place(self) -> Refusal | None:
        """Why no route can begin where the aircraft is."""
        skyline, here_m = self.airspace.skyline, np.array(self.position_m)
        if (skyline.roofs_m[skyline.near(here_m)] >= here_m[2]).any():
            return _IN_ZONE
        height_m = here_m[2] if self.terrain is None else self.agl_m
        if self._vehicle.control is Control.LANDING and height_m < _LAST_METRES_M:
            return _TOUCHING_DOWN
        if self.over_zone:
            return _OVER_ZONE
        if self._is_over_unknown_ground:
            return _NO_GROUND
        # The autopilot's failsafe would take the aircraft again at once, from a place that no way home covers.
        return None if self.is_within_fence or self._config.safety.geofence == "none" else _BEYOND_FENCE

    @property
    def is_within_fence(self) -> bool:
        return self._fenced.intersects(shapely.Point(self.position_m[:2]))

    @property
    def _is_over_unknown_ground(self) -> bool:
        """Here, or on the straight way to the area."""
        if self.terrain is None:
            return False
        here_m = np.array([self.position_m[:2]])
        way_m, _ = along_lines(here_m, self.airspace.nearest_each(here_m), sample_step_m(self.terrain))
        # The transit may go round a gap in the model.
        is_near_home = math.dist(here_m[0], self.airspace.home_m) < self._config.safety.geofence_margin_m
        return bool(np.isnan(floor_m(here_m if is_near_home else way_m, self.terrain, self.airspace.clearance_m)).any())

    @property
    def on_point(self) -> bool:
        return self.error_m < _NEAR_M

    @property
    def held_back(self) -> bool:
        return not self.adrift and self.error_m > _SLACK_M + 0.9 * _LEASH_M and self._speed_mps < 0.5

    def flattened(self, flown_m: Floats) -> Floats:
        """For counting and showing, never for flying: over unknown ground it gives the lowest layer."""
        if self.terrain is None:
            return flown_m
        flat_m = flatten(flown_m, self.terrain, self.airspace.clearance_m)
        flat_m[:, 2] = np.nan_to_num(flat_m[:, 2].round(6), nan=min(self._config.altitudes_m))
        return flat_m

    def outline_m(self) -> Floats:
        """The rest of the route, flattened, without the points that only follow the ground."""
        rest_m = self.flattened(self.follower.ahead(math.inf))
        if self.terrain is None or len(rest_m) < 3:
            return rest_m
        outline = shapely.LineString(rest_m).simplify(0.01, preserve_topology=False)
        return shapely.get_coordinates(outline, include_z=True)

    def let_go(self) -> None:
        """Someone else moves the aircraft: stand the setpoint still, and keep the route for later."""
        rest_m = self.follower.rest()
        self.follower = self._follower_at(rest_m[0])
        self.follower.extend(rest_m)
        self.adrift, self._steered_s = True, None

    def anchor(self) -> Floats:
        """Start a new route where the aircraft is, and return what was left of the old one."""
        rest_m = self.follower.rest()
        self.follower = self._follower_at(self.position_m)
        self.adrift, self.has_route, self.error_m, self._awaited = False, True, 0.0, None
        if math.isnan(self._yaw_rad):
            # One heading throughout keeps the airframe's shadow on the antenna the same.
            self._yaw_rad = self._position.heading_rad
        return rest_m

    def follow(self, path_m: Floats) -> None:
        """Fly a flattened path, whose ground must be known."""
        self.join(drape(path_m, self.terrain, self.airspace.clearance_m))

    def join(self, path_m: Floats) -> None:
        """Join a path on at the end of the route, or else brake and go to its start by a safe way."""
        if math.dist(self.follower.end_m, path_m[0]) > _JOIN_M:
            self.stop()
            self._awaited = self.routing.onto(self.follower.end_m, path_m)
        else:
            self.follower.extend(path_m)

    def climb(self) -> None:
        self.follow(np.array([[*self.airspace.home_m, self._config.altitudes_m[0]]]))

    def enter_area(self) -> None:
        self.stop()
        self._awaited = self.routing.into_area(self.follower.end_m)

    def go_home(self) -> None:
        self.stop()
        self._awaited = self.routing.home(self.follower.end_m)

    def go_aside(self) -> bool:
        """Stop where a descent meets no zone, and say whether that takes a detour."""
        self.stop()
        end_m, airspace = self.follower.end_m, self.airspace
        is_above = len(airspace.skyline.near(np.array(end_m), _LANDING_CLEARANCES * airspace.clearance_m)) > 0
        if is_above and math.dist(end_m[:2], airspace.home_m) > 2 * _NEAR_M:
            self._awaited, self._has_gone_aside = self.routing.aside(end_m), True
        return self._has_gone_aside

    def stop(self) -> None:
        self.follower.cut()
        self._awaited, self._has_gone_aside = None, False

    def take_route(self) -> str | None:
        """Join on a route that has been found meanwhile, or say why there is none."""
        if self._awaited is None or not self._awaited.done():
            return None
        found, self._awaited = self._awaited, None
        if found.exception() is not None:
            return str(found.exception())
        self.follower.extend(found.result())
        return None

    def way_home_s(self, now: Time) -> float:
        """As last worked out, plus the time to fly further away since then and to come back from there."""
        if self._estimate is None and self._estimate_due.due(now):
            start_m = self._setpoint.position_m if self.adrift else self.position_m
            self._estimate = (now.survey_s, self.routing.way_home_s(start_m))
        if self._estimate is not None and self._estimate[1].done():
            (asked_s, found), self._estimate = self._estimate, None
            self._way_home = self._way_home if found.exception() else (asked_s, found.result())
        if self._way_home is None:
            return 0.0
        return self._way_home[1] + min(now.survey_s - self._way_home[0], _MAX_AGE_S) + _ESTIMATE_S

    def steer(self, now: Time, moving: bool) -> None:
        if not self._pace.due(now):
            return
        step_s = 0.0 if self._steered_s is None else min(now.survey_s - self._steered_s, _MAX_STEP_S)
        self._steered_s = now.survey_s
        excess_m = self.error_m - _SLACK_M - _SLACK_S * self._speed_mps
        limit_mps = self._config.speed_mps * (1 - max(excess_m, 0.0) / _LEASH_M) if moving and not self.adrift else 0.0
        # v^2 = 2 a s, for the room that will be left after this step.
        room_m = self.cleared_to_m - self.follower.lead_m - self._speed_mps * step_s
        limit_mps = min(limit_mps, math.sqrt(2 * ACCELERATION_MPS2 * max(room_m, 0.0)))
        self._setpoint = self.follower.advance(step_s, limit_mps)
        (x_m, y_m, z_m), velocity_mps, (east_mps2, north_mps2, up_mps2) = self._setpoint
        self.climbed_m += max(velocity_mps[2], 0.0) * step_s
        drag_per_s = self._drag.per_s
        acceleration_mps2 = (
            east_mps2 + drag_per_s * velocity_mps[0],
            north_mps2 + drag_per_s * velocity_mps[1],
            up_mps2,
        )
        place = None
        if not self.adrift:
            self.error_m = math.dist(self._setpoint.position_m, self.position_m)
            place = (*self._frame.to_geo(x_m, y_m), self._home.altitude_m + self._vehicle.height_drift_m + z_m)
        self._commands.setpoint(place, velocity_mps, acceleration_mps2, self._yaw_rad)

    def _follower_at(self, start_m: Floats | Vector) -> SetpointGenerator:
        config = self._config
        return SetpointGenerator(start_m, config.speed_mps, config.climb_mps, config.descent_mps, self.flattened)

    @property
    def _speed_mps(self) -> float:
        return math.hypot(*self._setpoint.velocity_mps)


def _within(airspace: Airspace, margin_m: float) -> shapely.Polygon:
    """What any geofence with this margin holds."""
    flown = shapely.Polygon(airspace.top.flyable.exterior) | as_shape(airspace.transit_m)
    return shapely.Polygon(flown.buffer(margin_m).exterior)
