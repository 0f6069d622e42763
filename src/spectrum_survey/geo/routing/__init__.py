"""Shortest safe routes, inside the flyable space and into it."""
