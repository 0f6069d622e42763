"""The operator's commands: which the page offers, and which are too old to pass on. It knows no ROS and no HTTP.

Each answer to the page bears a ticket, and a command hands back the ticket of the news that was on the screen. The
ticket's age on this computer's clock covers both a stale page and a slow way back, whatever the phone's clock says.
"""

from __future__ import annotations

import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple

from spectrum_survey.core.flight import Phase
from spectrum_survey.nodes.viewers.page.guard import RequestError
from spectrum_survey.runs.folder import SUMMARY
from spectrum_survey.runs.journal_file import TRACK

FRESH_S = 3.0
AGAIN, AFRESH = "again", "afresh"  # the next flight: another of this run, or the first of a new run
_IN_FLIGHT = ("pause", "resume", "return", "land")
_STOPPING = ("pause", "return", "land")  # these mean the same whatever has happened since the page was drawn
_MAX_TICKETS = 1000


@dataclass(frozen=True, init=False)
class PageContext:
    """What the page is told by whoever started it. `wishes` is the released name of `next_flights`."""

    folder: Path | None  # of the run
    earlier: Path | None  # a run whose results are offered until this one takes off
    note: str
    next_flights: tuple[str, ...]  # those of AGAIN and AFRESH that the operator may ask for
    is_over: bool  # the nodes have gone

    def __init__(
        self,
        folder: Path | None = None,
        earlier: Path | None = None,
        note: str = "",
        next_flights: tuple[str, ...] = (),
        is_over: bool = False,
        wishes: tuple[str, ...] | None = None,
    ) -> None:
        next_flights = next_flights if wishes is None else wishes
        vars(self).update(folder=folder, earlier=earlier, note=note, next_flights=next_flights, is_over=is_over)

    @property
    def wishes(self) -> tuple[str, ...]:
        return self.next_flights


class _Ticket(NamedTuple):
    issued_s: float
    phase: str
    used_for: set[str]


class OrderGate:
    def __init__(
        self,
        figures: Callable[[], dict[str, Any]],
        order: Callable[[str], tuple[bool, str]],
        occasion: PageContext,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`order` passes a command on, and gives whether it was taken and the words in reply."""
        self.occasion = occasion
        self._figures, self._order, self._clock = figures, order, clock
        self._flight = secrets.token_hex(8)  # each flight has a desk of its own
        self._lock = threading.Lock()
        self._tickets: dict[str, _Ticket] = {}  # oldest first

    def news(self) -> dict[str, Any]:
        now_s, ticket = self._clock(), secrets.token_hex(8)
        figures, occasion, results = self._figures(), self.occasion, self.results()
        is_recorded = occasion.folder is not None and (occasion.folder / TRACK).exists()
        with self._lock:
            self._tickets[ticket] = _Ticket(now_s, figures["phase"], set())
            if len(self._tickets) > _MAX_TICKETS:
                del self._tickets[next(iter(self._tickets))]
        return figures | {
            "flight": self._flight,
            "ticket": ticket,
            "offers": self._offers(figures),
            "note": occasion.note,
            "is_over": occasion.is_over,
            "is_writing": figures["phase"] == Phase.LANDED and is_recorded and not (results or occasion.is_over),
            "results": results and results.name,
        }

    def results(self) -> Path | None:
        """A summary vouches for the files beside it."""
        occasion, is_waiting = self.occasion, self._figures()["phase"] == Phase.WAITING
        folders = occasion.folder, occasion.earlier if is_waiting else None
        return next((folder for folder in folders if folder and (folder / SUMMARY).exists()), None)

    def command(self, name: str, ticket: str) -> str:
        """The words in reply. Raises RequestError with the reason if the command was not taken."""
        if name not in ("start", *_IN_FLIGHT, AGAIN, AFRESH):
            raise RequestError(HTTPStatus.NOT_FOUND, "There is no such command.")
        figures = self._figures()
        with self._lock:
            objection = self._objection(name, self._tickets.get(ticket), figures)
            if not objection:
                self._tickets[ticket].used_for.add(name)
        taken, words = (False, objection) if objection else self._order(name)
        if not taken:
            raise RequestError(HTTPStatus.CONFLICT, words)
        return words

    def _objection(self, name: str, ticket: _Ticket | None, figures: dict[str, Any]) -> str:
        if ticket is None:
            return "the page was showing another flight, or old news"
        if (age_s := self._clock() - ticket.issued_s) > FRESH_S:
            return f"it came {age_s:.1f} s after the news on the page, and was dropped"
        # A browser may send a request again by itself, and a second `resume` overrides a warning.
        if name in ticket.used_for:
            return "it was sent twice, and only the first counts"
        if name not in _STOPPING and ticket.phase != figures["phase"]:
            return f"the phase has changed to '{figures['phase']}' since the page was drawn"
        if name in (AGAIN, AFRESH):
            return "" if name in self._offers(figures) else "that is not possible now"
        if self.occasion.is_over or figures["phase"] == Phase.LANDED:
            return "the flight is over"
        if figures["silent_s"] is None or figures["silent_s"] > FRESH_S:
            return "there is no word from the aircraft, so the page is not live"
        return ""

    def _offers(self, figures: dict[str, Any]) -> tuple[str, ...]:
        """In the air every command is offered, so that none moves under the thumb. The bridge says why one is wrong."""
        phase, next_flights = figures["phase"], self.occasion.next_flights
        if self.occasion.is_over:
            return next_flights
        if phase == Phase.LANDED:
            return ()
        if figures["passive"]:
            return ("resume", "return")
        if phase != Phase.WAITING and figures["start"] != "asked":
            return _IN_FLIGHT
        next_flights = () if figures["airborne"] else next_flights
        return {"asked": ("pause",), "pilot": next_flights}.get(figures["start"], (*next_flights, "start"))
