"""Finds fixed emitters from readings of signal strength."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import Field, field_validator

from spectrum_survey.core.measurements import DEFAULT_CHANNEL, Measurements
from spectrum_survey.core.options import Options
from spectrum_survey.estimation.emitters.whereabouts import Bearing, Likelihood

__all__ = ["Bearing", "Likelihood", "LocateOptions", "Located", "locate"]


class LocateOptions(Options):
    method: Literal["model", "peaks"] = "model"
    max_emitters: int = Field(10, ge=1, le=20)  # on each channel
    exponent: float | None = Field(None, ge=1.5, le=6)  # of path loss; fitted if left out
    position_error_m: float = Field(1.0, ge=0, le=1000)  # the standard error that all fixes share, east and north
    mast: tuple[tuple[str, ...], ...] = ()  # for each mast, the channels that are its sectors

    @field_validator("mast", mode="before")
    @classmethod
    def _as_masts(cls, given: Any) -> Any:
        """One mast is `109,110` or `[109, 110]`, and several are a list of those."""
        masts = list(given) if isinstance(given, list | tuple) else [given] * (given is not None)
        if masts and not any(isinstance(each, list | tuple) or "," in str(each) for each in masts):
            masts = [masts]
        masts = [each if isinstance(each, list | tuple) else str(each).split(",") for each in masts]
        masts = [[str(name).strip() for name in each if str(name).strip()] for each in masts]
        names = [name for each in masts for name in each]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"channel '{twice[0]}' is named twice")
        if any(len(each) < 2 for each in masts):
            raise ValueError("name two or more channels that share a mast, such as 109,110,173")
        return masts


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

    It takes any readings, none included, and two or three seconds of CPU for each channel.
    """
    from spectrum_survey.estimation.emitters.cleaning import airborne
    from spectrum_survey.estimation.emitters.locator import locate_channel, locate_mast

    options, channels = options or LocateOptions(), measurements.by_channel()
    if len(channels) > 1:  # the take-off shows in the whole log, and not in a cell that served for a part of it
        channels = dict.fromkeys(channels, Measurements.empty()) | airborne(measurements).by_channel()
    found: list[Located] = []
    for names in options.mast:
        absent = "`mast` names it, but the readings have no such channel; a log of cells needs --split cell"
        reasons = {name: absent for name in names if name not in channels}
        emitters, others = locate_mast({name: channels.pop(name) for name in names if name in channels}, options)
        found += emitters
        for channel, reason in (reasons | others).items():
            on_none(channel, reason)
    for channel, readings in channels.items():
        emitters, reason = locate_channel(readings, options)
        found += emitters
        if not emitters:
            on_none(channel, reason)
    return sorted(found, key=lambda each: -each.power_db)
