"""Experiments on finding transmitters."""
