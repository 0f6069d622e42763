"""Why PX4 refuses something.

PX4 sends text only to ground stations, and posing as one would mask its data-link failsafe. Everyone gets events,
whose id is a hash of the name that they have in PX4's source. So the names of all releases can be known at once; the
layout of the summary and the bits of the modes are the same in 1.14 to 1.18.
"""

from __future__ import annotations

import struct

MISSION_GROUP, HOLD_GROUP, _OFFBOARD_GROUP = 1 << 3, 1 << 4, 1 << 14
SUMMARY = struct.Struct("<BIIII")  # chunk, components in error and in warning, modes that can arm and can run
_ERROR, _WARNING = 3, 4


def event_id(name: str) -> int:
    digest = 0x811C9DC5  # FNV-1a
    for byte in name.encode():
        digest = (digest ^ byte) * 0x01000193 & 0xFFFFFFFF
    return 1 << 24 | digest & 0xFFFFFF


def _each(prefix: str, endings: str, text: str) -> dict[str, str]:
    return {prefix + ending: text for ending in endings.split()}


MEANINGS = {
    **{
        f"check_{key}_{fault}": f"the {sensor} {text}"
        for key, sensor in (("accel", "accelerometer"), ("gyro", "gyro"), ("mag", "compass"))
        for fault, text in (
            ("missing", "is missing"),
            ("no_data", "is silent"),
            ("not_calibrated", "needs calibration"),
        )
    },
    **_each("check_baro_", "missing no_data", "the barometer is missing or silent"),
    **_each("check_imu_", "accel_inconsistent gyro_inconsistent", "the inertial sensors disagree"),
    **_each("check_mag_", "fault sys_has_mag_missing consistency", "the compasses are faulty or disagree"),
    **_each("check_battery_", "missing disconnected", "no battery is detected"),
    **_each("check_battery_", "fault unhealthy mode", "the battery reports a fault"),
    **_each("check_battery_", "low preflight_low critical emergency rem_flight_time_low", "the battery is too low"),
    **_each("check_avionics_power_", "missing low high redundancy", "the autopilot's power supply is out of limits"),
    **_each("check_", "cpuload_too_high ram_usage_too_high missing_cpuload", "the autopilot is overloaded"),
    **_each("check_escs_", "telem_missing offline fault not_all_armed", "a motor controller is offline or faulty"),
    **_each(
        "check_estimator_",
        "missing_data hor_vel_not_stable vert_vel_not_stable hor_pos_not_stable hgt_not_stable "
        "hgt_est_err vel_est_err pos_est_err",
        "the position estimate has not settled",
    ),
    **_each(
        "check_estimator_", "heading_not_stable gnss_fault yaw_est_err heading_no_source", "the heading has not settled"
    ),
    **_each("check_estimator_", "mag_interference mag_fault", "the compass is disturbed"),
    **_each("check_estimator_", "high_accel_bias high_gyro_bias", "an inertial sensor has too much bias"),
    **_each(
        "check_estimator_gps_",
        "fix_too_low num_sats_too_low pdop_too_high hor_pos_err_too_high vert_pos_err_too_high speed_acc_too_low "
        "hor_pos_drift_too_high vert_pos_drift_too_high hor_speed_drift_too_high vert_speed_drift_too_high "
        "not_fusing generic",
        "the GPS fix is too poor",
    ),
    **_each(
        "check_estimator_gps_",
        "spoofed jammed jamming_critical spoofing_indicated multiple_spoofing_indicated",
        "GPS is jammed or spoofed",
    ),
    **_each("check_failure_detector_", "roll pitch", "the aircraft is tilted too far"),
    **_each("check_failure_detector_", "arm_esc motor", "a motor has failed"),
    **_each("check_motor_", "undercurrent overcurrent", "a motor has failed"),
    **_each("check_gnss_receiver_", "offline no_fix", "a GPS receiver is offline or has no fix"),
    **_each(
        "check_gf_",
        "violation violation_max_hor_dist violation_max_alt violation_custom_gf",
        "the aircraft is outside its geofence",
    ),
    **_each("check_modes_", "local_pos global_pos local_alt", "there is no valid position"),
    **_each("check_modes_offboard_no_local_", "position velocity", "there is no valid position"),
    **_each("check_modes_offboard_", "signal signal_lost", "no Offboard setpoints arrive"),
    **_each("check_modes_", "attitude angular_velocity offboard_no_attitude", "there is no valid attitude"),
    **_each("check_", "modes_home_position system_no_home_pos gf_no_home", "no home position is set"),
    **_each("check_open_drone_id_", "missing unhealthy", "Remote ID is missing or not ready"),
    **_each("check_parachute_", "missing unhealthy", "the parachute is missing or not ready"),
    **_each("check_rc_", "min_too_small max_too_high trim_too_small trim_too_high", "the RC needs calibration"),
    **_each("commander_arm_denied_throttle_", "center high unsafe", "the throttle stick is up"),
    **_each("check_", "hardfault_present task_watchdog_present", "the SD card holds a crash dump"),
    "check_armable_configuration": "arming is switched off (COM_ARMABLE)",
    "check_flight_time_limit": "the flight time limit is reached (COM_FLT_TIME_MAX)",
    "check_man_control_kill_engaged": "the kill switch is on",
    "check_man_control_rtl_engaged": "the return switch is on",
    "check_missing_fmu_sdcard": "the SD card is missing",
    "check_modes_manual_control": "there is no RC or joystick",
    "check_rc_dl_no_dllink": "no ground station is connected (NAV_DLL_ACT)",
    "check_system_flight_term_active": "flight termination is active",
    "check_system_no_global_pos": "there is no valid position",
    "check_system_safety_button": "the safety button has not been pressed",
    "check_system_usb_connected": "USB is connected",
    "check_wind_too_high": "the wind is above its limit (COM_WIND_MAX)",
    "commander_arm_denied_calibrating": "a calibration is running",
}
_NO_SETPOINTS = MEANINGS["check_modes_offboard_signal"]
_BY_ID = {event_id(name): text for name, text in MEANINGS.items()}
_OUTSIDE_REPORTS = {event_id(name) for name in MEANINGS if not name.startswith("check_")}
FENCE_DROPPED = event_id("navigator_geofence_invalid_against_home")
REPORT_START, REPORT_END = event_id("commander_arming_check_summary"), event_id("commander_health_summary")


