"""The mission file, and the site that it describes."""

from spectrum_survey.mission.loading import load_mission, parse_mission
from spectrum_survey.mission.schema import Mission
from spectrum_survey.mission.site import Site, lay_site

__all__ = ["Mission", "Site", "lay_site", "load_mission", "parse_mission"]
