"""A running survey as RViz and the live page show it."""
