"""Planners that go from one destination to the next: `min_cost`, `max_uncertainty` and `random`."""
