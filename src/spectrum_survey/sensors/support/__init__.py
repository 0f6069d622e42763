"""What the drivers share: keys, ports, calibration, clocks and health."""
