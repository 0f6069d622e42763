"""Reports the rows that gave no measurement."""

from __future__ import annotations

from pathlib import Path

from spectrum_survey.logs.records import Account
from spectrum_survey.runs.cells import text_cell

SKIPPED = "skipped.csv"
_LINES_SHOWN = 3


def skipped_messages(account: Account) -> list[str]:
    messages = []
    for each in account.skipped:
        count, more = len(each.lines), ", ..." * (len(each.lines) > _LINES_SHOWN)
        lines = ", ".join(map(str, each.lines[:_LINES_SHOWN]))
        plural = "s" * (count > 1)
        messages.append(f"{each.path.name}: skipped {count:,} row{plural}: {each.reason} (line{plural} {lines}{more})")
    return messages


def write_skipped(account: Account, folder: Path) -> None:
    with (folder / SKIPPED).open("w", encoding="utf-8", errors="replace") as file:
        file.write("file,line,reason\n")
        for each in account.skipped:
            name, reason = text_cell(str(each.path)), text_cell(each.reason)
            file.writelines(f"{name},{line},{reason}\n" for line in each.lines.tolist())
