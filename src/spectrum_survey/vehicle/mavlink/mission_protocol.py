"""A geofence or a mission to and from PX4, by MAVLink's mission protocol."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from spectrum_survey.vehicle.clock import Every, Time
from spectrum_survey.vehicle.mavlink.wire import Frame, mavlink, named

FENCE, MISSION = mavlink.MAV_MISSION_TYPE_FENCE, mavlink.MAV_MISSION_TYPE_MISSION
_RETRY_S = 0.8
_RETRIES = 8  # by then PX4 has dropped the transfer, which it does after 5 s
_ATTEMPTS = 5
_FENCE_UPLOADS = 2


class Sender(Protocol):
    mav: Any

    @property
    def target(self) -> tuple[int, int]: ...


class Item(NamedTuple):
    command: int
    size: float  # a polygon's vertex count, or a circle's radius in metres
    lat_e7: int
    lon_e7: int
    altitude_m: float
    radius_m: float = 0.0  # within which a waypoint counts as reached


class _Transfer:
    """Repeats its last message until it is answered, and starts afresh if that does not help."""

    def __init__(self, commands: Sender, kind: int) -> None:
        self.done = False
        self.error: str | None = None
        self._commands, self._kind = commands, kind
        self._why = "it does not answer"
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
            self._restart()
        else:
            self._send()

    def take(self, frame: Frame) -> None:
        message = frame.message
        if self.done or getattr(message, "mission_type", None) != self._kind:
            return
        if message.target_component not in (0, self._commands.mav.srcComponent):
            return
        if frame.id != mavlink.MAVLINK_MSG_ID_MISSION_ACK or message.type == mavlink.MAV_MISSION_ACCEPTED:
            self._take(frame)
            return
        self._why = f"it answers {named('MAV_MISSION_RESULT', message.type)}"
        # The plain error also answers a repeated message in a healthy transfer; a broken one runs out of retries.
        if message.type != mavlink.MAV_MISSION_ERROR:
            self.done, self.error = True, self._why

    def cancel(self) -> None:
        if not self.done:
            self._acknowledge(mavlink.MAV_MISSION_OPERATION_CANCELLED)

    def _advance(self) -> None:
        self._answered, self._why = True, "it does not answer"
        self._send()

    def _restart(self) -> None:
        self.cancel()
        self._attempts, self._retries = self._attempts + 1, 0
        self._rewind()
        if self._attempts == _ATTEMPTS:
            self.done, self.error = True, self._why

    def _acknowledge(self, result: int) -> None:
        self._commands.mav.mission_ack_send(*self._commands.target, result, self._kind)

    def _send(self) -> None:
        raise NotImplementedError

    def _take(self, frame: Frame) -> None:
        raise NotImplementedError

    def _rewind(self) -> None:
        raise NotImplementedError


class Download(_Transfer):
    def __init__(self, commands: Sender, kind: int = FENCE, limit: float = math.inf) -> None:
        super().__init__(commands, kind)
        self._limit = limit
        self._rewind()

    def _rewind(self) -> None:
        self.items: list[Item] = []
        self._count: int | None = None

    def _send(self) -> None:
        if self._count is None:
            self._commands.mav.mission_request_list_send(*self._commands.target, self._kind)
        elif len(self.items) < min(self._count, self._limit):
            self._commands.mav.mission_request_int_send(*self._commands.target, len(self.items), self._kind)
        else:
            is_whole = len(self.items) == self._count
            self._acknowledge(mavlink.MAV_MISSION_ACCEPTED if is_whole else mavlink.MAV_MISSION_OPERATION_CANCELLED)
            self.done = True

    def _take(self, frame: Frame) -> None:
        item = frame.message
        if frame.id == mavlink.MAVLINK_MSG_ID_MISSION_COUNT and self._count is None:
            self._count = item.count
            self._advance()
        elif frame.id == mavlink.MAVLINK_MSG_ID_MISSION_ITEM_INT and self._count and item.seq == len(self.items):
            self.items.append(Item(item.command, item.param1, item.x, item.y, item.z, item.param2))
            self._advance()


class Upload(_Transfer):
    """Ends on PX4's acknowledgement, which only a download can confirm."""

    def __init__(self, commands: Sender, items: list[Item], kind: int = FENCE, current: int | None = None) -> None:
        super().__init__(commands, kind)
        self._items, self._current = items, current
        self._rewind()

    def _rewind(self) -> None:
        self._requested: int | None = None

    def _send(self) -> None:
        mav, target = self._commands.mav, self._commands.target
        if self._requested is None:
            mav.mission_count_send(*target, len(self._items), self._kind)
            return
        item = self._items[self._requested]
        has_place = item.command != mavlink.MAV_CMD_DO_LAND_START
        frame = mavlink.MAV_FRAME_GLOBAL_INT if has_place else mavlink.MAV_FRAME_MISSION
        place = (item.lat_e7, item.lon_e7, item.altitude_m)
        is_current, goes_on, any_heading = self._requested == self._current, self._kind == MISSION, math.nan
        parameters = (item.size, item.radius_m, 0, any_heading if self._kind == MISSION else 0)
        mav.mission_item_int_send(
            *target, self._requested, frame, item.command, is_current, goes_on, *parameters, *place, self._kind
        )

    def _take(self, frame: Frame) -> None:
        message = frame.message
        if frame.id in (mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_INT, mavlink.MAVLINK_MSG_ID_MISSION_REQUEST):
            if (self._requested or 0) <= message.seq < len(self._items):
                self._requested = message.seq
                self._advance()
        elif frame.id == mavlink.MAVLINK_MSG_ID_MISSION_ACK:
            self.done = not self._items or self._requested == len(self._items) - 1


class FenceUpload:
    """Uploads a fence and reads it back. `same` compares what was read with what was sent."""

    def __init__(self, commands: Sender, items: list[Item], same: Callable[[list[Item], list[Item]], bool]) -> None:
        self.done = False
        self.error: str | None = None
        self._commands, self._items, self._same = commands, items, same
        self._transfer: Upload | Download = Upload(commands, items)
        self._uploads = 1

    def take(self, frame: Frame) -> None:
        self._transfer.take(frame)

    def step(self, now: Time) -> None:
        transfer = self._transfer
        transfer.step(now)
        if not transfer.done:
            return
        if transfer.error:
            self.done, self.error = True, transfer.error
        elif isinstance(transfer, Upload):
            self._transfer = Download(self._commands)
        elif self._same(transfer.items, self._items):
            self.done = True
        elif self._uploads < _FENCE_UPLOADS:
            self._transfer, self._uploads = Upload(self._commands, self._items), self._uploads + 1
        else:
            self.done, self.error = True, "it reads back changed"
