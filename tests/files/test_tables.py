import csv
import datetime
import gzip
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrum_survey.core.errors import InputError
from spectrum_survey.files import rows, table
from spectrum_survey.files.table import RAGGED, TORN, read_table

NAMES = ("x_m", "y_m", "rss_db")
CLEAN = "x_m,y_m,rss_db\n0.5,1250.25,-70.25\n1.5,3,-71.50\n2.5,4,-72.75\n3.5,5,-73.25\n"
VALUES = [[0.5, 1.5, 2.5, 3.5], [1250.25, 3, 4, 5], [-70.25, -71.5, -72.75, -73.25]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(folder, text, **options):
    (folder / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_table(folder / "t.csv", NAMES, **options)


def values(found):
    return [found.numbers(name).tolist() for name in NAMES]


SAVED = {
    "semicolons and decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1250", "1.250"),
    "thousands spaces": GERMAN.replace("1250", "1\u00a0250"),
    "thousands commas": CLEAN.replace("1250.25", '"1,250.25"'),
    "quoted decimal commas": "\n".join('"' + line.replace(";", '","') + '"' for line in GERMAN.split()) + "\n",
    "tabs in UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "numpy's savetxt": "# " + CLEAN.replace(",", "  "),
    "gzip": gzip.compress(CLEAN.encode()),
    "titles": 'sep=,\nSurvey of the yard, by day, in May, from above\n\n# 3" mast\n,,\n' + CLEAN,
    "units in headers": CLEAN.replace("x_m,y_m,rss_db", "X (m) , y [metres],RSS\uff08dBm\uff09"),
    "a row of units": CLEAN.replace("x_m,y_m,rss_db", "X,Y,RSS\nm,m,[dB]"),
    "units in cells": CLEAN.replace("-70.25", "-70.25 dB").replace("-71.50", "\u221271.5"),
    "empty rows": CLEAN.replace("\n1.5", "\n\n   \n,,\n# pause\n1.5") + ",,\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "joined files": CLEAN.replace("\n2.5", "\n\ufeffx_m,y_m,rss_db\n2.5"),
    "no final line end": CLEAN[:-1],
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_as_people_save_it_reads_like_the_clean_one(tmp_path, name):
    found = read(tmp_path, SAVED[name])
    assert values(found) == VALUES
    assert not found.dropped


@pytest.mark.parametrize("tail", ["4", "4.5,6", "4.5,6,-", "4.5,6,-7", "4.5,6,-74", "4.5,6,-74.", '4.5,6,"-7'])
def test_a_torn_last_line_is_reported_and_never_read_as_a_number(tmp_path, tail):
    found = read(tmp_path, CLEAN + tail)
    assert (values(found), found.dropped) == (VALUES, {TORN: [6]})


def test_the_caller_may_know_better_about_the_last_line(tmp_path):
    assert len(read(tmp_path, CLEAN + "4.5,6,-7", last_line="keep")) == 5
    assert len(read(tmp_path, CLEAN[:-1], last_line="drop")) == 3


def test_a_row_with_shifted_cells_is_left_out(tmp_path):
    found = read(tmp_path, CLEAN.replace("1.5,", "1,5,"))
    assert (found.lines.tolist(), found.dropped) == ([2, 4, 5], {RAGGED: [3]})
    with pytest.raises(InputError, match=r"line 3.*decimal commas"):
        found.require_whole()


def test_three_decimals_are_told_from_thousands_by_the_rest_of_the_file(tmp_path):
    assert read(tmp_path, 'x_m,y_m\n"1,250",2.5\n').numbers("x_m").tolist() == [1250]
    assert read(tmp_path, "x_m;y_m\n1,250;2\n").numbers("x_m").tolist() == [1.25]
    for text in ('x_m,y_m\n"1,250",2\n', "x_m;y_m\n1.250;2,5\n"):
        with pytest.raises(InputError, match=r"line 2, column 'x_m'.*decimals or thousands"):
            read(tmp_path, text).numbers("x_m")


@pytest.mark.parametrize("cell", ["about 3", "inf", "1e999", "1_0", "#DIV/0!", "3 km", "0x10"])
def test_what_is_not_a_number_is_named_with_its_line(tmp_path, cell):
    with pytest.raises(InputError, match="line 4, column 'x_m': expected a number"):
        read(tmp_path, "title\n" + CLEAN.replace("1.5,", cell + ",")).numbers("x_m", blanks=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("1,2,3\n4,5,6\n", "names the columns"),
        ("x_ft,y_m,rss_db\n1,2,3\n", "no column 'x_m'; its columns are 'x_ft'"),
        ("x_m,x_m,y_m,rss_db\n1,2,3,4\n", "columns 1 and 2 are both"),
        (CLEAN.replace("\n1.5", '\n"1.5'), "line 3: a quotation mark"),
        (b"\xd0\xcf\x11\xe0 an .xls", "save it as .xlsx"),
        pytest.param("x" * 1_100_000, "line is longer", id="long line"),
        pytest.param("a," * 2001 + "\n", "2,000 columns", id="wide"),
        pytest.param(CLEAN + "\n" * (rows.MAX_ROWS + 200), "5,000,000 rows", id="tall"),
        pytest.param("x_m," * 1999 + "\n" + "1\n" * (table.MAX_CELLS // 1900), "400,000,000 cells", id="ragged"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        values(read(tmp_path, text))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(tmp_path):
    noon = datetime.datetime(2026, 5, 4, 12, 0, 1)
    data = [["Survey"], [], [None, *NAMES, "When"], *([None, *row, noon] for row in zip(*VALUES, strict=True))]
    found = read_table(workbook(tmp_path / "t.XLSX", notes=[["made by", "the van"]], data=data), NAMES)
    assert values(found) == VALUES
    assert (found.lines.tolist(), found.texts("when")[0]) == ([4, 5, 6, 7], "2026-05-04 12:00:01")
    with pytest.raises(InputError, match="sheets monday, tuesday"):
        read_table(workbook(tmp_path / "two.xlsx", monday=data, tuesday=data), NAMES)


@pytest.mark.parametrize(("filler", "cause"), [(b"<c/>", "a row unpacks"), (b"<row/>", "1,048,576 rows")])
def test_an_oversized_sheet_is_refused_before_it_is_parsed(tmp_path, filler, cause):
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", filler * 2_100_000)
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "t.xlsx")


def test_a_damaged_workbook_is_refused(tmp_path):
    whole = workbook(tmp_path / "t.xlsx", data=[NAMES, [1, 2, 3]])
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, whole.read_bytes()[:-100])
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(tmp_path / "cut.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name)[: -30 if "sheet2" in name else None])
    with pytest.raises(InputError, match="damaged"):
        read_table(tmp_path / "cut.xlsx", NAMES)


@given(
    st.lists(st.tuples(st.floats(allow_nan=False, allow_infinity=False), st.text("ab ,;\t\"'\né#")), min_size=1),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_the_csv_module_writes_is_read_back(tmp_path_factory, written, separator, quoting):
    path = tmp_path_factory.mktemp("table") / "t.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=separator, quoting=quoting).writerows([("x_m", "name"), *written])
    found = read_table(path, ("x_m", "name"))
    assert found.numbers("x_m").tolist() == [number for number, _ in written]
    assert found.texts("name") == [text.strip() for _, text in written]


def test_rows_and_lines_stay_aligned_across_blocks(tmp_path):
    count = 30_000
    found = read(tmp_path, "x_m;y_m;rss_db\n" + "".join(f"{row};{row},5;\n\n" for row in range(count)))
    assert np.array_equal(found.numbers("y_m"), np.arange(count) + 0.5)
    assert np.array_equal(found.lines, 2 + 2 * np.arange(count))
