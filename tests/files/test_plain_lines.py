"""Reading plain lines by column must give what reading them row by row gives."""

from unittest import mock

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from spectrum_survey.core.errors import InputError
from spectrum_survey.files import table
from spectrum_survey.files.rows import open_rows, plain_columns

ODD_LINES = [
    *("", "||", " | | ", "x|y|rssi", "# note", "#|1|2", "1|2", "1|2|3|4", "1|2|3|", "1|2\n3|4|5|6", "1||", "é|2|3"),
    *(" 1|2|3", "1| 2|3", "1|2 |3 ", '"1"|2|3', '1|"a|b"|3', '1|"two\nlines"|3', '1|"open|3', "1|2|" + "9" * 140_000),
]


def outcome(path, last_line):
    shares = []
    try:
        found = table.read_table(path, ["x", "y", "rssi"], last_line=last_line, on_progress=shares.append)
    except InputError as error:
        return str(error)
    return found.blocks, found.lines.tolist(), found.dropped, shares


def rows_only(*arguments):
    rows = open_rows(*arguments).__enter__()
    rows.unread = None
    return mock.MagicMock(**{"__enter__.return_value": rows, "__exit__.return_value": False})


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.sampled_from(",;\t| "),
    st.integers(145, 255),
    st.dictionaries(st.integers(40, 200), st.sampled_from(ODD_LINES), max_size=3),
    st.sampled_from(["\n", "", "\n1|2|-7", "\n1|2"]),
    st.sampled_from(["judge", "keep", "drop"]),
)
@example(",", 150, {}, "\n1|2|-7", "judge")  # alone in its block, and judged by the plain block before it
def test_a_table_is_the_same_either_way(tmp_path_factory, separator, count, odd, end, last_line):
    path = tmp_path_factory.getbasetemp() / "either_way.csv"
    lines = ["x|y|rssi", *(odd.get(row, f"{row}|{row % 7}|-70.25") for row in range(count))]
    path.write_text(("\n".join(lines) + end).replace("|", separator), encoding="utf-8")
    with mock.patch.object(table, "_CELLS_PER_BLOCK", 1):
        quick = outcome(path, last_line)
        with mock.patch.object(table, "open_rows", rows_only):
            assert quick == outcome(path, last_line)


def test_plain_lines_are_taken_by_column():
    assert plain_columns(["1,a b,\n", "2,c,-3\n"], ",", ["x", "y", "z"], 3) == [["1", "2"], ["a b", "c"], ["", "-3"]]


@pytest.mark.parametrize(
    "odd", [line for line in ODD_LINES if line not in ("#|1|2", "1||", "é|2|3", "1|2 |3 ")], ids=lambda line: line[:12]
)
def test_other_lines_are_left_to_the_csv_reader(odd):
    assert plain_columns(f"1|2|3\n{odd}\n4|5|6\n".splitlines(True), "|", ["x", "y", "rssi"], 3) is None
