"""HTML in which anything that is not `Markup` is text, so that no name from a log or a radio can become a tag."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from spectrum_survey.results.exports.display_layers import printable


class Markup(str):
    pass


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(printable(part)) for part in parts))


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """`class_` stands for `class`."""
    listed = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{listed}>{joined(children)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "numbers") -> Markup:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header))) if header else Markup()
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, class_=kind), class_="scroll")


def section(key: str, title: str, *children: str, wide: bool = False) -> Markup:
    return tag("section", tag("h2", title), *children, id=key, class_="card wide" if wide else "card")
