import math
import random

import pytest
import shapely
from flight_rig import BuiltInAircraft, Rig
from hypothesis import given
from hypothesis import strategies as st

from px4_sitl import HOME
from spectrum_survey.core.flight import Phase
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.vehicle import failsafes, fence, modes
from spectrum_survey.vehicle.clock import Time
from spectrum_survey.vehicle.commands import Commands
from spectrum_survey.vehicle.transfer import Download, FenceItem, Upload
from spectrum_survey.vehicle.wire import Outbox, Parser, mavlink

FRAME = LocalFrame(*HOME)


def refusal(rig):
    assert rig.finish() == "preflight" and not rig.arm_requests() and rig.survey is None
    return rig.status.message


class Mimic(BuiltInAircraft):
    """The drone, with other packets added or put in place of its heartbeats."""

    def __init__(self, extra, replace_heartbeats=False):
        super().__init__()
        self._extra, self._replace = extra, replace_heartbeats

    def exchange(self, packets):
        chunks, wall_s = super().exchange(packets)
        beats = [chunk for chunk in chunks if chunk[7:10] == bytes(3)]
        chunks = [chunk for chunk in chunks if not (self._replace and chunk in beats)]
        return (self._extra if beats else []) + chunks, wall_s


def speaks(system, kind=mavlink.MAV_TYPE_QUADROTOR, make=mavlink.MAV_AUTOPILOT_PX4, telemetry=False):
    outbox = Outbox(system, 1)
    outbox.mav.heartbeat_send(kind, make, 129, modes.MISSION, 4)
    if telemetry:
        outbox.mav.global_position_int_send(5, 1, 1, 1, 1, 0, 0, 0, 0)
    return outbox.take()


@pytest.mark.parametrize(
    ("heartbeat", "cause"),
    [
        (speaks(1, make=mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA), "not PX4 but MAV_AUTOPILOT_ARDUPILOTMEGA"),
        (speaks(1, kind=mavlink.MAV_TYPE_FIXED_WING), "not a multicopter but MAV_TYPE_FIXED_WING"),
        (speaks(1, kind=mavlink.MAV_TYPE_VTOL_TILTROTOR), "not a multicopter"),
    ],
    ids=["ardupilot", "plane", "vtol"],
)
def test_only_a_px4_multicopter_is_flown(heartbeat, cause):
    rig = Rig(Mimic(heartbeat, replace_heartbeats=True))
    assert cause in refusal(rig) and not rig.commands()


def test_of_two_autopilots_none_is_armed_until_one_is_named():
    second = speaks(7, telemetry=True)
    assert "autopilots 1 and 7 share this link" in refusal(Rig(Mimic(second)))
    assert Rig(Mimic(second), safety={"system_id": 1}, budget={"distance_m": 20}).finish() == "budget"


def test_a_low_battery_is_refused():
    assert "battery is at 28%" in refusal(Rig(BuiltInAircraft(battery_pct=28)))


@pytest.mark.parametrize("origin", [HOME[::-1], (HOME[0] + 0.01, HOME[1])], ids=["swapped", "1 km off"])
def test_an_area_far_from_the_aircraft_is_refused(origin):
    assert "swapped" in refusal(Rig(BuiltInAircraft(), origin={"lat": origin[0], "lon": origin[1]}))


def test_a_take_off_inside_a_zone_is_refused():
    lat, lon = FRAME.to_geo(-20, -20)
    assert "inside a no-fly zone" in refusal(Rig(BuiltInAircraft(), origin={"lat": lat, "lon": lon}))


def test_an_armed_vehicle_is_refused_and_not_waited_for():
    aircraft = BuiltInAircraft(parameters={"COM_DISARM_PRFLT": 0.0})
    while not aircraft.autopilot.arm():
        aircraft.exchange([])
    assert "already armed" in refusal(Rig(aircraft))


def test_a_dead_radio_keeps_it_on_the_ground():
    rig = Rig(BuiltInAircraft())
    rig.failing["rss_sensor"] = "no reading"
    assert rig.finish() == "sensor_lost" and not rig.arm_requests()


def test_the_operator_can_mend_a_parameter_and_start_again():
    rig = Rig(BuiltInAircraft(parameters={"GF_MAX_VER_DIST": 5.0}), arm=False, budget={"distance_m": 20})
    rig.until(lambda: "not ready" in rig.said)
    rig.aircraft.autopilot.parameters["GF_MAX_VER_DIST"] = 0.0
    rig.bridge.order("start")
    rig.wait(5)
    if rig.status.phase is Phase.WAITING:
        rig.order("start")
    assert rig.finish() == "budget"


