"""Radio worlds, the built-in drone and the in-process survey."""
