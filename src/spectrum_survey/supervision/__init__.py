"""Starts, restarts and stops a survey's processes. Importable without ROS."""
