"""What can be made to go wrong."""

from __future__ import annotations

import heapq
import math
import random
from dataclasses import dataclass

from spectrum_survey.core.errors import InputError, suggest

KINDS = {
    "pilot": "the pilot switches to Position mode, and lands after the duration",
    "return": "a ground station selects Return",
    "gps_lost": "no GPS fix; the estimate drifts, and is given up after 5 s",
    "first_gps_lost": "there are two GPS receivers, and the first dies",
    "gps_jump": "GPS is off by `size` metres; the estimator flags a glitch, and follows it after 5 s",
    "estimator_reset": "the estimate steps sideways by `size` metres, with no warning",
    "height_reset": "the estimate steps up by `size` metres, with no warning",
    "reboot": "the autopilot restarts, which in the air stops the motors",
    "battery": "the battery drains `size` times as fast",
    "outage": "the link carries nothing",
    "uplink_outage": "the link carries nothing to the autopilot",
    "downlink_outage": "the link carries nothing from the autopilot",
    "message_lost": "the message whose id is `size` stops, and all others go on",
    "message_missing": "the same, from power-on",
    "slow_streams": "every stream but the heartbeat is `size` times as slow, as PX4's on a slow link, from power-on",
    "strangers": "heartbeats from a gimbal, a ground station and a second drone, from power-on",
    "refuse_arm": "the compass needs calibration, from power-on",
    "refuse_offboard": "Offboard mode is refused, from power-on",
}
_FROM_POWER_ON = ("message_missing", "slow_streams", "strangers", "refuse_arm", "refuse_offboard")
_SIZES = {"gps_jump": 20.0, "estimator_reset": 5.0, "height_reset": 5.0, "battery": 4.0, "slow_streams": 8.0}
_SIZES |= dict.fromkeys(("message_lost", "message_missing"), 1.0)  # SYS_STATUS


@dataclass(frozen=True)
class Fault:
    kind: str
    at_s: float = 0.0  # after the first arming
    duration_s: float = math.inf
    size: float | None = None

    @classmethod
    def parse(cls, text: str) -> Fault:
        """From KIND[:AT_S[:DURATION_S[:SIZE]]]."""
        kind, *parts = text.split(":")
        if kind not in KINDS:
            raise InputError(f"unknown fault '{kind}'; {suggest(kind, KINDS)}", place="--fault")
        try:
            numbers = [float(part) for part in parts]
        except ValueError:
            numbers = [math.nan]
        if len(numbers) > 3 or not all(number >= 0 for number in numbers) or math.inf in numbers[2:]:
            raise InputError(f"'{text}' is not KIND[:AT_S[:DURATION_S[:SIZE]]]", place="--fault")
        return cls(kind, *numbers)

    @property
    def amount(self) -> float:
        return _SIZES.get(self.kind, 0.0) if self.size is None else self.size

    def is_active(self, since_power_on_s: float, since_arming_s: float) -> bool:
        time_s = since_power_on_s if self.kind in _FROM_POWER_ON else since_arming_s
        return self.at_s <= time_s < self.at_s + self.duration_s


class Channel:
    """One direction of a link that loses, repeats, delays and reorders packets."""

    def __init__(
        self, seed: int = 0, loss: float = 0.0, duplicates: float = 0.0, delay_s: float = 0.0, jitter_s: float = 0.0
    ) -> None:
        self.is_down = False
        self._rng = random.Random(seed)
        self._loss, self._duplicates, self._delay_s, self._jitter_s = loss, duplicates, delay_s, jitter_s
        self._under_way: list[tuple[float, int, bytes]] = []
        self._count = 0

    def carry(self, packets: list[bytes], time_s: float) -> list[bytes]:
        """Put these in, and take out those that are due."""
        for packet in packets:
            if self.is_down or self._rng.random() < self._loss:
                continue
            for _ in range(1 + (self._rng.random() < self._duplicates)):
                self._count += 1
                due_s = time_s + self._delay_s + self._jitter_s * self._rng.random()
                heapq.heappush(self._under_way, (due_s, self._count, packet))
        arrived = []
        while self._under_way and self._under_way[0][0] <= time_s:
            arrived.append(heapq.heappop(self._under_way)[2])
        return arrived
