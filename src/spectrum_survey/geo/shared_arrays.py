"""Arrays that the processes of one flight compute once and map from a file, in place of each holding a copy.

A file is named by the digest of all that its arrays were computed from, so it cannot be stale, and it ends with its own
digest. Whatever is missing, damaged or cannot be written is simply computed.
"""

from __future__ import annotations

import hashlib
import io
import json
import math
import mmap
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

FOLDER = "SPECTRUM_SURVEY_SHARED"  # the environment variable; without it nothing is shared
_HEADER_BYTES, _DIGEST_BYTES, _BLOCK_BYTES = 1024, 32, 1 << 18

Arrays = tuple[Any, ...]
_is_private = False


def keep_private() -> None:
    """From now on this process writes no file and maps none, so nothing that befalls one later can reach it."""
    global _is_private
    _is_private = True


def is_sharing() -> bool:
    return bool(os.environ.get(FOLDER))


def shared(compute: Callable[[], Arrays], *inputs: Any) -> Arrays:
    """What `compute` gives, which may be read-only. `inputs` are arrays, files, or values that `repr` shows whole."""
    if not is_sharing():
        return compute()
    path = Path(os.environ[FOLDER], _digest_of(inputs))
    if (mapped := _mapped(path)) is not None:
        return mapped
    arrays = compute()
    if _is_private:
        return arrays
    with suppress(OSError):
        _write(path, arrays)
    return _mapped(path) or arrays


def _digest_of(inputs: tuple[Any, ...]) -> str:
    digest = hashlib.sha256()
    for each in inputs:
        if isinstance(each, Path):
            with each.open("rb") as file:
                digest.update(_digest_of_next(file, each.stat().st_size))
        elif isinstance(each, np.ndarray):
            digest.update(repr((each.dtype.str, each.shape)).encode())
            digest.update(np.ascontiguousarray(each).data)
        else:
            digest.update(repr((each,)).encode())
    return digest.hexdigest()


def _digest_of_next(file: Any, size: int, start: bytes = b"") -> bytes:
    digest = hashlib.sha256(start)
    while size > 0 and (block := file.read(min(size, _BLOCK_BYTES))):
        digest.update(block)
        size -= len(block)
    return digest.digest()


def _write(path: Path, arrays: Arrays) -> None:
    partial, digest = path.with_suffix(f".{threading.get_native_id()}"), hashlib.sha256(path.name.encode())
    header = json.dumps([(each.dtype.str, each.shape) for each in arrays]).encode().ljust(_HEADER_BYTES)
    try:
        with partial.open("wb") as file:
            for part in (memoryview(header), *(np.ascontiguousarray(each).data for each in arrays)):
                digest.update(part)
                file.write(part)
            file.write(digest.digest())
        partial.chmod(0o400)
        os.link(partial, path)  # unlike a rename, this leaves one that another process has just written and mapped
    finally:
        partial.unlink(missing_ok=True)


def _mapped(path: Path) -> Arrays | None:
    content: Any
    try:
        with io.BytesIO(path.read_bytes()) if _is_private else path.open("rb") as file:
            size = file.seek(0, os.SEEK_END) - _DIGEST_BYTES
            file.seek(0)
            if _digest_of_next(file, size, path.name.encode()) != file.read():
                path.unlink()
                return None
            content = (
                file.getvalue()
                if isinstance(file, io.BytesIO)
                else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            )
    except OSError:
        return None
    arrays, offset = [], _HEADER_BYTES
    for kind, shape in json.loads(content[:_HEADER_BYTES]):
        arrays.append(np.frombuffer(content, kind, math.prod(shape), offset).reshape(shape))
        offset += arrays[-1].nbytes
    return tuple(arrays)
