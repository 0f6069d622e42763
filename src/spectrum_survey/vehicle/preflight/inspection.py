"""The checks before flight as `check` runs them, with a vehicle or without."""

from __future__ import annotations

import time

from spectrum_survey.vehicle.autopilots import Connection, bundle_for
from spectrum_survey.vehicle.clock import Every, SurveyClock, Time
from spectrum_survey.vehicle.config import FlightConfig, FlightSite, LaySite
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.mavlink.link import open_link
from spectrum_survey.vehicle.mavlink.signing import Signing
from spectrum_survey.vehicle.preflight.checks import expected_flight_s, too_far

__all__ = ["Finding", "expected_flight_s", "inspect_vehicle", "inspect_without_vehicle"]

_SETTLE_S = 8.0


def inspect_without_vehicle(config: FlightConfig, site: FlightSite) -> list[Finding]:
    """What the mission alone shows, for the first autopilot of the table with its default parameters."""
    found = too_far(config, site.airspace, "the take-off point (home_m)")
    return found + bundle_for(None).stock_findings(config, site)


def inspect_vehicle(link_url: str, config: FlightConfig, lay_site: LaySite, timeout_s: float = 15.0) -> list[Finding]:
    """Raises InputError if the link cannot be opened."""
    connection = Connection(config.safety, SurveyClock(), Signing.from_environment())
    vehicle, commands = connection.vehicle, connection.commands
    inspection = connection.bundle.inspection(config, vehicle, commands)
    vehicle.on_reply = inspection.take
    link, heartbeat, ask = open_link(link_url), Every(1.0), Every(1.0)
    deadline_s = time.monotonic() + timeout_s
    gathered: Time | None = None
    try:
        while True:
            for chunk in link.read(0.05):
                vehicle.receive(chunk, time.monotonic())
            if connection.follow_heartbeat():
                vehicle, commands = connection.vehicle, connection.commands
                inspection = connection.bundle.inspection(config, vehicle, commands)
                vehicle.on_reply = inspection.take
            now = vehicle.clock.now(time.monotonic())
            if vehicle.system is not None and commands.target[0] != vehicle.system:
                commands.address(vehicle.system)
            commands.sign(vehicle.signing, now.wall_s)
            if heartbeat.due(now):
                commands.heartbeat()
            inspection.step(now)
            if inspection.refusals():
                return inspection.refusals()
            waiting_for = inspection.waiting_for(now)
            if waiting_for is None:
                gathered = gathered or now
                # Some of the autopilot's checks need a few seconds after power-on.
                if (inspection.can_arm and now.after(gathered, 1.0)) or now.after(gathered, _SETTLE_S):
                    return inspection.judge(lay_site)[0] + inspection.objections()
            elif now.wall_s > deadline_s + (timeout_s if vehicle.home else 0):
                return [Finding("error", f"gave up waiting for {waiting_for} on {link_url}"), *inspection.objections()]
            if vehicle.system is not None and (gathered or now.wall_s > deadline_s - 3) and ask.due(now):
                commands.report_checks()
            for packet in commands.take():
                link.write(packet)
            vehicle.position.take_fixes()
    finally:
        link.close()
