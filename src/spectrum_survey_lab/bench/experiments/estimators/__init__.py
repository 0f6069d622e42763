"""Experiments on `auto`."""
