"""A table from records with named fields, as JSON files, databases and subtitles hold them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import chain, islice
from pathlib import Path

import numpy as np

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.header import MAX_COLUMNS, Column
from spectrum_survey.files.numbers import JOINER
from spectrum_survey.files.rows import MAX_BYTES, MAX_ROWS, too_many_rows
from spectrum_survey.files.table import Table, check_cells, without_collection

Record = tuple[int, Mapping[str, str]]  # its line or number in the file, and its cells by name
_ROWS_PER_BLOCK = 1000


def table_of(path: Path, records: Iterable[Record]) -> Table:
    """A column for every field that any record has, in the order in which they first occur."""
    blocks: dict[str, list[str]] = {}
    lines: list[list[int]] = []
    records, count, size = iter(records), 0, 0
    with without_collection():
        while batch := list(islice(records, _ROWS_PER_BLOCK)):
            rows = [row for _, row in batch]
            names = dict.fromkeys(chain(blocks, *rows))
            count += len(rows)
            if len(names) > MAX_COLUMNS:
                raise InputError(f"has more than the limit of {MAX_COLUMNS:,} different fields", path)
            if count > MAX_ROWS:
                raise too_many_rows(path)
            check_cells(count * len(names), path)
            for name in names:
                if name not in blocks:
                    blocks[name] = [JOINER * (len(earlier) - 1) for earlier in lines]
                cells = [row.get(name, "") for row in rows]
                if (size := size + sum(map(len, cells))) > MAX_BYTES:
                    raise InputError(f"unpacks to over the limit of {MAX_BYTES / 1e6:,g} MB as a table", path)
                blocks[name].append(_block(cells))
            lines.append([line for line, _ in batch])
    columns = [Column(at, _clean(name)) for at, name in enumerate(blocks)]
    return Table(path, columns, np.fromiter(chain(*lines), int), blocks=list(blocks.values()))


def _block(cells: list[str]) -> str:
    block = JOINER.join(cells)
    if block.count(JOINER) >= len(cells):
        block = JOINER.join(cell.replace(JOINER, "") for cell in cells)
    return _clean(block)


def _clean(text: str) -> str:
    """JSON can spell half a character, which no file could be written with."""
    return text if text.isascii() else text.encode(errors="replace").decode()
