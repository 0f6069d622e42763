"""Finds fixed emitters from readings of signal strength."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from spectrum_survey.core.measurements import DEFAULT_CHANNEL, Measurements
from spectrum_survey.core.options import Options
from spectrum_survey.estimation.emitters.whereabouts import Bearing, Likelihood

__all__ = ["Bearing", "Likelihood", "LocateOptions", "Located", "locate"]


class LocateOptions(Options):
    method: Literal["model", "peaks"] = "model"
    max_emitters: int = Field(10, ge=1, le=20)  # on each channel
    exponent: float | None = Field(None, ge=1.5, le=6)  # of path loss; fitted if left out
    position_error_m: float = Field(1.0, ge=0, le=1000)  # the standard error that all fixes share, east and north


@dataclass(frozen=True)
class Located:
    x_m: float
    y_m: float
    z_m: float  # rough; from one altitude, above and below look alike and below is taken
    power_db: float  # the level a metre away, on the readings' scale
    radius95_m: float
    channel: str = DEFAULT_CHANNEL
    exponent: float = 2.0
    outside: bool = False  # of the readings' outline
    bearing: Bearing | None = None  # where it is outside
    likelihood: Likelihood | None = field(default=None, compare=False, repr=False)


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
