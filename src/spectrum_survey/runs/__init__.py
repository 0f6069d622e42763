"""The run folder: journal, summary, exports and report."""
