from math import nan

import pytest

from labauto.errors import InputError
from labauto.tables import Heading, elapsed_s, numbers, open_table

UNITS = {"W": 1.0, "kW": 1e3}


@pytest.fixture
def table(tmp_path):
    def write(text):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding="utf-8")
        return open_table(path)

    return write


@pytest.fixture
def column(table):
    def write(cells, separator="\t", title="x"):
        rows = [f"{row}{separator}{cell}\n" for row, cell in enumerate(cells)]
        opened = table(f"row{separator}{title}\n" + "".join(rows))
        return opened.columns(opened.headings)[1]

    return write


@pytest.mark.parametrize(
    "text",
    [
        "t [s],p [W]\n0,1.5\n1,2.5\n",
        "t [s];p [W]\n0;1,5\n1;2,5",
        "t [s]\tp [W]\t\n0\t1,5\t\n1\t2,5\t\n",
        "t [s] | p [W]\n0 | 1.5\n1 | 2.5\n",
        "  t_s    p_W\n  0      1.5\n  1      2.5  \n",
        '"t [s]","p\n[W]"\n"0","1,5"\n"1","2,5"\n',
        "sep=;\nRack 4, 2025;\n\nt [s];p [W]\n;\n0;1,5\n\n1;2,5\n\n",
        "# logger 1.2\n# t [s],p [W]\n0,1.5\n# paused, 1\n1,2.5\n",
        "t,p\ns,W\n0,1.5\n1,2.5\n",
        "t [s],p [W]\n0,1.5\nt [s],p [W]\n1,2.5\n",
    ],
)
def test_layouts_give_the_same_columns(table, text):
    opened = table(text)
    headings = opened.headings[:2]
    assert [(heading.name, heading.unit) for heading in headings] == [("t", "s"), ("p", "W")]
    assert [list(numbers(each, {}, 1)[0]) for each in opened.columns(headings)] == [[0, 1], [1.5, 2.5]]
    assert not opened.warnings


@pytest.mark.parametrize(
    ("title", "name", "unit"),
    [
        ("power.draw [W]", "power draw", "W"),
        ("Power (kW)", "power", "kW"),
        ("Power in mW", "power", "mW"),
        ("TIME_MS", "time", "MS"),
        ("t/s", "t", "s"),
        ("raw", "raw", ""),
    ],
)
def test_a_title_splits_into_name_and_unit(title, name, unit):
    heading = Heading(0, title, "")
    assert (heading.name, heading.unit) == (name, unit)


def test_an_error_names_the_true_line_below_skipped_ones(table):
    opened = table("Title\n\nt,p\n0,1\n\nmarker\n1,2\n2,3..4\n")
    with pytest.raises(InputError, match=r"table\.csv, line 8, column 'p': '3\.\.4'"):
        numbers(opened.columns(opened.headings)[1], UNITS, 1)
    assert opened.warnings == ["Dropped 1 line(s) without 2 cells, from line 6."]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "empty"),
        ("t,p\n", "two values"),
        ("t,p\n0,1,5\n1,2,5\n", "3 cells stand under 2"),
        ('t,p,note\n0,1,"a\n1,2,b\n2,3,c"\n3,4,d\n', "quoted cell"),
        ("t,p\n" + "0,1\n" * 5 + "0,1,5\n" * 3, r"3 line\(s\) without 2 cells, from line 7"),
    ],
)
def test_broken_layouts_are_refused(table, text, cause):
    def split():
        opened = table(text)
        opened.columns(opened.headings)

    with pytest.raises(InputError, match=cause):
        split()


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["75.5 W", "1.2kW", "3"], [75.5, 1200, 3]),
        (["1", "[N/A]", "", "-", "nan", "inf", "#DIV/0!"], [1, nan, nan, nan, nan, nan, nan]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["0,125", "2,000"], [0.125, 2]),
        (["1\u202f234,5", "−1,5e2"], [1234.5, -150]),
        (["１２", "+1E3"], [12, 1000]),
    ],
)
def test_number_spellings(column, cells, values):
    assert numbers(column(cells), UNITS, 1)[0] == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    ("cells", "separator", "cause"),
    [
        (["950", "1,234"], "\t", "line 3.*ambiguous"),
        (["950", "1.234"], ";", "line 3.*ambiguous"),
        (["1,5", "2.5"], ";", "line 3.*decimal mark"),
        (["1 W", "2 A"], ",", "line 3.*unknown unit"),
        (["1", "9.9e37"], ",", "line 3.*too large"),
        (["1", "2-3"], ",", "line 3.*not a number"),
    ],
)
def test_doubtful_numbers_are_refused(column, cells, separator, cause):
    with pytest.raises(InputError, match=cause):
        numbers(column(cells, separator), UNITS, 1)


@pytest.mark.parametrize(
    "cells",
    [
        ("2025/01/31 23:59:59.000", "2025/02/01 00:00:00.500"),
        ("2025-01-31T23:59:59Z", "2025-02-01T01:00:00.5+01:00"),
        ("2025-01-31_23:59:59 -0130", "2025-02-01_01:30:00.5 UTC"),
        ("31.01.2025 23:59:59,0", "01.02.2025 00:00:00,5"),
        ("1/31/25 11:59:59 PM", "2/1/25 12:00:00.5 AM"),
        ("03/04/2025 23:59:59", "04/04/2025 00:00:00.5"),
        ("03/04/2025 23:59:59", "03/05/2025 00:00:00.5"),
        ("31-Jan-2025 23:59:59", "01-Feb-2025 00:00:00.5"),
        ("Jan 31, 2025 23:59:59", "Feb 1, 2025 00:00:00.5"),
        ("Fri Jan 31 23:59:59 CET 2025", "Sat Feb  1 00:00:00.5 CET 2025"),
        ("0 days 23:59:59", "1 days 00:00:00.5"),
        ("99:59:59", "100:00:00.5"),
        ("23:59:59", "00:00:00.5"),
        ("1750000000.1", "1750000001.6"),
        ("1750000000100", "1750000001600"),
        ("1750000000100000000", "1750000001600000000"),
        ("500 ms", "2 s"),
    ],
)
def test_time_spellings(column, cells):
    assert elapsed_s(column(cells), []) == pytest.approx([0, 1.5], abs=1e-9)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (("01/02/2025 10:00:00", "01/05/2025 10:00:00"), "day or the month"),
        (("2025-10-26 02:59:59 CEST", "2025-10-26 02:00:00 CET"), "zones CEST, CET"),
        (("10:15", "10:16"), "hours and minutes"),
        (("45720.50000", "45720.50001"), "spreadsheet"),
        (("48:27.4", "48:27.5"), "not a time"),
    ],
)
def test_doubtful_times_are_refused(column, cells, cause):
    with pytest.raises(InputError, match=cause):
        elapsed_s(column(cells), [])


def test_a_time_without_an_offset_is_not_taken_for_utc_among_local_ones(column):
    local, later = "2025-01-01T01:00:00+01:00", "2025-01-01T00:00:01"
    assert elapsed_s(column([local, f"{later}Z"]), []).tolist() == [0, 1]
    with pytest.raises(InputError, match=r"line 3.*lacks the offset"):
        elapsed_s(column([local, later]), [])
