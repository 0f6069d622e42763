"""PX4, as the table of autopilots holds it."""

from __future__ import annotations

from spectrum_survey.vehicle.bundle import AutopilotBundle
from spectrum_survey.vehicle.mavlink.mission_protocol import FenceUpload
from spectrum_survey.vehicle.px4 import fence
from spectrum_survey.vehicle.px4.commands import Commands
from spectrum_survey.vehicle.px4.inspection import Inspection, stock_findings
from spectrum_survey.vehicle.px4.streams import StreamTuner
from spectrum_survey.vehicle.px4.telemetry import Telemetry
from spectrum_survey.vehicle.px4.way_home import stored_mission
from spectrum_survey.vehicle.px4.way_home.keeper import WayHomeKeeper

PX4 = AutopilotBundle(
    telemetry=Telemetry,
    commands=Commands,
    streams=StreamTuner,
    inspection=Inspection,
    stock_findings=stock_findings,
    store_fence=lambda commands, items: FenceUpload(commands, items, fence.same),
    store_way_home=stored_mission.upload_home,
    remove_way_home=lambda commands: stored_mission.upload(commands, []),
    keeper=WayHomeKeeper,
)
