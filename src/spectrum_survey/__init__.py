"""Autonomous radio mapping with a PX4 drone.

The stable Python interface is `spectrum_survey.api`; every other module may change between releases.
"""

__version__ = "0.1.0"
