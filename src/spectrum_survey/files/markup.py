"""XML (KML, GPX) as a stream of elements, within limits and without entities."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from spectrum_survey.core.errors import InputError

MAX_DEPTH = 100
MAX_CHILDREN = 200_000  # within one wanted element


@dataclass(slots=True)
class Element:
    """`tag` is in lower case, without its prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    ancestors: tuple[tuple[str, int], ...] = ()  # of an outermost element: each one's tag and place in the file
    children: list[Element] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def all(self, tag: str) -> Iterator[Element]:
        """Every descendant with this tag, in the file's order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.all(tag)

    def text_of(self, tag: str) -> str:
        return next((found.text for found in self.all(tag)), "")


class TornMarkupError(InputError):
    """The file is sound as far as it goes, but ends before its root element does."""


def read_elements(blocks: Iterable[str], wanted: set[str], path: Path) -> Iterator[Element]:
    """Each outermost element with a wanted tag, with all that it holds. Nothing else is kept in memory."""
    collector = _Collector(wanted, path)
    started = False
    try:
        for block in blocks:
            collector.parser.Parse(block if started else block.lstrip())
            started = started or bool(block.strip())
            yield from collector.take()
    except expat.ExpatError as error:
        raise InputError(f"not valid XML: {expat.ErrorString(error.code)}", path, f"line {error.lineno}") from None
    try:
        collector.parser.Parse("", True)
    except expat.ExpatError as error:
        yield from collector.take()
        raise TornMarkupError("the XML ends early; the file is cut short", path, f"line {error.lineno}") from None
    yield from collector.take()


class _Collector:
    def __init__(self, wanted: set[str], path: Path) -> None:
        self._wanted, self._path = wanted, path
        self._open: list[Element] = []
        self._done: list[Element] = []
        self._ancestors: list[tuple[str, int]] = []
        self._count = 0
        self.parser = expat.ParserCreate("utf-8")  # the text is already decoded, whatever it declares
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = lambda *_: self._refuse("XML entity declarations are not accepted")

    def take(self) -> list[Element]:
        done, self._done = self._done, []
        return done

    def _refuse(self, cause: str) -> None:
        raise InputError(cause, self._path, f"line {self.parser.CurrentLineNumber}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._ancestors) + len(self._open) >= MAX_DEPTH:
            self._refuse(f"nested deeper than the limit of {MAX_DEPTH}")
        tag = name.rpartition(":")[2].lower()
        if not self._open and tag not in self._wanted:
            self._ancestors.append((tag, self.parser.CurrentByteIndex))
            return
        element = Element(tag, attributes, self.parser.CurrentLineNumber)
        self._count = self._count + 1 if self._open else 0
        if self._count > MAX_CHILDREN:
            self._refuse(f"one element holds more than the limit of {MAX_CHILDREN:,} others")
        if self._open:
            self._open[-1].children.append(element)
        else:
            element.ancestors = tuple(self._ancestors)
        self._open.append(element)

    def _end(self, name: str) -> None:
        if len(self._open) == 1:
            self._done.append(self._open[0])
        (self._open or self._ancestors).pop()

    def _text(self, text: str) -> None:
        if self._open:
            self._open[-1].pieces.append(text)
