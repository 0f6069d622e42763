"""Keeps two surveys on one computer out of each other's topics. Importable without ROS."""

from __future__ import annotations

import hashlib
import os
import re
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from spectrum_survey.core.errors import InputError


def checked_namespace(namespace: str) -> str:
    name = namespace.strip("/")
    if name and not re.fullmatch(r"[A-Za-z]\w{0,60}(/[A-Za-z]\w{0,60}){0,3}", name, re.ASCII):
        raise InputError(f"{namespace!r} is not a ROS name: use letters, digits and _", place="--namespace")
    return f"/{name}"


@contextmanager
def claimed(namespace: str) -> Iterator[int]:
    """Two planners on one topic would fly each other's aircraft. The claim ends with the last process holding it."""
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    with socket.socket(socket.AF_UNIX) as claim:
        try:
            # An abstract name belongs to the network namespace, as DDS traffic does, and leaves no file behind.
            if sys.platform == "linux":
                claim.bind(f"\0spectrum_survey-{hashlib.sha256(f'{domain}{namespace}'.encode()).hexdigest()}")
        except OSError:
            raise InputError(
                f"another survey is running in ROS domain {domain}, namespace {namespace}; "
                "give this one its own --namespace"
            ) from None
        yield claim.fileno()
