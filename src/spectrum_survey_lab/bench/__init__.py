"""Experiments that measure the estimators and planners."""
