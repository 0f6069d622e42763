"""The stable Python interface. Names listed here keep working in every later release.

To add an estimator, planner or sensor, subclass its contract and register the class under the entry-point group
`spectrum_survey.estimators`, `spectrum_survey.planners` or `spectrum_survey.sensors`.
"""

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.options import Options
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.mission import load_mission
from spectrum_survey.planning.base import Plan, Planner, PlannerContext, SurveyState
from spectrum_survey.sensors.base import Sample, Sensor, SensorError, SensorOptions

__all__ = [
    "Estimator",
    "EstimatorContext",
    "InputError",
    "Measurements",
    "Options",
    "Plan",
    "Planner",
    "PlannerContext",
    "Prediction",
    "Sample",
    "Sensor",
    "SensorError",
    "SensorOptions",
    "SurveyState",
    "load_mission",
]
