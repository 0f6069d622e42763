"""The geofence to and from PX4, by MAVLink's mission protocol."""

from __future__ import annotations

from typing import NamedTuple

from spectrum_survey.vehicle.clock import Every, Time
from spectrum_survey.vehicle.commands import Commands
from spectrum_survey.vehicle.wire import Frame, mavlink

_FENCE = mavlink.MAV_MISSION_TYPE_FENCE
_RETRY_S = 0.8
_RETRIES = 8  # by then PX4 has dropped the transfer, which it does after 5 s
_ATTEMPTS = 5


class FenceItem(NamedTuple):
    command: int
    size: float  # a polygon's vertex count, or a circle's radius in metres
    lat_e7: int
    lon_e7: int
    altitude_m: float


class _Transfer:
    """Repeats its last message until it is answered, and starts afresh if that does not help."""

    def __init__(self, commands: Commands) -> None:
        self.done = False
        self.error: str | None = None
        self._commands = commands
        self._retry = Every(_RETRY_S)
        self._retries = self._attempts = 0
        self._answered = False

    def step(self, now: Time) -> None:
        if self._answered:
            self._answered, self._retries = False, 0
            self._retry.restart(now)
        if self.done or not self._retry.due(now):
            return
        self._retries += 1
        if self._retries > _RETRIES:
            self._restart("it does not answer")
        else:
            self._send()

    def take(self, frame: Frame) -> None:
        message = frame.message
        ours = message.target_component in (0, self._commands.mav.srcComponent) and message.mission_type == _FENCE
        if ours and not self.done:
            self._take(frame)

    def _advance(self) -> None:
        self._answered = True
        self._send()

    def _restart(self, why: str) -> None:
        self._acknowledge(mavlink.MAV_MISSION_OPERATION_CANCELLED)
        self._attempts, self._retries = self._attempts + 1, 0
        self._rewind()
        if self._attempts == _ATTEMPTS:
            self.done, self.error = True, why

    def _acknowledge(self, result: int) -> None:
        self._commands.mav.mission_ack_send(*self._commands.target, result, _FENCE)

    def _send(self) -> None:
        raise NotImplementedError

    def _take(self, frame: Frame) -> None:
        raise NotImplementedError

    def _rewind(self) -> None:
        raise NotImplementedError


class Download(_Transfer):
    def __init__(self, commands: Commands) -> None:
        super().__init__(commands)
        self._rewind()

    def _rewind(self) -> None:
        self.items: list[FenceItem] = []
        self._count: int | None = None

    def _send(self) -> None:
        if self._count is None:
            self._commands.mav.mission_request_list_send(*self._commands.target, _FENCE)
        elif len(self.items) < self._count:
            self._commands.mav.mission_request_int_send(*self._commands.target, len(self.items), _FENCE)
        else:
            self._acknowledge(mavlink.MAV_MISSION_ACCEPTED)
            self.done = True

    def _take(self, frame: Frame) -> None:
        item = frame.message
        if frame.id == mavlink.MAVLINK_MSG_ID_MISSION_COUNT and self._count is None:
            self._count = item.count
            self._advance()
        elif frame.id == mavlink.MAVLINK_MSG_ID_MISSION_ITEM_INT and self._count and item.seq == len(self.items):
            self.items.append(FenceItem(item.command, item.param1, item.x, item.y, item.z))
            self._advance()


class Upload(_Transfer):
    """Ends on PX4's acknowledgement, which only a download can confirm."""

    def __init__(self, commands: Commands, items: list[FenceItem]) -> None:
        super().__init__(commands)
        self._items = items
        self._rewind()

    def _rewind(self) -> None:
        self._requested: int | None = None

    def _send(self) -> None:
        mav, target = self._commands.mav, self._commands.target
        if self._requested is None:
            mav.mission_count_send(*target, len(self._items), _FENCE)
            return
        item, frame = self._items[self._requested], mavlink.MAV_FRAME_GLOBAL_INT
        place = (item.lat_e7, item.lon_e7, item.altitude_m)
        mav.mission_item_int_send(
            *target, self._requested, frame, item.command, 0, 0, item.size, 0, 0, 0, *place, _FENCE
        )

    def _take(self, frame: Frame) -> None:
        message = frame.message
        if frame.id in (mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_INT, mavlink.MAVLINK_MSG_ID_MISSION_REQUEST):
            if (self._requested or 0) <= message.seq < len(self._items):
                self._requested = message.seq
                self._advance()
        elif frame.id == mavlink.MAVLINK_MSG_ID_MISSION_ACK:
            if message.type == mavlink.MAV_MISSION_ACCEPTED:
                self.done = self._requested == len(self._items) - 1
            elif message.type == mavlink.MAV_MISSION_NO_SPACE:
                self.done, self.error = True, f"it has no room for {len(self._items)} points"
            # Other errors also answer a repeated message in a healthy transfer; a broken one runs out of retries.
