"""Zip archives (KMZ, xlsx), opened within limits."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spectrum_survey.core.errors import InputError

ZIP_MAGIC = b"PK\x03\x04"
MAX_MEMBERS = 10_000


@contextmanager
def open_archive(path: Path, max_unpacked_bytes: int, counted: tuple[str, ...]) -> Iterator[zipfile.ZipFile]:
    """Only members ending in one of `counted` count towards the limit: pictures are never unpacked."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if len(members) > MAX_MEMBERS:
                raise InputError(f"holds more than the limit of {MAX_MEMBERS:,} files", path)
            # zipfile stops a deflated member at its stated size, so that size cannot lie. Other methods can overrun.
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                raise InputError("uses a compression method other than deflate; save it again", path)
            size = sum(member.file_size for member in members if member.filename.lower().endswith(counted))
            if size > max_unpacked_bytes:
                limit = f"{max_unpacked_bytes / 1e6:,g} MB"
                raise InputError(f"unpacks to {size / 1e6:,.0f} MB, over the limit of {limit}", path)
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"is a damaged or encrypted archive: {error}", path) from None
