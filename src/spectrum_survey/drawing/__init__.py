"""Palettes, scales and the map component of every picture and page."""
