"""The field's model travels with the map."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")

from rclpy.serialization import deserialize_message, serialize_message

from spectrum_survey.geo.estimate import FieldModel, MapEstimate
from spectrum_survey.geo.grid import Grid
from spectrum_survey.nodes.ros import clouds

GRID = Grid.regular(3, 2, 2.0)


@pytest.mark.parametrize("model", [FieldModel(6.0, 50.0, 4.0, 12.5), None])
def test_a_map_carries_its_model_behind_the_released_fields(model):
    values = np.ones((2, *GRID.shape))
    message = clouds.map_message(3.0, MapEstimate(GRID, ("a", "b"), values, values, model), None)
    message = deserialize_message(serialize_message(message), type(message))
    assert [each.name for each in message.fields][:6] == ["x", "y", "z", "mean_db", "std_db", "channel"]
    assert clouds.map_of(message, GRID).model == model
