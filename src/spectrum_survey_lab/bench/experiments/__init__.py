"""One module per experiment, found by its file name.

A module's docstring starts with a line that says what it measures, and it has `run(bench: Bench) -> list[Result]`.
Modules whose names start with an underscore are helpers.
"""
