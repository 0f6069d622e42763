import pytest

from spectrum_survey.nodes.ros.retrying_publisher import RetryingPublisher


class Publisher:
    topic = "t"

    def __init__(self):
        self.sent, self.error, self.attempts = [], None, 0

    def publish(self, message):
        self.attempts += 1
        if self.error:
            raise self.error
        self.sent.append(message)


def test_messages_wait_in_order_while_the_middleware_is_held_up():
    bindings = pytest.importorskip("rclpy._rclpy_pybind11", reason="needs ROS 2, or the 'ros' extra")
    publisher = Publisher()
    outlet = RetryingPublisher(publisher, depth=3)
    outlet.publish(0)
    publisher.error = bindings.RCLError("cannot publish data")
    for message in range(1, 5):
        outlet.publish(message)
    assert publisher.attempts == 2
    publisher.error = None
    outlet.flush()
    outlet.publish(5)
    assert publisher.sent == [0, 2, 3, 4, 5]


def test_other_errors_are_not_hidden():
    publisher = Publisher()
    publisher.error = RuntimeError("a bug")
    with pytest.raises(RuntimeError, match="a bug"):
        RetryingPublisher(publisher, depth=1).publish(0)
