"""Towns and cities, and the tracers that make their radio maps."""
