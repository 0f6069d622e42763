"""The default estimator: kriging, the network and a line-of-sight model, weighed by the flight so far."""
