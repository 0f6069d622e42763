"""Experiments on maps that change."""
