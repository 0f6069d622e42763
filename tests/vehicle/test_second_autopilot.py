"""An invented autopilot, which setpoints never lift, flies by its bundle alone."""

from functools import partial

import pytest
from flight_rig import COMMAND, MISSION, SETPOINT, BuiltInAircraft, Rig

from px4_sitl import HOME
from spectrum_survey.core.flight import Phase
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.mission.factories import flight_config
from spectrum_survey.simulation.drone.autopilot import Setup, Target
from spectrum_survey.simulation.drone.drone import Drone
from spectrum_survey.vehicle.autopilot import Control
from spectrum_survey.vehicle.autopilots import AUTOPILOTS
from spectrum_survey.vehicle.bundle import AutopilotBundle
from spectrum_survey.vehicle.clock import Every
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.mavlink.telemetry import CommonTelemetry
from spectrum_survey.vehicle.mavlink.wire import mavlink
from spectrum_survey.vehicle.preflight import inspection
from spectrum_survey.vehicle.preflight.checks import CommonInspection
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey.vehicle.px4.commands import Commands
from spectrum_survey.vehicle.px4.streams import StreamTuner

KIND, TAKE_OFF, LIFT_M = mavlink.MAV_AUTOPILOT_GENERIC, mavlink.MAV_CMD_NAV_TAKEOFF, 3.0
KEYS = {"planner": "lawnmower", "budget": {"distance_m": 15}}


class KiteDrone(Drone):
    """It leaves the ground only at a command, which a setpoint cancels. The numbers of its modes are PX4's."""

    def __init__(self):
        super().__init__(*HOME, Setup())
        self.obeys, self._lift_to_m = True, None
        send = self._outbox.mav.heartbeat_send
        self._outbox.mav.heartbeat_send = lambda frame, _, *rest: send(frame, KIND, *rest)

    def step(self, packets):
        if self._lift_to_m is not None:
            self.autopilot.set_target(Target((0.0, 0.0, self._lift_to_m)), None)
        return super().step(packets)

    def _setpoint(self, message):
        self._lift_to_m = None
        if self.autopilot.airframe.on_ground:
            self.autopilot.set_target(Target(None), None)
        else:
            super()._setpoint(message)

    def _command(self, message):
        if message.command != TAKE_OFF:
            return super()._command(message)
        self._lift_to_m = message.param7 if self.obeys else 0.0
        return mavlink.MAV_RESULT_ACCEPTED


class KiteTelemetry(CommonTelemetry):
    kind, name, our_mode_name = KIND, "Kite", "Guided"
    control = property(lambda self: {modes.OFFBOARD: Control.OURS, modes.LAND: Control.LANDING}.get(self.mode))
    mode_name = property(lambda self: modes.name(self.mode))

    def failing_checks(self):
        return []

    def _own_handlers(self):
        def estimator(message, wall_s):
            self.position.note_estimator(0.5, True, False, self.clock.now(wall_s).survey_s)

        return {mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: estimator}


class KiteCommands(Commands):
    def __init__(self):
        super().__init__()
        self._retry = Every(1.0)

    def take_off(self, vehicle, height_m, now):
        if not vehicle.airborne and self._retry.due(now):
            self._command(TAKE_OFF, *[0.0] * 6, min(height_m, LIFT_M))
        return vehicle.height_m > min(height_m, LIFT_M) - 0.3


class KiteInspection(CommonInspection):
    config = property(lambda self: self._config)
    is_downloading, can_arm = False, True
    take = begin_flight = _gather = _missing = keeps_way_home = clears_mission = lambda self, *_: None
    objections = fence_to_upload = _own_findings = lambda self, *_: []

    def _firmware(self):
        return Finding("ok", "firmware Kite 1")


KITE = AutopilotBundle(
    KiteTelemetry, KiteCommands, StreamTuner, lambda config, vehicle, _: KiteInspection(config, vehicle), *[None] * 5
)


def kite():
    aircraft = BuiltInAircraft()
    aircraft.drone = KiteDrone()
    aircraft.autopilot = aircraft.drone.autopilot
    return aircraft


@pytest.fixture
def listed(monkeypatch):
    monkeypatch.setitem(AUTOPILOTS, KIND, KITE)


@pytest.fixture
def lifting(listed):
    """A flight whose take-off command has just been sent."""
    rig = Rig(kite(), **KEYS)
    rig.until(lambda: rig.aircraft.armed)
    since = len(rig.sent)
    rig.until(lambda: take_offs(rig, since))
    return rig


