"""PX4's flight modes, as `custom_mode` carries them: the main mode in byte 2 and the sub-mode in byte 3."""

from __future__ import annotations

from spectrum_survey.vehicle.autopilot import Control


def _mode(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


MANUAL, ALTITUDE, POSITION, OFFBOARD = _mode(1), _mode(2), _mode(3), _mode(6)
TAKEOFF, HOLD, MISSION, RETURN, LAND = (_mode(4, sub) for sub in (2, 3, 4, 5, 6))
OF_CONTROL = {Control.OURS: OFFBOARD, Control.LANDING: LAND}

_NAMES = {
    MANUAL: "Manual",
    ALTITUDE: "Altitude",
    POSITION: "Position",
    OFFBOARD: "Offboard",
    TAKEOFF: "Takeoff",
    HOLD: "Hold",
    MISSION: "Mission",
    RETURN: "Return",
    LAND: "Land",
    _mode(3, 1): "Orbit",
    _mode(3, 2): "Position Slow",
    _mode(5): "Acro",
    _mode(7): "Stabilized",
    _mode(10): "Termination",
}


def split(mode: int) -> tuple[int, int]:
    return mode >> 16 & 0xFF, mode >> 24 & 0xFF


def join(main: float, sub: float) -> int:
    return _mode(int(main), int(sub))


def name(mode: int) -> str:
    return _NAMES.get(mode) or "mode {}.{}".format(*split(mode))
