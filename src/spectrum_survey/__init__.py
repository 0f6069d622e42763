"""Autonomous radio mapping with a PX4 drone.

The stable Python interface is `spectrum_survey.api`; other modules may move, and then warn under their old names.
"""

from spectrum_survey.core import old_names

old_names.install()

__version__ = "0.1.0"
