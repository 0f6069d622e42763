"""A CSV file that only grows, and survives a crash or a full disk."""

from __future__ import annotations

import os
from pathlib import Path

_TAIL_BYTES = 1 << 16


class AppendFile:
    """Rows that the disk refuses wait in memory and are tried again at each `sync`."""

    def __init__(self, path: Path, header: str) -> None:
        self.path = path
        self.error: OSError | None = None
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o644)
        self._waiting = bytearray()
        self._unsynced = False
        if self._drop_torn_row() == 0:
            self.append(header + "\n")

    def append(self, rows: str) -> None:
        self._waiting += rows.encode()
        if self.error is None:
            self._write()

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
