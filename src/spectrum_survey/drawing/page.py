"""A page in one file, with a map: the report, or the preview."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Iterable
from datetime import datetime, timezone
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from spectrum_survey import __version__
from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.markup import TILE_HOST, Markup, joined, map_file, tag


def whole_page(folder: Path, title: str, subtitle: str, data: dict[str, Any], **parts: str) -> str:
    """`folder` holds the page's own page.js, and its page.html, into which the parts go."""
    body = Template(_text(folder, "page.html")).substitute({key: joined([part]) for key, part in parts.items()})
    return _framed(title, subtitle, body, map_file("map.js") + _text(folder, "page.js"), data)


def plain_page(title: str, subtitle: str, body: str) -> str:
    """A page with no map."""
    return _framed(title, subtitle, joined([body]), "", {})


def _framed(title: str, subtitle: str, body: str, script: str, data: dict[str, Any]) -> str:
    shared = Path(__file__).parent
    return Template(_text(shared, "page.html")).substitute(
        title=joined([title]),
        subtitle=joined([subtitle]),
        body=body,
        style=map_file("map.css") + _text(shared, "page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        tile_host=TILE_HOST,
        # With no "<" left, nothing in the data can end its element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        version=__version__,
        date=f"{datetime.now(timezone.utc):%Y-%m-%d}",
    )


def figures(values_and_labels: Iterable[tuple[str, str]]) -> Markup:
    return joined(tag("div", tag("strong", value), tag("span", label)) for value, label in values_and_labels)


def warnings(texts: Iterable[str]) -> Markup:
    return joined(tag("p", text, class_="alert") for text in texts)


def listed(values: Floats, decimals: int = 2) -> list[Any]:
    """For a page's data: JSON has no NaN."""
    return np.where(np.isfinite(values), values.round(decimals).astype(object), np.array(None)).tolist()


def _text(folder: Path, name: str) -> str:
    return (folder / name).read_text(encoding="utf-8")
