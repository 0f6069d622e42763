"""Other tools' logs, and run folders, as measurements."""

from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.reading import Log, read_logs

__all__ = ["Log", "LogOptions", "read_logs"]
