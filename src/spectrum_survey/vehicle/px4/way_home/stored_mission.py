"""The way home as a PX4 mission, told apart from a mission of the user's."""

from __future__ import annotations

from spectrum_survey.geo.profile import floor_m
from spectrum_survey.vehicle.clock import Time
from spectrum_survey.vehicle.config import FlightConfig, FlightSite, Home
from spectrum_survey.vehicle.mavlink.mission_protocol import MISSION, Download, Item, Upload
from spectrum_survey.vehicle.mavlink.wire import Frame, mavlink
from spectrum_survey.vehicle.px4.commands import Commands

RETURN_BY_MISSION = 2  # of RTL_TYPE
# Small, so that PX4 cuts no corner. A float holds it exactly and nobody would type it, so it also marks ours.
ACCEPTANCE_M = 0.796875
_LEAD_IN = 2


def items_of(places: list[tuple[float, float]], altitude_m: float | list[float]) -> list[Item]:
    """Altitudes are above sea level. The landing has the last one too, since PX4 finds the nearest item in space."""
    altitudes_m = altitude_m if isinstance(altitude_m, list) else [altitude_m] * len(places)
    points = [(round(lat * 1e7), round(lon * 1e7), z_m) for (lat, lon), z_m in zip(places, altitudes_m, strict=True)]
    # Each comes twice, so that PX4 stops there. 1.18 flies straight on for ever if it passes a waypoint too widely.
    waypoints = [Item(mavlink.MAV_CMD_NAV_WAYPOINT, 0.0, *point, ACCEPTANCE_M) for point in points for _ in range(2)]
    # From Offboard, PX4 1.14 heads for the start of the landing sequence, unless the current item is beyond it. It sees
    # no such start in the first item.
    lead_in = [waypoints[0], Item(mavlink.MAV_CMD_DO_LAND_START, 0.0, 0, 0, 0.0)]
    return [*lead_in, *waypoints, Item(mavlink.MAV_CMD_NAV_LAND, 0.0, *points[-1])]


def above_home_m(config: FlightConfig, site: FlightSite) -> float:
    """The height of the way home that is stored before take-off, which is home alone."""
    airspace = site.airspace
    return max(config.altitudes_m) + float(floor_m(airspace.home_m[None], site.terrain, airspace.clearance_m)[0])


def upload(commands: Commands, items: list[Item], entry: int = 0) -> Upload:
    """`entry` counts among the places."""
    return Upload(commands, items, MISSION, _LEAD_IN + 2 * entry + 1)


def upload_home(commands: Commands, config: FlightConfig, site: FlightSite, home: Home) -> Upload:
    return upload(commands, items_of([(home.lat, home.lon)], home.altitude_m + above_home_m(config, site)))


def first_item(commands: Commands) -> Download:
    return Download(commands, MISSION, limit=1)


def is_ours(items: list[Item]) -> bool:
    return all(item.command == mavlink.MAV_CMD_NAV_WAYPOINT and item.radius_m == ACCEPTANCE_M for item in items[:1])


class Replacement:
    """Puts items in place of our last ones. It looks first, since a ground station can store a mission at any time."""

    def __init__(self, commands: Commands, items: list[Item], entry: int = 0) -> None:
        self.is_the_users = False
        self._upload = upload(commands, items, entry)
        self._transfer: Download | Upload = first_item(commands)

    @property
    def done(self) -> bool:
        return self.is_the_users or self.error is not None or self._upload.done

    @property
    def error(self) -> str | None:
        return self._transfer.error

    def take(self, frame: Frame) -> None:
        self._transfer.take(frame)

    def step(self, now: Time) -> None:
        if isinstance(self._transfer, Download) and self._transfer.done and not self.error:
            self.is_the_users = not is_ours(self._transfer.items)
            self._transfer = self._transfer if self.is_the_users else self._upload
        self._transfer.step(now)

    def cancel(self) -> None:
        self._transfer.cancel()