def test_integer_parameters_are_read_as_integers(aircraft):
    rig = Rig(aircraft(parameters={"COM_OBL_RC_ACT": 5}), arm=False)
    rig.until(lambda: "waiting for the operator's start" in rig.said)
    values = rig.bridge._launch._inspection.parameters.values
    assert values.keys() == set(failsafes.PARAMETERS)
    assert (values["COM_OBL_RC_ACT"], values["COM_FLT_TIME_MAX"], values["RTL_RETURN_ALT"]) == (5, -1, 30.0)


def transfer(aircraft, system, make):
    """A ground station's own use of the mission protocol."""
    commands, parser = Commands(), Parser({40, 44, 47, 51, 73})
    commands.address(system)
    job = make(commands)
    for _ in range(20_000):
        chunks, wall_s = aircraft.exchange(commands.take())
        for frame in parser.feed(b"".join(chunks)):
            if frame.message is not None:
                job.take(frame)
        job.step(Time(aircraft.time_s, wall_s))
        if job.done:
            aircraft.exchange(commands.take())
            assert job.error is None
            return job
    raise AssertionError("the transfer never ended")


def box(half_m):
    places = [FRAME.to_geo(x_m * half_m, y_m * half_m) for x_m, y_m in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    return [FenceItem(fence.INCLUSION, 4, round(lat * 1e7), round(lon * 1e7), 0.0) for lat, lon in places]


@pytest.mark.parametrize(("whose", "choice"), [("user", "upload"), ("user", "replace"), ("earlier survey", "upload")])
def test_only_a_fence_of_the_users_is_kept(aircraft, whose, choice):
    aircraft = aircraft()
    system = aircraft.px4.system if hasattr(aircraft, "px4") else 1
    earlier = box(40) if whose == "user" else fence.build(Airspace(shapely.box(-9, -9, 9, 9)), FRAME, 10)[0]
    transfer(aircraft, system, lambda commands: Upload(commands, earlier))
    rig = Rig(aircraft, safety={"geofence": choice})
    rig.until_phase(Phase.TAKEOFF)
    stored = transfer(aircraft, system, Download).items
    kept = (whose, choice) == ("user", "upload")
    site = rig.survey.site
    assert fence.same(stored, earlier if kept else fence.build(site.airspace, site.frame, 10)[0])
    assert ("is kept" in rig.said) == ("cuts the survey area" in rig.said) == kept


def test_a_fence_that_the_user_draws_while_the_bridge_waits_is_kept():
    rig = Rig(BuiltInAircraft(), arm=False)
    rig.until(lambda: "waiting for the operator's start" in rig.said)
    rig.aircraft.drone.fence.items = box(200)
    rig.order("start")
    rig.until_phase(Phase.TAKEOFF)
    assert rig.aircraft.drone.fence.items == box(200) and "is kept" in rig.said


def test_a_fence_that_reads_back_changed_forbids_the_take_off():
    class Forgetful(BuiltInAircraft):
        def exchange(self, packets):
            self.drone.fence.items = self.drone.fence.items[:4]
            return super().exchange(packets)

    assert "reads back changed" in refusal(Rig(Forgetful()))


@given(st.integers(0, 10_000), st.integers(0, 30), st.sampled_from([5, 200]))
def test_a_fence_fits_px4_and_never_stands_in_the_way(seed, zones, corners):
    rng = random.Random(seed)
    radii = [rng.uniform(60, 150) for _ in range(corners)]
    area = shapely.Polygon(
        [(r * math.cos(math.tau * i / corners), r * math.sin(math.tau * i / corners)) for i, r in enumerate(radii)]
    )
    discs = [shapely.Point(rng.uniform(-90, 90), rng.uniform(-90, 90)).buffer(rng.uniform(2, 8)) for _ in range(zones)]
    airspace = Airspace(area, discs, 3.0, (200, 0))
    items, left_out = fence.build(airspace, FRAME, 10.0)
    (includes, outer), *exclusions = fence.shapes(items, FRAME)
    flown = airspace.flyable | shapely.LineString(airspace.transit_m)
    assert len(items) <= fence.MAX_ITEMS and includes and fence.is_ours(items)
    assert outer.covers(flown) and outer.exterior.distance(flown) > 9.5
    assert all(not inside and shape.distance(flown) > 2.5 for inside, shape in exclusions)
    assert left_out == 0 or zones > 3
    assert not fence.conflicts(items, airspace, FRAME)
