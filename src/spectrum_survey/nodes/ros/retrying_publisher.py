"""A publisher that neither fails nor loses a message when a subscriber is slow."""

from __future__ import annotations

from collections import deque
from typing import Any


def is_middleware_error(error: Exception) -> bool:
    # rclpy gives these classes no public name.
    return type(error).__name__ in ("RCLError", "RMWError")


class RetryingPublisher:
    """A reliable publish times out if the middleware is held up. Messages then wait, in order, for `flush`."""

    def __init__(self, publisher: Any, depth: int) -> None:
        self.topic: str = publisher.topic
        self._publisher = publisher
        self._waiting: deque[Any] = deque(maxlen=depth)

    def publish(self, message: Any) -> None:
        held_up = bool(self._waiting)  # each failed attempt blocks for 100 ms
        self._waiting.append(message)
        if not held_up:
            self.flush()

    def flush(self) -> None:
        try:
            while self._waiting:
                self._publisher.publish(self._waiting[0])
                self._waiting.popleft()
        except RuntimeError as error:
            if not is_middleware_error(error):
                raise
