"""Starts the live page beside a flight. No node waits for it, so nothing that befalls it can reach the flight."""

from __future__ import annotations

import json
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from spectrum_survey.nodes.bridge.pipe import Pipe
from spectrum_survey.nodes.viewers.page.links import invitation, kept_token, needs_token, new_token, write_secret
from spectrum_survey.nodes.viewers.page.orders import PageContext
from spectrum_survey.nodes.viewers.page.server import listen, url_of
from spectrum_survey.runs.folder import NODE_LOGS
from spectrum_survey.supervision.child import Child

RESTART_S = 5.0
TOKEN, LINK = "token", "link.txt"


class LivePage:
    """The port is open at once and between flights: a browser waits for the page instead of being refused."""

    def __init__(
        self, port: int | None, namespace: str, address: str = "", control: bool = False, keep_in: Path | None = None
    ) -> None:
        """With `keep_in`, the token and the link are files of that folder, and stay out of the system's log."""
        self.listener = listen(port, address)
        self._token = ""
        if needs_token(self.listener, control):
            self._token = kept_token(keep_in / TOKEN) if keep_in else new_token()
        self.invitation = invitation(self.listener, self._token)
        if keep_in and self._token:
            with suppress(OSError):  # on a full disk, the link that the phone has still works
                write_secret(keep_in / LINK, self.invitation + "\n")
            if not sys.stdout.isatty():
                self.invitation = f"The live page's link and QR code are in {(keep_in / LINK).resolve()}"
        self._namespace, self.control = namespace, control
        self._occasion, self._started_s = PageContext(), 0.0
        self._page: tuple[Child, Pipe] | None = None

    def show(self, occasion: PageContext) -> None:
        """Each flight gets a process of its own, to which nothing meant for an earlier flight is valid."""
        assert occasion.folder is not None
        self._end_process()
        self._occasion, self._started_s = occasion, time.monotonic()
        (occasion.folder / NODE_LOGS).mkdir(exist_ok=True)
        ours, theirs = Pipe.pair()
        with theirs:
            pipe, held = Pipe(ours), {"socket_fd": self.listener.fileno(), "parent_fd": theirs.fileno()}
            pipe.send(self._token)  # anybody can read a command line
            pipe.send(occasion)
            arguments = ["--ros-args", "--disable-external-lib-logs", "-r", f"__ns:={self._namespace}"]
            for key, value in {**held, "control": self.control}.items():
                arguments += ["-p", f"{key}:={json.dumps(value)}"]
            log = occasion.folder / NODE_LOGS / "web.log"
            self._page = Child("spectrum_survey.nodes.web", arguments, log, [*held.values()], signal.SIGKILL), pipe
        if not self.control:  # nothing restarts it, so its port should close with it
            self.listener.close()

    def tell(self, **changes: Any) -> None:
        """Change fields of the `PageContext`."""
        self._occasion = replace(self._occasion, **changes)
        if self._page is not None:
            self._page[1].send(self._occasion)

    def requested_flight(self) -> str | None:
        """The next flight, if the operator has just asked for one. A page with buttons is restarted if it has died."""
        if not self.control:
            return None
        if self._page is not None and not self._page[0].process.poll():
            return next((asked for asked in self._page[1].receive() if asked in self._occasion.next_flights), None)
        if time.monotonic() - self._started_s > RESTART_S:
            with suppress(OSError):  # such as a lack of memory, which must not end the flight
                self.show(self._occasion)
        return None

    wish = requested_flight  # as it was released

    def close(self) -> None:
        self._end_process()
        self.listener.close()

    def _end_process(self) -> None:
        if self._page is not None:
            self._page[0].kill()
            self._page[1].close()
            self._page = None


@contextmanager
def live_page(port: int | None, namespace: str, folder: Path) -> Iterator[str]:
    """The address of a read-only page on this computer."""
    with closing(LivePage(port, namespace)) as page:
        url = url_of(page.listener)
        page.show(PageContext(folder))
        yield url
