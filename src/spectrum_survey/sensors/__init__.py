"""Radio drivers."""

from spectrum_survey.core.registry import Registry
from spectrum_survey.sensors.base import Sensor

SENSORS: Registry[Sensor] = Registry(
    "sensor",
    {
        "simulated": "simulation.radio:SimulatedRadio",
        "sdr": "sensors.sdr:SdrSensor",
        "sweep": "sensors.sweep:SweepSensor",
        "wifi": "sensors.wifi:WifiSensor",
        "modem": "sensors.modem:ModemSensor",
        "radio_status": "sensors.radio_status:RadioStatusSensor",
        "line": "sensors.line:LineSensor",
    },
)
