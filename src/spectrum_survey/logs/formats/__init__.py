"""A file for each kind of log."""
