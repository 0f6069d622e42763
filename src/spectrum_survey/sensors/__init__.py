"""Radio drivers."""

from spectrum_survey.core.registry import Registry
from spectrum_survey.sensors.base import Sensor

SENSORS: Registry[Sensor] = Registry(
    "sensor",
    {
        "simulated": "simulation.radio.sensor:SimulatedRadio",
        "sdr": "sensors.sdr.driver:SdrSensor",
        "sweep": "sensors.sweep.driver:SweepSensor",
        "wifi": "sensors.wifi:WifiSensor",
        "modem": "sensors.modem.driver:ModemSensor",
        "radio_status": "sensors.radio_status:RadioStatusSensor",
        "line": "sensors.line:LineSensor",
    },
)
