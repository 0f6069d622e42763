"""The one place that turns a user's file into text."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import stat
import zlib
from collections.abc import Iterator
from pathlib import Path

from spectrum_survey.core.errors import InputError

MAX_BYTES = 64_000_000
_BLOCK_BYTES = 1 << 20
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_AS_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
# Files that declare the first are written with the second, a superset.
_SUPERSETS = {"shift_jis": "cp932", "euc_kr": "cp949", "gb2312": "gbk", "big5": "cp950", "iso8859-1": "cp1252"}


def read_text(path: Path | str, max_bytes: int = MAX_BYTES, encoding: str | None = None) -> str:
    """The whole file with "\\n" line ends. See `TextFile` for what is accepted."""
    return "".join(TextFile(Path(path), max_bytes, encoding))


def check_file(path: Path, max_bytes: int) -> bytes:
    """Refuse what is missing, unreadable, not a plain file or too large. Returns the first bytes."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("is a folder; expected a file", path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is a pipe or device; save the data to a file first", path)
        if status.st_size > max_bytes:
            raise InputError(f"is {status.st_size / 1e6:,.1f} MB, over the limit of {max_bytes / 1e6:,g} MB", path)
        with path.open("rb") as file:
            return file.read(4096)
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


class TextFile:
    """Iterates over a file, gzipped or not, in blocks of text with "\\n" line ends.

    A byte-order mark decides the encoding, then `encoding`, then an XML declaration. Anything else is UTF-8, where
    bytes that do not fit are taken as Windows-1252 and `guessed` is set: digits and separators come out right in every
    legacy code page, and only names may not.
    """

    def __init__(self, path: Path, max_bytes: int = MAX_BYTES, encoding: str | None = None) -> None:
        self.path, self._max_bytes, self._encoding = path, max_bytes, encoding
        self.guessed = False

    def __iter__(self) -> Iterator[str]:
        packed = check_file(self.path, self._max_bytes).startswith(b"\x1f\x8b")
        try:
            with gzip.open(self.path) if packed else self.path.open("rb") as file:
                yield from self.decode(iter(lambda: file.read(_BLOCK_BYTES), b""))
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"cannot be read: {error}", self.path) from None

    def decode(self, blocks: Iterator[bytes]) -> Iterator[str]:
        """Decode bytes that came from elsewhere, such as a member of an archive."""
        block = next(blocks, b"")
        name = self._encoding_of(block)
        errors = "surrogateescape" if name == "utf-8" else "strict"
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(name)(errors), translate=True)
        size = 0
        try:
            while block:
                text = decoder.decode(block)
                if size == 0:
                    self._refuse_binary(text[:4096])
                size += len(block)
                if size > self._max_bytes:
                    raise InputError(f"unpacks to over the limit of {self._max_bytes / 1e6:,g} MB", self.path)
                yield self._cleaned(text)
                block = next(blocks, b"")
        except UnicodeError:
            raise InputError(f"is not valid {name} text; save it as UTF-8", self.path) from None
        # Half a character at the very end belongs to a torn line, but a held-back carriage return is a line end.
        pending, flags = decoder.getstate()
        if flags & 1:
            yield "\n"
        if pending and name == "utf-8":
            yield self._cleaned(pending.decode(name, errors))

    def _encoding_of(self, start: bytes) -> str:
        for mark, name in _MARKS:
            if start.startswith(mark):
                return name
        if self._encoding:
            return self._known(self._encoding)
        even, odd = start[:512:2], start[1:512:2]
        for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
            if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
                return name
        declared = _DECLARED.match(start[:512])
        # A declaration that reads as ASCII is not in UTF-16, whatever it says: an editor has saved the file again.
        if declared and not declared[1].lower().startswith(b"utf"):
            return self._known(declared[1].decode())
        return "utf-8"

    def _known(self, encoding: str) -> str:
        try:
            "a".encode(encoding)  # refuses codecs that are not for text
        except (LookupError, UnicodeError):
            raise InputError(f"unknown encoding '{encoding}'", self.path) from None
        name = codecs.lookup(encoding).name
        return _SUPERSETS.get(name, name)

    def _refuse_binary(self, start: str) -> None:
        start = start.rstrip("\0")  # a power cut leaves zeros at the end of a log
        if start.startswith(("PK\x03\x04", "%PDF")) or len(_CONTROL.findall(start)) > 2 + 0.04 * len(start):
            raise InputError("is a binary file; expected text", self.path)

    def _cleaned(self, text: str) -> str:
        if not text.isascii():
            text = text.replace("\ufeff", "")  # joined files have marks in the middle too
            if _NOT_UTF8.search(text):
                self.guessed = True
                text = text.translate(_AS_WESTERN)
        return text.replace("\0", "").replace("\x1a", "")
