"""Radio drivers."""

from spectrum_survey.core.registry import Registry
from spectrum_survey.sensors.base import Sensor

SENSORS: Registry[Sensor] = Registry(
    "sensor",
    {
        "simulated": "simulation.radio:SimulatedRadio",
    },
)
