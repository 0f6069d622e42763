"""Gaussian-process algebra, for estimators, planners and reports alike."""
