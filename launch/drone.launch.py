"""Aboard a PX4 drone. It waits for the operator's start unless given arm:=true."""

from spectrum_survey.launching.arguments import describe
from spectrum_survey.launching.surveys import drone


def generate_launch_description():
    return describe(drone, mission=None, link=None, arm="false", resume="false", passive="false", offload="")
