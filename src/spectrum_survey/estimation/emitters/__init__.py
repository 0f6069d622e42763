"""Finds fixed emitters from readings of signal strength."""

from __future__ import annotations

from collections.abc import Callable

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters.options import Located, LocateOptions

__all__ = ["LocateOptions", "Located", "locate"]


def locate(
    measurements: Measurements,
    options: LocateOptions | None = None,
    on_none: Callable[[str, str], None] = lambda channel, reason: None,
) -> list[Located]:
    """The emitters of every channel, strongest first. `on_none` hears of each channel that shows none, and why.

    It takes any readings, none included, and a second or two of CPU for each channel.
    """
    from spectrum_survey.estimation.emitters.locator import locate_channel

    found: list[Located] = []
    for channel, readings in measurements.by_channel().items():
        emitters, reason = locate_channel(readings, options or LocateOptions())
        found += emitters
        if not emitters:
            on_none(channel, reason)
    return sorted(found, key=lambda each: -each.power_db)
