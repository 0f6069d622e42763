"""What modems answer when asked for their signal. Levels are RSRP in dBm, except for CSQ's total power."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

_QUECTEL_LTE = frozenset({"LTE", "CAT-M", "CAT-NB", "EMTC", "NBIOT"})
_QUECTEL_STATES = frozenset({"SEARCH", "LIMSRV", "NOCONN", "CONNECT"})
_OLDER = frozenset({"GSM", "WCDMA", "TDSCDMA", "CDMA", "EVDO", "HDR"})
_NO_RSRP = -32768


class CellReport(NamedTuple):
    kind: str  # LTE, NR, or RSSI where the modem does not say
    cell: str  # "ARFCN/PCI", which neighbours and 5G carriers have too; empty where the modem does not say
    rss_db: float  # -inf: no service. NaN: not a level.
    serving: bool = True


NO_SERVICE = CellReport("", "", -math.inf)


def parse_reply(lines: Iterable[str]) -> list[CellReport]:
    """Other lines, such as echoes and unsolicited reports, are passed over."""
    found = []
    for line in lines:
        prefix, _, rest = line.strip().partition(":")
        if parser := _PARSERS.get(prefix.upper()):
            try:
                found += parser([cell.strip().strip('"').upper() for cell in rest.split(",")])
            except (IndexError, ValueError):
                found.append(CellReport("", "", math.nan))
    return found


def _csq(fields: list[str]) -> list[CellReport]:
    index, _ = map(int, fields)
    if index in (99, 199):
        return [CellReport("RSSI", "", -math.inf)]
    return [CellReport("RSSI", "", -113.0 + 2 * index if 0 <= index <= 31 else _indexed(index - 100, 91, -116))]


def _cesq(fields: list[str]) -> list[CellReport]:
    lte, nr = int(fields[5]), int(fields[7]) if len(fields) >= 9 else 255
    found = [] if lte == 255 else [CellReport("LTE", "", _indexed(lte, 97, -141))]
    found += [] if nr == 255 else [CellReport("NR", "", _indexed(nr, 126, -157))]
    return found or [CellReport("LTE", "", -math.inf)]


def _qeng(fields: list[str]) -> list[CellReport]:
    if fields[0].startswith("NEIGHBOURCELL"):
        measured = fields[1] == "LTE" and "-" not in fields[2:6]
        return [each._replace(serving=False) for each in _cell("LTE", fields, 2, 3, 5)] if measured else []
    if fields[0] == "SERVINGCELL":
        if fields[1] not in _QUECTEL_STATES:
            raise ValueError(fields[1])
        if len(fields) == 2:  # with 5G NSA the cells follow on lines of their own
            return [NO_SERVICE] if fields[1] in ("SEARCH", "LIMSRV") else []
        fields = fields[2:]
    if fields[0] in _QUECTEL_LTE:
        return _cell("LTE", fields, 6, 5, 11)
    if fields[0] == "NR5G-SA":
        return _cell("NR", fields, 7, 5, 10)
    if fields[0] == "NR5G-NSA":
        return _cell("NR", fields, 7, 3, 4)
    return [NO_SERVICE] if fields[0] in _OLDER else []


def _cpsi(fields: list[str]) -> list[CellReport]:
    if fields[0].startswith("LTE"):
        return _cell("LTE", fields, 7, 5, 11)
    if fields[0] == "NR5G_SA":
        return _cell("NR", fields, 7, 5, 8)
    if fields[0] in ("NR5G_NSA", "NR5G"):
        return _cell("NR", fields, 3, 1, 4) if "BAND" in fields[2] else _cell("NR", fields, 2, 1, 4)
    # A modem whose radio is switched off has not listened.
    listening = fields[1] == "ONLINE" and (fields[0] == "NO SERVICE" or fields[0] in _OLDER)
    return [NO_SERVICE] if listening else []


def _cell(kind: str, fields: list[str], arfcn: int, pci: int, rsrp: int) -> list[CellReport]:
    if fields[rsrp] in ("-", "", str(_NO_RSRP)) or fields[pci] in ("-", "65535"):
        return []
    if not re.fullmatch(r"-?\d{1,5}(\.\d+)?", fields[rsrp], re.ASCII):
        raise ValueError(fields[rsrp])
    level_db = float(fields[rsrp])
    # Some SIMCom models count in tenths. RSRP lies between -156 and -31 dBm, so the two ranges cannot be confused.
    level_db /= 10 if level_db <= -310 else 1
    return [
        CellReport(kind, f"{int(fields[arfcn])}/{int(fields[pci])}", level_db if -157 <= level_db <= -30 else math.nan)
    ]


def _indexed(index: int, highest: int, lowest_db: float) -> float:
    return float(lowest_db + index) if 0 <= index <= highest else math.nan


_PARSERS: dict[str, Callable[[list[str]], list[CellReport]]] = {
    "+CSQ": _csq,
    "+CESQ": _cesq,
    "+QENG": _qeng,
    "+CPSI": _cpsi,
}