def take_offs(rig, since=0):
    return [each for each in rig.messages(COMMAND, since=since) if each.command == TAKE_OFF]


def test_px4_is_the_only_entry_and_another_is_refused_by_name():
    assert list(AUTOPILOTS) == [mavlink.MAV_AUTOPILOT_PX4]
    rig = Rig(kite(), **KEYS)
    assert rig.finish() == "preflight" and "is not PX4 but MAV_AUTOPILOT_GENERIC" in rig.said
    assert not rig.arm_requests()


def test_it_takes_off_by_a_command_with_no_setpoint_meanwhile_and_flies_the_survey(lifting):
    rig, since = lifting, len(lifting.sent)
    rig.until(lambda: rig.messages(SETPOINT, since=since))
    assert rig.position_m[2] > LIFT_M - 0.5 and "Kite multicopter" in rig.said and "PX4" not in rig.said
    rig.until_phase(Phase.SURVEY)
    assert rig.position_m[2] == pytest.approx(MISSION["altitude_m"], abs=0.7)
    assert rig.finish() == "budget" and rig.is_home()
    assert [packet[4] for _, packet in rig.sent] == [count % 256 for count in range(len(rig.sent))]


def test_setpoints_alone_would_not_have_lifted_it(listed, monkeypatch):
    monkeypatch.setattr(KiteCommands, "take_off", Commands.take_off)
    rig = Rig(kite(), **KEYS)
    rig.until(lambda: rig.aircraft.armed)
    rig.wait(8)
    assert rig.positions_m()[:, 2].max() < 0.2


def test_px4_keeps_its_own_bundle_beside_another(listed):
    rig = Rig(BuiltInAircraft(), **KEYS)
    rig.until_phase(Phase.SURVEY)
    assert "PX4 multicopter" in rig.said and not take_offs(rig)


def test_a_pilot_who_takes_over_during_the_take_off_is_not_fought(lifting):
    lifting.until(lambda: lifting.position_m[2] > 0.5)
    lifting.aircraft.select(modes.POSITION)
    since = len(lifting.sent)
    lifting.until_phase(Phase.PILOT)
    lifting.wait(3)
    assert lifting.aircraft.mode == modes.POSITION and not lifting.commands(since)


def test_an_order_to_land_ends_the_take_off_and_never_stops_the_motors_in_the_air(lifting):
    lifting.until(lambda: lifting.position_m[2] > 0.5)
    since = len(lifting.sent)
    assert lifting.bridge.status.start == "" and not lifting.bridge.order("pause")[0]
    lifting.order("land")
    assert lifting.finish() == "operator" and lifting.is_home() and not lifting.arm_requests(since)


def test_an_aircraft_that_disarms_in_place_of_taking_off_is_not_armed_again(listed):
    rig = Rig(kite(), **KEYS)
    rig.aircraft.drone.obeys = False
    rig.until(lambda: rig.aircraft.armed)
    rig.wait(3)
    assert rig.aircraft.autopilot.disarm()
    assert rig.finish() == "refused" and "disarmed during the take-off" in rig.said and len(rig.arm_requests()) == 1


def test_a_start_that_was_taken_back_before_the_first_heartbeat_stays_so(listed):
    rig = Rig(kite(), **KEYS)
    rig.order("pause")
    rig.until(lambda: "ready; waiting for the operator's start" in rig.said)
    assert not rig.arm_requests()


def test_a_restarted_bridge_chooses_it_again_and_resumes(lifting):
    lifting.until_phase(Phase.SURVEY)
    lifting.start_bridge(arm=True)
    lifting.wait(5)
    assert lifting.bridge.vehicle.name == "Kite" and lifting.status.phase is Phase.PILOT
    since = len(lifting.sent)
    lifting.order("resume")
    lifting.until(lambda: "control taken back" in lifting.said)
    assert not take_offs(lifting, since)


def test_check_chooses_it_too(listed, monkeypatch):
    drone, mission = KiteDrone(), parse_mission(MISSION)

    class Link:
        write = close = lambda self, *_: None

        def read(self, timeout_s):
            return drone.step([])

    monkeypatch.setattr(inspection, "open_link", lambda url: Link())
    findings = inspection.inspect_vehicle("", flight_config(mission), partial(lay_site, mission), timeout_s=600)
    assert Finding("ok", "firmware Kite 1") in findings and {level for level, _ in findings} == {"ok"}
