"""The height by GNSS drifts, and PX4 moves its home to match."""

import math

import numpy as np
import pytest
from flight_rig import SETPOINT, BuiltInAircraft, Rig, transfer

from spectrum_survey.core.flight import Phase
from spectrum_survey.nodes.bridge.memory import MemoryFile
from spectrum_survey.vehicle.mavlink.mission_protocol import MISSION, Download
from spectrum_survey.vehicle.mavlink.wire import mavlink

RETURNS = {"RTL_TYPE": 2, "COM_OBL_RC_ACT": 3}
LONG = {"distance_m": 5000}
TILTED = [1.0, 0.004, -0.002, 0.0]


class Reports:
    """Rewrites the built-in drone's HOME_POSITION as PX4 would send it."""

    def __init__(self, aircraft):
        self.up_m, self.north_m, self.q, self.changed_s = 0.0, 0.0, TILTED, 0.0
        self._aircraft, self._exchange, aircraft.exchange = aircraft, aircraft.exchange, self.exchange

    def change(self, **fields):
        vars(self).update({"changed_s": self._aircraft.autopilot.boot_s} | fields)

    def exchange(self, packets):
        chunks, wall_s = self._exchange(packets)
        return [self._rewritten(chunk) for chunk in chunks], wall_s

    def _rewritten(self, packet):
        if int.from_bytes(packet[7:10], "little") != mavlink.MAVLINK_MSG_ID_HOME_POSITION:
            return packet
        mav = mavlink.MAVLink(None, packet[5], packet[6])
        message, mav.seq = mav.decode(bytearray(packet)), packet[4]
        message.altitude += round(self.up_m * 1e3)
        message.x, message.q, message.time_usec = message.x + self.north_m, self.q, round(self.changed_s * 1e6)
        return message.pack(mav)


def surveying(parameters=None):
    aircraft = BuiltInAircraft(RETURNS | (parameters or {}))
    reports, rig = Reports(aircraft), Rig(aircraft, budget=LONG, planner="lawnmower")
    rig.until_flown(10)
    return rig, reports


def heights_m(rig):
    """Of the last setpoint, the stored way home and the last fix, above the take-off as PX4 first gave it."""
    sent = rig.messages(SETPOINT, since=len(rig.sent) - 50)[-1]
    altitudes_m = sent.alt, rig.aircraft.drone.mission.items[-1].altitude_m, rig.fixes[-1].altitude_m
    return np.array(altitudes_m) - rig.bridge.memory.home.altitude_m


@pytest.mark.parametrize("drift_m", [3.0, -3.0])
def test_setpoints_and_the_way_home_follow_without_a_step_and_readings_keep_their_height(drift_m):
    rig, reports = surveying()
    since = len(rig.sent)
    reports.change(up_m=drift_m)
    rig.wait(16)
    assert heights_m(rig) == pytest.approx([8 + drift_m, 8 + drift_m, 8], abs=0.1)
    assert np.abs(np.diff([each.alt for each in rig.messages(SETPOINT, since=since)])).max() < 0.07
    assert rig.status.phase is Phase.SURVEY and all(fix.trusted for fix in rig.fixes[-150:])


@pytest.mark.parametrize(
    ("parameters", "changes"),
    [
        ({}, [{"up_m": 8.0, "north_m": 0.01}]),
        ({}, [{"up_m": 2.0, "q": [1, 0, 0, 0]}, {"up_m": 5.0}]),
        ({}, [{"up_m": 2.0, "q": [math.nan] * 4}, {"up_m": 5.0}]),
        ({}, [{"north_m": 0.01, "changed_s": 50.0}, {"up_m": 4.0, "changed_s": 50.2}]),
        ({"EKF2_HGT_REF": 0}, [{"up_m": 3.0}]),
        ({"EKF2_GPS_CTRL": 5}, [{"up_m": 3.0}]),
    ],
    ids=["set anew", "typed in", "typed in without a heading", "the last flight's", "by barometer", "not fused"],
)
def test_no_other_move_of_home_is_followed(parameters, changes):
    rig, reports = surveying(parameters)
    for change in changes:
        reports.change(**change)
        rig.wait(4)
    assert heights_m(rig) == pytest.approx([8, 8, 8], abs=0.1)


