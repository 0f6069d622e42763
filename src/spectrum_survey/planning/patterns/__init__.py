"""Fixed patterns: `lawnmower` and `spiral`."""
