"""Experiments on the networks."""
