"""The data set, and the examples that are drawn from it."""
