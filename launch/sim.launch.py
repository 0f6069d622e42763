"""With the built-in drone."""

from spectrum_survey.core.share import shared_file
from spectrum_survey.launching.arguments import describe
from spectrum_survey.launching.surveys import sim


def generate_launch_description():
    demo = str(shared_file("config/demo.yaml"))
    return describe(sim, mission=demo, speedup="5", arm="true", resume="false", offload="", rviz="auto")
