"""All that differs from one autopilot to the next, in one piece."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from spectrum_survey.vehicle.clock import SurveyClock, Time
from spectrum_survey.vehicle.config import FlightConfig, FlightSite, Home, Safety
from spectrum_survey.vehicle.finding import Finding, Say
from spectrum_survey.vehicle.flight.state_machine import Flight
from spectrum_survey.vehicle.mavlink.commands import CommonCommands
from spectrum_survey.vehicle.mavlink.mission_protocol import Item
from spectrum_survey.vehicle.mavlink.signing import Signing
from spectrum_survey.vehicle.mavlink.telemetry import CommonTelemetry
from spectrum_survey.vehicle.preflight.checks import CommonInspection

T = TypeVar("T", bound=CommonTelemetry)
C = TypeVar("C", bound=CommonCommands)


class StreamRates(Protocol):
    """Has the autopilot send what the flight needs, as often as it needs it."""

    done: bool

    @property
    def findings(self) -> list[Finding]: ...
    def step(self, now: Time) -> None: ...


class Storing(Protocol):
    """Puts something on the vehicle. It is `done` after an `error` too."""

    done: bool
    error: str | None

    def take(self, frame: Any) -> None: ...
    def step(self, now: Time) -> None: ...


class Keeper(Protocol):
    """Keeps the way home on the vehicle up to date during a flight."""

    def take(self, frame: Any) -> None: ...
    def step(self, now: Time) -> None: ...
    def clear(self, now: Time) -> bool:
        """Called at each step after the flight, until it tells that the vehicle is tidied."""


@dataclass(frozen=True)
class AutopilotBundle(Generic[T, C]):
    telemetry: Callable[[Safety, SurveyClock, Signing | None], T]
    commands: Callable[[], C]
    streams: Callable[[C, Counter[int]], StreamRates]  # with the telemetry's counts of messages
    inspection: Callable[[FlightConfig, T, C], CommonInspection]
    stock_findings: Callable[[FlightConfig, FlightSite], list[Finding]]  # without a vehicle
    # The inspection decides whether each of these is called.
    store_fence: Callable[[C, list[Item]], Storing]
    store_way_home: Callable[[C, FlightConfig, FlightSite, Home], Storing]
    remove_way_home: Callable[[C], Storing]
    keeper: Callable[[FlightConfig, FlightSite, Home, T, C, Flight, Say, bool], Keeper]  # the last: after a restart
