"""With PX4 SITL, which it starts: on PX4's own physics, or in a Gazebo world made from the mission."""

from spectrum_survey.core.share import shared_file
from spectrum_survey.launching.arguments import describe
from spectrum_survey.launching.surveys import sitl


def generate_launch_description():
    demo = str(shared_file("config/demo.yaml"))
    px4 = {"simulator": "sih", "px4": "", "instance": "1", "headless": "false"}
    return describe(sitl, mission=demo, **px4, speedup="1", arm="true", resume="false", offload="", rviz="auto")
