import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from spectrum_survey.runs.cell_columns import csv_lines
from spectrum_survey.runs.cells import number_cell, text_cell

NEAR_HALVES = st.builds(lambda n, power: (n + 0.5) / 10**power, st.integers(-(10**12), 10**12), st.sampled_from([3, 8]))
NUMBERS = st.floats(-1e3, 1e3) | st.floats(-5e12, 5e12) | NEAR_HALVES | st.just(np.nan)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(NUMBERS, max_size=8) | st.lists(st.floats(), max_size=3), st.sampled_from([0, 1, 3, 8]))
@example([0.0, -0.0, -0.0004, 0.0005, 0.0625, 0.1875, 999.9995, 9.9996, 4294967.295, 4294967.296], 3)
def test_numbers_are_written_as_python_writes_them(values, decimals):
    for copies in (1, 200):  # short columns take another way
        column = np.array(values * copies)
        lines = "".join(f"{number_cell(each, decimals)};{number_cell(-each, decimals)}\n" for each in values)
        assert csv_lines([(column, decimals), (-column, decimals)], ";") == lines * copies


@settings(deadline=None, derandomize=True)
@given(st.lists(st.text(max_size=5) | st.sampled_from(["=1", 'a,"b', "ÿ", "a\0b", "\udc80"]), max_size=6))
def test_texts_are_written_as_single_cells_are(texts):
    column = np.array(texts * 100, dtype=str)
    assert csv_lines([(column, None)]) == "".join(f"{text_cell(each)}\n" for each in column.tolist())
