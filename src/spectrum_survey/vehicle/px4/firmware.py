"""What differs between PX4's releases. Pre-flight, its advice and the built-in drone all read this one table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from spectrum_survey.vehicle.mavlink.wire import CURRENT_MODE

Version = tuple[int, int]
# "none" may still warn, "manual" is a mode that the sticks fly, and "stop" stops the motors.
Action = Literal["none", "manual", "hold", "return", "land", "stop"]


@dataclass(frozen=True)
class Failsafe:
    cause: str
    parameter: str | None  # chooses the action; None where PX4 always returns
    actions: Mapping[float, Action]
    limit: str | None = None  # a parameter that switches the failsafe off unless it is above zero

    def action(self, values: Mapping[str, float]) -> Action | None:
        """None if the parameter is unread, or has a value that this release gives no meaning."""
        if self.limit is not None and values.get(self.limit, 0) <= 0:
            return "none"
        if self.parameter is None:
            return "return"
        return self.actions.get(values[self.parameter]) if self.parameter in values else None


@dataclass(frozen=True)
class Firmware:
    version: Version
    fence_points: int
    parameters: Mapping[str, float]  # with a multicopter's stock values; an int here is an integer parameter there
    failsafes: Mapping[str, Failsafe]  # every one that can make a multicopter return from Offboard or Hold
    absent_messages: frozenset[int]
    checks_unused_fields: bool = False  # of a mission or fence item, and answers INVALID_PARAMn if one is set
    falls_through_without_rc: bool = False  # from a manual mode for lost setpoints, to the action for lost RC
    without_mission: Action = "return"  # what Return does with RTL_TYPE 2 and no valid mission
    joins_at_landing_start: bool = False  # from Offboard, unless the current item is beyond it; else at the nearest
    keeps_first_gps: bool = False  # turns to the second receiver only when the first is dead
    renamed_events: Mapping[str, str] = field(default_factory=dict)  # that the built-in drone sends
    climbs_apart: bool = False  # changes height at its own rate on the way to a waypoint, not along the straight line

    @property
    def name(self) -> str:
        return "{}.{}".format(*self.version)

    @property
    def missing_mission(self) -> str | None:
        """What a user has to know before leaving RTL_TYPE at 2."""
        outcome = {"hold": "only hovers", "land": "descends into the ground"}.get(self.without_mission)
        return outcome and f"with RTL_TYPE 2 and no mission, PX4 {self.name}'s Return {outcome}"

    def action_without_pilot(self, values: Mapping[str, float]) -> Action | None:
        """What PX4 does when the setpoints stop and there is no RC."""
        action = self.failsafes["setpoints"].action(values)
        return self.failsafes["rc"].action(values) if action == "manual" and self.falls_through_without_rc else action


def _numbered(*actions: Action) -> dict[float, Action]:
    return dict(enumerate(actions))


def _after(
    before: Firmware, version: Version, parameters: Mapping[str, float | None], changed: dict[str, Any], **rest: Any
) -> Firmware:
    """The next release. None drops a parameter or a failsafe."""

    def merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in {**old, **new}.items() if value is not None}

    parameters, failsafes = merged(before.parameters, parameters), merged(before.failsafes, changed)
    return replace(before, version=version, parameters=parameters, failsafes=failsafes, **rest)


_LINK: dict[float, Action] = {0: "none", 1: "hold", 2: "return", 3: "land", 5: "stop", 6: "stop"}
_LIMIT = _numbered("none", "none", "hold", "return", "stop", "land")
_RC = Failsafe("the RC link is lost", "NAV_RCL_ACT", _LINK)
_TIME_LEFT = Failsafe("the battery's time left only just covers the way home", None, {})
_WIND = Failsafe("the wind is too strong", None, {}, "COM_WIND_MAX")
_ACCURACY = Failsafe("the position grows inaccurate in Hold", None, {}, "COM_POS_LOW_EPH")

_V1_14 = Firmware(
    version=(1, 14),
    fence_points=63,  # the first of its 64 slots holds the count
    parameters={
        "BAT_CRIT_THR": 0.07,
        "BAT_EMERGEN_THR": 0.05,
        "COM_ACT_FAIL_ACT": 0,
        "COM_DISARM_LAND": 2.0,
        "COM_DISARM_PRFLT": 10.0,
        "COM_FLT_TIME_MAX": -1,
        "COM_IMB_PROP_ACT": 0,
        "COM_LOW_BAT_ACT": 0,
        "COM_OBL_RC_ACT": 0,
        "COM_OF_LOSS_T": 1.0,
        "COM_POS_LOW_EPH": -1.0,
        "COM_RC_OVERRIDE": 1,
        "COM_WIND_MAX": -1.0,
        "GF_ACTION": 2,
        "GF_MAX_HOR_DIST": 0.0,
        "GF_MAX_VER_DIST": 0.0,
        "GF_PREDICT": 0,
        "MAV_FWDEXTSP": 1,
        "MPC_LAND_ALT1": 10.0,
        "MPC_LAND_ALT2": 5.0,
        "MPC_LAND_SPEED": 0.7,
        "MPC_XY_CRUISE": 5.0,
        "MPC_XY_VEL_MAX": 12.0,
        "MPC_Z_VEL_MAX_DN": 1.5,
        "MPC_Z_VEL_MAX_UP": 3.0,
        "MPC_Z_V_AUTO_DN": 1.5,
        "NAV_ACC_RAD": 2.0,
        "NAV_DLL_ACT": 0,
        "NAV_RCL_ACT": 2,
        "NAV_TRAFF_AVOID": 1,
        "RTL_CONE_ANG": 45,
        "RTL_MIN_DIST": 10.0,
        "RTL_RETURN_ALT": 30.0,
        "RTL_TYPE": 0,
    },
    failsafes={
        "setpoints": Failsafe(
            "this computer or its link fails",
            "COM_OBL_RC_ACT",
            _numbered("manual", "manual", "manual", "return", "land", "hold", "stop", "stop"),
        ),
        "rc": _RC,
        "station": Failsafe("the ground station is lost", "NAV_DLL_ACT", _LINK),
        "battery": Failsafe(
            "the battery is critical", "COM_LOW_BAT_ACT", _numbered("none", "return", "land", "return")
        ),
        "time_left": _TIME_LEFT,
        "fence": Failsafe("the geofence is crossed", "GF_ACTION", _LIMIT),
        "flight_time": Failsafe("the flight lasts too long", None, {}, "COM_FLT_TIME_MAX"),
        "wind": _WIND,
        "accuracy": _ACCURACY,
        "motor": Failsafe("a motor fails", "COM_ACT_FAIL_ACT", _numbered("none", "hold", "land", "return", "stop")),
        "traffic": Failsafe(
            "other traffic comes near", "NAV_TRAFF_AVOID", _numbered("none", "none", "return", "land", "hold")
        ),
        "propeller": Failsafe(
            "a propeller is out of balance", "COM_IMB_PROP_ACT", {-1: "none", 0: "none", 1: "return", 2: "land"}
        ),
    },
    # 1.15 has this message only in MAVLink's development dialect, which SITL is built with and boards are not.
    absent_messages=frozenset({CURRENT_MODE}),
    keeps_first_gps=True,
    joins_at_landing_start=True,
    without_mission="land",  # it takes sea level for its height
    renamed_events={"check_battery_critical": "check_battery_low"},
)
_V1_15 = _after(
    _V1_14,
    (1, 15),
    {"COM_FLTT_LOW_ACT": 3, "COM_WIND_MAX_ACT": 0},
    {
        "time_left": replace(_TIME_LEFT, parameter="COM_FLTT_LOW_ACT", actions={0: "none", 1: "none", 3: "return"}),
        "wind": replace(_WIND, parameter="COM_WIND_MAX_ACT", actions=_LIMIT),
    },
    renamed_events={"check_battery_critical": "check_battery_preflight_low"},
    fence_points=64,
    keeps_first_gps=False,
    joins_at_landing_start=False,
    without_mission="hold",
)
_V1_16 = _after(
    _V1_15,
    (1, 16),
    {"COM_POS_LOW_ACT": 3},
    {"accuracy": replace(_ACCURACY, parameter="COM_POS_LOW_ACT", actions=_LIMIT)},
    absent_messages=frozenset(),
    renamed_events={},
)
# The estimator's two are older, but matter only since home follows a drift of the height by GNSS.
_V1_17 = _after(
    _V1_16, (1, 17), {"COM_FLTT_LOW_ACT": 0, "EKF2_GPS_CTRL": 7, "EKF2_HGT_REF": 1}, {}, falls_through_without_rc=True
)
_V1_18 = _after(
    _V1_17,
    (1, 18),
    {
        "COM_ARM_ODID": 0,  # this and COM_PARACHUTE are older, but only forbade arming
        "COM_GNSSLOSS_ACT": 0,
        "COM_IMB_PROP_ACT": None,
        "COM_PARACHUTE": 0,
        "COM_RC_OVERRIDE": None,
        "GF_PREDICT": None,
        "MAN_OVERRIDE_SPD": 1.0,
        "NAV_ACC_RAD": 10.0,
    },
    {
        "rc": replace(_RC, actions={**_LINK, 7: "hold"}),
        "propeller": None,
        "gps": Failsafe("a GPS receiver fails", "COM_GNSSLOSS_ACT", _numbered("none", "return", "land", "stop")),
        "parachute": Failsafe("the parachute fails", "COM_PARACHUTE", _numbered("none", "none", "return", "land")),
        "remote_id": Failsafe(
            "Remote ID fails", "COM_ARM_ODID", _numbered("none", "none", "none", "return", "land", "stop")
        ),
    },
    checks_unused_fields=True,
    climbs_apart=True,
    without_mission="return",
    renamed_events={"check_modes_offboard_signal": "check_modes_offboard_signal_lost"},
)

RELEASES: dict[Version, Firmware] = {each.version: each for each in (_V1_14, _V1_15, _V1_16, _V1_17, _V1_18)}
OLDEST, NEWEST = RELEASES[min(RELEASES)], RELEASES[max(RELEASES)]


def firmware_of(version: Version | None) -> Firmware:
    """The nearest release that is known."""
    return NEWEST if version is None else RELEASES[min(max(version, OLDEST.version), NEWEST.version)]
