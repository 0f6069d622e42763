"""Reports the rows that gave no measurement."""

from __future__ import annotations

from pathlib import Path

from spectrum_survey.logs.records import Account
from spectrum_survey.runs.cells import text_cell
from spectrum_survey.runs.folder import replacing
from spectrum_survey.runs.journal_file import skipped_message

SKIPPED = "skipped.csv"


def skipped_messages(account: Account) -> list[str]:
    return [skipped_message(each.path, each.reason, each.lines.tolist()) for each in account.skipped]


def write_skipped(account: Account, folder: Path) -> None:
    with replacing(folder / SKIPPED) as path, path.open("w", encoding="utf-8", errors="replace") as file:
        file.write("file,line,reason\n")
        for each in account.skipped:
            name, reason = text_cell(str(each.path)), text_cell(each.reason)
            file.writelines(f"{name},{line},{reason}\n" for line in each.lines.tolist())
