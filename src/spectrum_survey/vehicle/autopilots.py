"""The table of autopilots, and the choice among them by the vehicle's heartbeat."""

from __future__ import annotations

from typing import Any

from spectrum_survey.vehicle.bundle import AutopilotBundle
from spectrum_survey.vehicle.clock import SurveyClock
from spectrum_survey.vehicle.config import Safety
from spectrum_survey.vehicle.mavlink.commands import CommonCommands
from spectrum_survey.vehicle.mavlink.signing import Signing
from spectrum_survey.vehicle.mavlink.telemetry import CommonTelemetry
from spectrum_survey.vehicle.mavlink.wire import mavlink
from spectrum_survey.vehicle.px4.bundle import PX4

AUTOPILOTS: dict[int, AutopilotBundle[Any, Any]] = {mavlink.MAV_AUTOPILOT_PX4: PX4}  # by MAV_AUTOPILOT


def bundle_for(kind: int | None) -> AutopilotBundle[Any, Any]:
    """The first stands in until a heartbeat is heard. It also listens to one that is not listed, and refuses it."""
    return AUTOPILOTS[kind] if kind in AUTOPILOTS else next(iter(AUTOPILOTS.values()))


class Connection:
    """The telemetry and the commands for whichever autopilot is at the other end of the link."""

    def __init__(self, safety: Safety, clock: SurveyClock, signing: Signing | None) -> None:
        self.bundle = bundle_for(None)
        self.vehicle: CommonTelemetry = self.bundle.telemetry(safety, clock, signing)
        self.commands: CommonCommands = self.bundle.commands()
        self._safety, self._has_chosen = safety, False

    def follow_heartbeat(self) -> bool:
        """Call before acting on what was received. True if the parts are new, which happens once at most."""
        vehicle, commands = self.vehicle, self.commands
        if self._has_chosen or vehicle.heard_kind is None:
            return False
        self._has_chosen, bundle = True, bundle_for(vehicle.heard_kind)
        if bundle is self.bundle:
            return False
        self.bundle, self.commands = bundle, bundle.commands()
        self.vehicle = bundle.telemetry(self._safety, vehicle.clock, vehicle.signing)
        self.vehicle.take_over(vehicle)
        self.commands.take_over(commands)
        return True
