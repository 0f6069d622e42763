"""PX4's side of the mission protocol, for the geofence."""

from __future__ import annotations

from typing import Any

from spectrum_survey.vehicle.fence import MAX_ITEMS
from spectrum_survey.vehicle.transfer import FenceItem
from spectrum_survey.vehicle.wire import Frame, mavlink

MESSAGES = {
    mavlink.MAVLINK_MSG_ID_MISSION_COUNT,
    mavlink.MAVLINK_MSG_ID_MISSION_ITEM_INT,
    mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_LIST,
    mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_INT,
    mavlink.MAVLINK_MSG_ID_MISSION_ACK,
}
_FENCE = mavlink.MAV_MISSION_TYPE_FENCE
_RETRY_S, _TIMEOUT_S = 0.25, 5.0


class FenceStore:
    def __init__(self, mav: Any) -> None:
        self.items: list[FenceItem] = []
        self._mav = mav
        self._partner = (0, 0)
        self._incoming: list[FenceItem] | None = None
        self._count = 0
        self._heard_s = self._asked_s = 0.0

    def take(self, frame: Frame, time_s: float) -> None:
        message, self._partner, self._heard_s = frame.message, (frame.system, frame.component), time_s
        if message.mission_type != _FENCE:
            if frame.id == mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_LIST:
                self._mav.mission_count_send(*self._partner, 0, message.mission_type)
        elif frame.id == mavlink.MAVLINK_MSG_ID_MISSION_COUNT:
            self._begin(message.count, time_s)
        elif frame.id == mavlink.MAVLINK_MSG_ID_MISSION_ITEM_INT:
            self._store(message, time_s)
        elif frame.id == mavlink.MAVLINK_MSG_ID_MISSION_ACK:
            self._incoming = None
        elif self._incoming is not None:
            return
        elif frame.id == mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_LIST:
            self._mav.mission_count_send(*self._partner, len(self.items), _FENCE)
        elif message.seq < len(self.items):
            command, size, *place = self.items[message.seq]
            header = (*self._partner, message.seq, mavlink.MAV_FRAME_GLOBAL_INT, command, 0, 0)
            self._mav.mission_item_int_send(*header, size, 0, 0, 0, *place, _FENCE)

    def step(self, time_s: float) -> None:
        if time_s - self._heard_s > _TIMEOUT_S:
            self._incoming = None
        if time_s - self._asked_s > _RETRY_S:
            self._ask(time_s)

    def _begin(self, count: int, time_s: float) -> None:
        if self._incoming:
            self._answer(mavlink.MAV_MISSION_ERROR)
        elif count > MAX_ITEMS:
            self._answer(mavlink.MAV_MISSION_NO_SPACE)
        else:
            self._incoming, self._count = [], count
            self._ask(time_s)

    def _store(self, item: Any, time_s: float) -> None:
        if self._incoming is None:
            repeated = item.seq + 1 == self._count == len(self.items)
            self._answer(mavlink.MAV_MISSION_ACCEPTED if repeated else mavlink.MAV_MISSION_ERROR)
        elif item.seq == len(self._incoming):
            self._incoming.append(FenceItem(item.command, item.param1, item.x, item.y, item.z))
            self._ask(time_s)

    def _ask(self, time_s: float) -> None:
        self._asked_s = time_s
        if self._incoming is not None and len(self._incoming) == self._count:
            self.items, self._incoming = self._incoming, None
            self._answer(mavlink.MAV_MISSION_ACCEPTED)
        elif self._incoming is not None:
            self._mav.mission_request_int_send(*self._partner, len(self._incoming), _FENCE)

    def _answer(self, result: int) -> None:
        self._mav.mission_ack_send(*self._partner, result, _FENCE)
