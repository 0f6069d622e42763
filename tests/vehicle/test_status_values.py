"""Findings and causes reach the status as values, beside the words that it always had."""

import json
import pickle

from flight_rig import BuiltInAircraft, Rig

from spectrum_survey.core.flight import Finding, Phase, findings_in
from spectrum_survey.vehicle.finding import Cause, Refusal


def test_the_checks_and_the_cause_of_a_refused_start_are_values():
    rig = Rig(BuiltInAircraft(battery_pct=21), arm=False, planner="lawnmower")
    rig.until(lambda: "not ready" in rig.said)
    accepted, reply = rig.bridge.order("start")
    status = rig.bridge.status
    assert not accepted and reply.cause is Cause.CHECKS and status.order_cause == "checks"
    assert Finding("error", reply) in status.findings and findings_in(status.checks) == status.findings
    assert status.notices == (Finding("error", status.message),)
    rig.aircraft.autopilot.battery_pct = 100
    rig.wait(3)
    rig.order("start")
    assert rig.bridge.status.order_cause == ""
    assert rig.bridge.order("resume")[1].cause is Cause.PHASE and rig.bridge.status.order_cause == "phase"
    rig.until_phase(Phase.TAKEOFF)
    assert (rig.status.order_cause, rig.status.findings, rig.status.checks) == ("", (), "")


def test_a_refusal_is_still_text_and_keeps_its_cause_through_the_pipe():
    refusal = pickle.loads(pickle.dumps(Refusal("it jumped", Cause.JUMP)))
    assert refusal.cause is Cause.JUMP and json.dumps(" ".join([refusal, "far"])) == '"it jumped far"'


def test_the_words_of_an_older_bridge_give_findings():
    assert findings_in("holding: no fix\nerror: bad: very") == (("ok", "holding: no fix"), ("error", "bad: very"))