def _blocks_offboard(arguments: bytes) -> bool:
    """A check's first argument is the set of modes that it blocks."""
    return bool(struct.unpack_from("<I", arguments)[0] & _OFFBOARD_GROUP)


class Objections:
    """What stands against arming or flying in Offboard mode, from PX4's latest report of its checks."""

    def __init__(self) -> None:
        self.reports = 0
        # Of Hold mode, which needs what Offboard does but for the setpoints. PX4 lists mere advice with the failures.
        self.can_arm: bool | None = None
        self.lacks_mission = False  # PX4 acknowledges a mission first, and only then judges whether it is valid
        self._levels: dict[str, int] = {}
        self._in_report = False
        self.dropped_fence = False  # PX4 accepts such a fence, and reads it back, but does not use it

    def take_event(self, event: int, log_levels: int, arguments: bytes) -> None:
        level = log_levels & 0xF
        if event == REPORT_START:
            self._levels, self._in_report = {}, True
            *_, can_arm, can_run = SUMMARY.unpack_from(arguments)
            self.can_arm = bool(can_arm & HOLD_GROUP)
            self.lacks_mission = can_run & (HOLD_GROUP | MISSION_GROUP) == HOLD_GROUP
        elif event == REPORT_END:
            self._in_report = False
            self.reports += 1
        elif event == FENCE_DROPPED:
            self.dropped_fence = True
        elif event in _OUTSIDE_REPORTS:
            self._levels[_BY_ID[event]] = _ERROR
        elif (self._in_report or event in _BY_ID) and level <= _WARNING and _blocks_offboard(arguments):
            self._levels[_BY_ID.get(event, f"check {event} fails (QGroundControl names it)")] = level

    def take_text(self, text: str) -> None:
        if text.lower().startswith(("preflight fail", "arming denied")) and not self.reports:
            self._levels[text.strip()] = _ERROR

    def listed(self, except_setpoints: bool = False) -> list[str]:
        """The errors, or if there are none, the warnings."""
        texts = [text for text in self._levels if not (except_setpoints and text == _NO_SETPOINTS)]
        return [text for text in texts if self._levels[text] <= _ERROR] or texts
