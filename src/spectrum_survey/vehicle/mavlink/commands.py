"""What the bridge says to any autopilot. Each adds its modes, its take-off and its setpoints."""

from __future__ import annotations

from spectrum_survey.core.flight import Level
from spectrum_survey.vehicle.autopilot import Controls
from spectrum_survey.vehicle.mavlink.signing import Signing
from spectrum_survey.vehicle.mavlink.wire import Outbox, mavlink

_SEVERITIES = {"ok": mavlink.MAV_SEVERITY_INFO, "warning": mavlink.MAV_SEVERITY_WARNING}
_TEXT_BYTES = 50


class CommonCommands(Outbox, Controls):
    """Speaks as the vehicle's onboard computer, which is how a ground station knows whose texts these are.

    Nothing here waits for an acknowledgement: an autopilot may accept a command and not carry it out, so callers
    repeat a command until the vehicle's state shows it.
    """

    def __init__(self) -> None:
        super().__init__(1, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)

    def take_over(self, earlier: CommonCommands) -> None:
        """Carry on its count of packets, and its signatures' time, which must never go back."""
        self.mav.seq, self.mav.signing = earlier.mav.seq, earlier.mav.signing

    def address(self, system: int) -> None:
        self.mav.srcSystem = system

    def sign(self, signing: Signing | None, wall_s: float) -> None:
        if signing is not None:
            own = self.mav.signing
            own.secret_key, own.sign_outgoing = signing.key, True
            own.timestamp = max(own.timestamp, signing.timestamp(wall_s))

    @property
    def target(self) -> tuple[int, int]:
        return self.mav.srcSystem, mavlink.MAV_COMP_ID_AUTOPILOT1

    def heartbeat(self) -> None:
        self.mav.heartbeat_send(
            mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE
        )

    def text(self, level: Level, text: str) -> None:
        severity = _SEVERITIES.get(level, mavlink.MAV_SEVERITY_ERROR)
        self.mav.statustext_send(severity, text.encode("ascii", "replace")[:_TEXT_BYTES])

    def set_armed(self, armed: bool) -> None:
        """Never forced: the autopilot keeps its checks, and will not disarm in the air."""
        self._command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, float(armed))

    def report_checks(self) -> None:
        self._command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)

    def report_heartbeat(self) -> None:
        self.request(mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def set_rate(self, message_id: int, rate_hz: float) -> None:
        self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 1e6 / rate_hz)

    def request(self, message_id: int) -> None:
        self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, message_id)

    def _command(self, command: int, *parameters: float) -> None:
        self.mav.command_long_send(*self.target, command, 0, *parameters, *[0.0] * (7 - len(parameters)))
