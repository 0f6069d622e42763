import math
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")

from rclpy.serialization import deserialize_message, serialize_message

from spectrum_survey.core.flight import Finding, FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.grid import Grid
from spectrum_survey.nodes.ros import clouds, messages
from spectrum_survey.supervision.environment import confine_discovery


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def test_measurements_survive_the_wire():
    batch = Measurements.of([[1, 2, 3], [4, 5, 6]], [-60.125, 70.3], [1.7e9 + 0.001, 2.0], ["café", "=x"])
    back = clouds.measurements_of(sent(clouds.measurements_message(batch)))
    for name in ("time_s", "position_m", "channel", "rss_db"):
        np.testing.assert_array_equal(getattr(back, name), getattr(batch, name))


def test_a_foreign_cloud_needs_only_a_level():
    back = clouds.measurements_of(sent(clouds.cloud_message(12.5, {"rss_db": np.array([-70], dtype="f4")})))
    assert (back.time_s[0], back.channel[0], back.rss_db[0]) == (12.5, "0", -70)


def test_a_map_survives_the_wire_and_one_for_another_grid_is_refused():
    grid = Grid.regular(5, 4, 2.0, (10.0, 20.0))
    grid.mask[1, 1] = False
    values = np.stack([grid.spread(np.arange(38.0) + shift) for shift in (0, 100)])
    message = sent(clouds.map_message(3.0, MapEstimate(grid, ("a", "b"), values, values / 2), -60))
    np.testing.assert_array_equal(clouds.map_of(message, grid).std_db, values / 2)
    with pytest.raises(ValueError, match="expected a multiple"):
        clouds.map_of(message, Grid.regular(3, 3, 2.0))


def test_a_flight_status_survives_the_wire():
    status = FlightStatus(1.5, Phase.HOLD, "pilot", 3.0, 4.0, 5.0, (1.0, 2.0, 3.0), 0.25, 80.0, True, "why")
    status = replace(status, level="error", refusal="no GPS", range_m=1200.5, agl_m=48.25)
    status = replace(status, checks="ok: one\nerror: two", waiting_for="a fix", start="pilot")
    assert messages.flight_of(sent(messages.flight_message(status))) == status
    assert math.isnan(messages.flight_of(sent(messages.flight_message(FlightStatus()))).battery_pct)


def test_only_the_opt_in_opens_discovery():
    from_ros = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_STATIC_PEERS": "base", "ROS_DISTRO": "humble"}
    confined, opened = dict(from_ros), from_ros | {"SPECTRUM_SURVEY_NETWORK": "1"}
    confine_discovery(confined)
    confine_discovery(opened)
    assert confined == {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "1"}
    assert from_ros.items() <= opened.items()


@pytest.mark.parametrize("make", [clouds.measurements_message, lambda batch: clouds.readings_message(batch, "why")])
def test_optional_columns_survive_the_wire_and_move_no_other_field(make):
    columns = {"sinr_db": [3.25, np.nan], "serving": [1, 0], "drone": ["", "café"]}
    batch = Measurements.of([[1, 2, 3], [4, 5, 6]], [-60, -70], 2.0, columns=columns)
    message, plain = sent(make(batch)), make(replace(batch, columns={}))
    assert message.fields[: -len(columns)] == plain.fields
    np.testing.assert_equal(clouds.measurements_of(message).columns, batch.columns)


def test_findings_cross_the_flight_topic_as_values_and_may_be_absent():
    findings = (Finding("warning", 'two\nlines, "quoted": °'), Finding("ok", ""))
    message = sent(messages.flight_message(FlightStatus(findings=findings, notices=findings[:1], order_cause="jump")))
    status = messages.flight_of(message)
    assert (status.findings, status.notices, status.order_cause) == (findings, findings[:1], "jump")
    (pair,) = (pair for pair in message.status[0].values if pair.key == "findings")
    for pair.value in ("", "3", "[3]", '[["ok"]]', '[["ok", null]]'):
        with pytest.raises(ValueError):
            messages.flight_of(message)
    pair.key = "other"
    assert messages.flight_of(message).findings == ()
