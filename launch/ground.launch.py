"""The ground station: RViz on a running survey, and any nodes that the drone has offloaded."""

from spectrum_survey.launching.arguments import describe
from spectrum_survey.launching.surveys import ground


def generate_launch_description():
    return describe(ground, rviz="true", offload="", mission="", resume="false", passive="false")
