"""Whether a logger was stopped in the middle of its last line."""

from __future__ import annotations

import re


def is_torn(row: list[str], others: list[list[str]], width: int) -> bool:
    """Whether a last row with no line end lacks cells, or digits, that the rows before it all have."""
    if not any(row) or row[0].startswith(("#", "```")):
        return False
    lengths = {len(other) for other in others} or {width}
    if len(row) not in lengths and len(row) < max(lengths):
        return True
    cell = row[-1].strip()
    if re.fullmatch(r"[-+]?\d+[.,]", cell):
        return True
    above = [_digits(other[len(row) - 1]) for other in others if len(other) >= len(row)]
    shapes = [shape for shape in above if shape is not None]
    if len(shapes) < 3:
        return False
    shape = _digits(cell)
    if shape is None:
        return len(shapes) == len(above) and (cell == "-" or (cell == "" and len(shapes) >= 20))
    missing = min(decimals for _, decimals in shapes) - shape[1]
    if shape[1] == 0:
        missing += max(min(whole for whole, _ in shapes) - shape[0], 0)
    # One missing digit happens by chance in a short file.
    return missing >= (1 if len(shapes) >= 20 else 2)


def _digits(cell: str) -> tuple[int, int] | None:
    """How many digits a number has before and after its decimal mark."""
    match = re.fullmatch(r"[-+]?(\d+)(?:[.,](\d*))?", cell.strip())
    return (len(match[1]), len(match[2] or "")) if match else None
