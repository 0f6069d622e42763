"""Sets the rates of PX4's messages on this link, until its next reboot."""

from __future__ import annotations

from collections import Counter

from spectrum_survey.vehicle.clock import Time
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.mavlink.wire import CURRENT_MODE, mavlink
from spectrum_survey.vehicle.px4.commands import Commands

NEEDED_HZ = {
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 10.0,
    mavlink.MAVLINK_MSG_ID_ATTITUDE: 5.0,
    mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: 4.0,
    mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: 4.0,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 2.0,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 2.0,
    mavlink.MAVLINK_MSG_ID_ODOMETRY: 1.0,  # long, but the only one that counts the estimator's resets
    CURRENT_MODE: 10.0,  # sent twice a second and at each change, which a heartbeat would show up to a second late
}
_IF_SENT_HZ = {mavlink.MAVLINK_MSG_ID_GPS2_RAW: 4.0}  # only a vehicle with a second receiver has it
# The rest is slowed, not stopped: a ground station may share the link.
_OTHER_HZ = 0.5
# PX4 slows every stream when their nominal rates exceed the link's. These count in that sum while they are silent.
_SILENT_HZ = {
    mavlink.MAVLINK_MSG_ID_STATUSTEXT: 2.0,
    mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT: _OTHER_HZ,
    mavlink.MAVLINK_MSG_ID_NAV_CONTROLLER_OUTPUT: _OTHER_HZ,
    mavlink.MAVLINK_MSG_ID_WIND_COV: _OTHER_HZ,
}
_NOT_STREAMS = {0, 22, 39, 40, 44, 47, 51, 73, 77, 253, 410, 411}  # heartbeats, replies, texts and events
_WINDOW_S = 2.0
_ROUNDS = 4
_MIN_POSITION_HZ = 4.0


class StreamTuner:
    """An acknowledgement does not say which message it is for, so rates are measured and asked for again."""

    def __init__(self, commands: Commands, counts: Counter[int]) -> None:
        self.done = False
        self.position_hz = 0.0
        self._commands, self._counts = commands, counts
        self._window: tuple[Time, Counter[int]] | None = None
        self._queue: list[tuple[int, float]] = []
        self._rounds = 0

    @property
    def findings(self) -> list[Finding]:
        text = f"positions arrive {self.position_hz:.1f} times a second; raise MAV_n_RATE or the baud rate"
        return [Finding("warning", text)] if self.position_hz < _MIN_POSITION_HZ else []

    def step(self, now: Time) -> None:
        if self.done:
            return
        if self._queue:
            # Few at a time, since PX4's receive buffer on a serial port is small.
            for _ in range(min(3, len(self._queue))):
                self._commands.set_rate(*self._queue.pop())
        elif self._window is None:
            self._window = (now, self._counts.copy())
        elif now.after(self._window[0], _WINDOW_S):
            self._judge(self._counts - self._window[1], now.survey_s - self._window[0].survey_s)

    def _judge(self, counts: Counter[int], span_s: float) -> None:
        self.position_hz = counts[mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT] / span_s
        needed_hz = NEEDED_HZ | {each: rate_hz for each, rate_hz in _IF_SENT_HZ.items() if self._counts[each]}
        wanted_hz = {each: _OTHER_HZ for each in counts if each not in _NOT_STREAMS} | needed_hz
        wrong = [each for each, rate_hz in wanted_hz.items() if counts[each] / span_s > 1.5 * rate_hz + 1]
        slow = [each for each, rate_hz in needed_hz.items() if counts[each] / span_s < 0.6 * rate_hz]
        # The rates of the mode and of silent streams cannot be measured, so they are asked for in every round.
        self.done = self._rounds == _ROUNDS or (self._rounds > 0 and not wrong and set(slow) <= {CURRENT_MODE})
        self._queue = [(each, wanted_hz[each]) for each in wrong + slow] + list(_SILENT_HZ.items())
        self._window = None
        self._rounds += 1
