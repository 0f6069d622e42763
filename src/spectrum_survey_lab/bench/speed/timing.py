"""Processor time, which other programs on the computer do not add to."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from statistics import median
from typing import Any, TypeVar

T = TypeVar("T")


def timed(function: Callable[..., T], *arguments: Any) -> tuple[float, T]:
    """The seconds that a call took, and its result."""
    start_s = time.process_time()
    result = function(*arguments)
    return time.process_time() - start_s, result


def median_ms(function: Callable[[T], object], items: Iterable[T]) -> float:
    return 1000 * median(timed(function, item)[0] for item in items)
