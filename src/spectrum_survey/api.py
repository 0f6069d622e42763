"""The stable Python interface. Names listed here keep working in every later release.

To add an estimator, planner or sensor, subclass its contract and pass the class as `estimator=`, `planner=` or
`sensor=`. To name it in a mission file, and so to fly it, register the class under the entry-point group
`spectrum_survey.estimators`, `spectrum_survey.planners` or `spectrum_survey.sensors`.
"""

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.options import Options
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.mission import Mission, load_mission
from spectrum_survey.planning.base import Plan, Planner, PlannerContext, SurveyState
from spectrum_survey.results.from_folder import open_run
from spectrum_survey.results.from_journal import simulate
from spectrum_survey.results.from_logs import locate, map_logs
from spectrum_survey.results.survey_result import SurveyResult
from spectrum_survey.sensors.base import Sample, Sensor, SensorError, SensorOptions

__all__ = [
    "Estimator",
    "EstimatorContext",
    "InputError",
    "Measurements",
    "Mission",
    "Options",
    "Plan",
    "Planner",
    "PlannerContext",
    "Prediction",
    "Sample",
    "Sensor",
    "SensorError",
    "SensorOptions",
    "SurveyResult",
    "SurveyState",
    "load_mission",
    "locate",
    "map_logs",
    "open_run",
    "simulate",
]
