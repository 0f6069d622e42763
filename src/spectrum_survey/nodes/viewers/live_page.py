"""Starts the live page beside a flight. Nothing supervises it, so nothing that befalls it can reach the flight."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spectrum_survey.nodes.viewers.page.server import listen, url_of
from spectrum_survey.runs.folder import NODE_LOGS
from spectrum_survey.supervision.child import Child


@contextmanager
def live_page(port: int | None, namespace: str, folder: Path) -> Iterator[str]:
    """The page's address. The port is open at once: an early browser waits for the page instead of being refused."""
    (folder / NODE_LOGS).mkdir(exist_ok=True)
    with listen(port) as listener:
        url, held = url_of(listener), [listener.fileno()]
        arguments = ["--ros-args", "--disable-external-lib-logs", "-r", f"__ns:={namespace}"]
        arguments += ["-p", f"socket_fd:={listener.fileno()}"]
        page = Child("spectrum_survey.nodes.web", arguments, folder / NODE_LOGS / "web.log", held, signal.SIGKILL)
    try:
        yield url
    finally:
        page.kill()
