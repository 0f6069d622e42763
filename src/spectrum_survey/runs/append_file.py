"""A CSV file that only grows, and survives a crash or a full disk."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from spectrum_survey.runs.folder import sync

_TAIL_BYTES = 1 << 16


class AppendFile:
    """Rows that the disk refuses wait in memory and are tried again at each `sync`."""

    def __init__(self, path: Path, header: str) -> None:
        self.path = path
        self.error: OSError | None = None
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o644)
        self._waiting = bytearray()
        self._unsynced = False
        self._new_header, self._padding, self._has_header = b"", b"", True  # of a widening that is still to be written
        if self._drop_torn_row() == 0:
            self.append(header + "\n")

    def append(self, rows: str) -> None:
        self._waiting += rows.encode()
        if self.error is None:
            self._write()

    def widen(self, header: str, padding: str, has_header: bool = True) -> None:
        """Give the file a longer header, and end each row so far with `padding`, its new empty cells.

        Without `has_header` the first line is damaged, and is kept below the new header.
        """
        if not self._new_header:
            self._has_header = has_header
            if os.fstat(self._descriptor).st_size == 0:  # the old header is itself still waiting
                del self._waiting[: self._waiting.find(b"\n") + 1]
        self._waiting = bytearray().join(_padded(io.BytesIO(self._waiting), padding.encode()))
        self._new_header, self._padding = header.encode() + b"\n", self._padding + padding.encode()

    def sync(self) -> None:
        self._write()
        if self._unsynced:
            try:
                os.fsync(self._descriptor)
                self._unsynced = False
            except OSError as error:
                self.error = error

    def close(self) -> None:
        self.sync()
        os.close(self._descriptor)

    def _write(self) -> None:
        written = 0
        try:
            if self._new_header:
                self._rewrite()
            while written < len(self._waiting):
                written += os.write(self._descriptor, self._waiting[written:])
            self.error = None
        except OSError as error:
            self.error = error
            whole = self._waiting.rfind(b"\n", 0, written) + 1
            if whole < written:
                self._drop_torn_row()
            written = whole
        self._unsynced |= written > 0
        del self._waiting[:written]

    def _rewrite(self) -> None:
        """After a crash or on a full disk, the file is the narrow one or the wide one."""
        partial = self.path.with_name(f".{self.path.name}.partial")
        try:
            with self.path.open("rb") as old, partial.open("wb") as new:
                if self._has_header:
                    old.readline()
                new.write(self._new_header)
                new.writelines(_padded(old, self._padding))
            sync(partial)
            descriptor = os.open(partial, os.O_RDWR | os.O_APPEND)
            try:
                partial.replace(self.path)
                self._descriptor, descriptor = descriptor, self._descriptor
            finally:
                os.close(descriptor)
        finally:
            with suppress(OSError):
                partial.unlink()
        self._new_header = self._padding = b""
        sync(self.path.parent)

    def _drop_torn_row(self) -> int:
        """Cut off a last row that was never finished, and return the file's size."""
        size = end = os.fstat(self._descriptor).st_size
        while end > 0:
            start = max(0, end - _TAIL_BYTES)
            newline = os.pread(self._descriptor, end - start, start).rfind(b"\n")
            end = start + newline + 1
            if newline >= 0:
                break
        if end < size:
            os.ftruncate(self._descriptor, end)
        return end


def _padded(lines: Iterable[bytes], padding: bytes) -> Iterator[bytes]:
    """A row with too few or too many cells stays so, and a blank line stays blank."""
    for line in lines:
        yield row + padding + b"\n" if (row := line.rstrip(b"\r\n")) else line
