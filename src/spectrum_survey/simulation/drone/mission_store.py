"""PX4's side of the mission protocol, for the geofence or the mission."""

from __future__ import annotations

from typing import Any

from spectrum_survey.vehicle.mavlink.mission_protocol import FENCE, Item
from spectrum_survey.vehicle.mavlink.wire import Frame, mavlink
from spectrum_survey.vehicle.px4.firmware import NEWEST, Firmware

MESSAGES = {
    mavlink.MAVLINK_MSG_ID_MISSION_COUNT,
    mavlink.MAVLINK_MSG_ID_MISSION_ITEM_INT,
    mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_LIST,
    mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_INT,
    mavlink.MAVLINK_MSG_ID_MISSION_ACK,
}
_RETRY_S, _TIMEOUT_S = 0.25, 5.0
_MISSION_ITEMS = 500  # on most boards


class MissionStore:
    """The old items stay in force until the last new one has come."""

    def __init__(self, mav: Any, firmware: Firmware = NEWEST, kind: int = FENCE) -> None:
        self.items: list[Item] = []
        self.current = 0
        self.writes = 0  # of items, each of which PX4 flushes to its SD card
        self.capacity = firmware.fence_points if kind == FENCE else _MISSION_ITEMS
        self._mav, self._firmware, self._kind = mav, firmware, kind
        self._partner = (0, 0)
        self._incoming: list[Item] | None = None
        self._count = self._incoming_current = 0
        self._heard_s = self._asked_s = 0.0

    def take(self, frame: Frame, time_s: float) -> None:
        message = frame.message
        if message.mission_type != self._kind:
            return
        self._partner, self._heard_s = (frame.system, frame.component), time_s
        if frame.id == mavlink.MAVLINK_MSG_ID_MISSION_COUNT:
            self._begin(message.count, time_s)
        elif frame.id == mavlink.MAVLINK_MSG_ID_MISSION_ITEM_INT:
            self._store(message, time_s)
        elif frame.id == mavlink.MAVLINK_MSG_ID_MISSION_ACK:
            self._incoming = None if message.type == mavlink.MAV_MISSION_OPERATION_CANCELLED else self._incoming
        elif self._incoming is not None:
            return
        elif frame.id == mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_LIST:
            self._mav.mission_count_send(*self._partner, len(self.items), self._kind)
        elif message.seq < len(self.items):
            command, size, *place, radius_m = self.items[message.seq]
            header = (*self._partner, message.seq, mavlink.MAV_FRAME_GLOBAL_INT, command, 0, 0)
            self._mav.mission_item_int_send(*header, size, radius_m, 0, 0, *place, self._kind)

    def step(self, time_s: float) -> None:
        if time_s - self._heard_s > _TIMEOUT_S:
            self._incoming = None
        if time_s - self._asked_s > _RETRY_S:
            self._ask(time_s)

    def _begin(self, count: int, time_s: float) -> None:
        if self._incoming:
            self._answer(mavlink.MAV_MISSION_ERROR)
        elif count > self.capacity:
            self._answer(mavlink.MAV_MISSION_NO_SPACE)
        else:
            self._incoming, self._count, self._incoming_current = [], count, self.current
            self._ask(time_s)

    def _store(self, item: Any, time_s: float) -> None:
        if self._incoming is None:
            repeated = item.seq + 1 == self._count == len(self.items)
            self._answer(mavlink.MAV_MISSION_ACCEPTED if repeated else mavlink.MAV_MISSION_ERROR)
        elif self._firmware.checks_unused_fields and self._kind == FENCE and abs(item.z) > 0:
            self._incoming = None
            self._answer(mavlink.MAV_MISSION_INVALID_PARAM7)
        elif item.seq == len(self._incoming):
            self._incoming.append(Item(item.command, item.param1, item.x, item.y, item.z, item.param2))
            self._incoming_current = item.seq if item.current else self._incoming_current
            self.writes += 1
            self._ask(time_s)

    def _ask(self, time_s: float) -> None:
        self._asked_s = time_s
        if self._incoming is not None and len(self._incoming) == self._count:
            self.items, self.current, self._incoming = self._incoming, self._incoming_current, None
            self._answer(mavlink.MAV_MISSION_ACCEPTED)
        elif self._incoming is not None:
            self._mav.mission_request_int_send(*self._partner, len(self._incoming), self._kind)

    def _answer(self, result: int) -> None:
        self._mav.mission_ack_send(*self._partner, result, self._kind)