def test_a_restarted_bridge_knows_the_drift_and_adds_what_it_missed(tmp_path):
    rig, reports = surveying({"COM_OBL_RC_ACT": 5})
    reports.change(up_m=1.5)
    rig.wait(8)
    MemoryFile(tmp_path).write(rig.bridge.memory)
    rig.bridge, rig._memory = None, MemoryFile(tmp_path).read()
    reports.change(up_m=3.0)
    rig.wait(3)
    rig.start_bridge(arm=False)
    rig.wait(10)
    rig.order("resume")
    rig.until_phase(Phase.SURVEY)
    rig.wait(5)
    assert heights_m(rig) == pytest.approx([11, 11, 8], abs=0.1)


class DriftingReceiver:
    """Stands in for SITL's GPS, which has no parameter for an offset."""

    def __init__(self, aircraft):
        self.up_m, self._sent_s = 0.0, 0.0
        self._aircraft, self._feed = aircraft, aircraft._truth_parser.feed
        aircraft._truth_parser.feed = self.feed
        aircraft.px4.shell("sensor_gps_sim", "stop")

    def feed(self, chunk):
        frames, aircraft = list(self._feed(chunk)), self._aircraft
        truths = [frame.message for frame in frames if frame.id == mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION]
        if truths and aircraft.time_s - self._sent_s >= 0.1:
            true, self._sent_s = truths[-1], aircraft.time_s
            place = true.lat, true.lon, true.alt + round(self.up_m * 1e3)
            velocity = round(math.hypot(true.vx, true.vy)), true.vx, true.vy, true.vz
            aircraft.station.mav.hil_gps_send(0, 3, *place, 90, 178, *velocity, 65535, 12)
        return frames


@pytest.mark.px4
@pytest.mark.parametrize("reference", [1, 0], ids=["by GNSS", "by barometer"])
def test_real_px4_keeps_its_height_while_gnss_drifts_and_a_station_moves_home(px4, reference):
    aircraft = px4(parameters=RETURNS | {"MAV_USEHILGPS": 1, "EKF2_HGT_REF": reference})
    aircraft.px4.shell("param", "save")
    aircraft.px4.reboot()  # for the reference to count
    receiver, rig = DriftingReceiver(aircraft), Rig(aircraft, altitude_m=15, budget=LONG)
    rig.until_flown(5)
    if "EKF2_HGT_REF" not in rig.bridge._cleared_by._inspection.parameters.values:
        pytest.skip("this PX4 does not correct its home")
    rig.order("pause")
    rig.wait(5)
    true_m, home_m = rig.position_m[2], rig.bridge.memory.home.altitude_m
    for _ in range(60):
        receiver.up_m += 0.1
        rig.wait(0.5)
    rig.wait(30)
    home = rig.bridge.vehicle.home
    aircraft.station.mav.command_int_send(
        *aircraft.station.target, 0, mavlink.MAV_CMD_DO_SET_HOME, 0, 0, 0, 0, 0, 0, *[round(d * 1e7) for d in home], 600
    )
    rig.wait(15)
    assert rig.bridge.vehicle.height_m < -50 and rig.status.phase is Phase.PAUSED
    sunk_m, misread_m = true_m - rig.position_m[2], rig.fixes[-1].altitude_m - home_m - rig.position_m[2]
    stored_m = transfer(aircraft, lambda commands: Download(commands, MISSION)).items[-1].altitude_m - home_m
    print(f"sunk {sunk_m:.2f} m, misread {misread_m:.2f} m, way home at {stored_m:.2f} m")
    assert [sunk_m, misread_m, stored_m] == pytest.approx([0, 0, 15 + 6 * reference], abs=2)
