import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studio import analysis

PLAIN = "day,length\n21,0.5\n28,\n35,1250.25\n"
COMMAS = PLAIN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **options):
    (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return analysis.read_csv(tmp_path / "t.csv", **options)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", ";"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",\n", ",NA\n").replace(",", "   "),
        COMMAS,
        COMMAS.replace(";", "\t"),
        COMMAS.replace("1250", "1.250"),
        COMMAS.replace("1250", "1\u00a0250"),
        "sep=;\n" + COMMAS,
        'day,length\n21,"0,5"\n28,n/a\n35,"1250,25"\n',
        'day,length\n21,0.5\n28,\n35,"1,250.25"\n',
        "Stomach, measured in 1998; Table 2\n\n"
        + PLAIN.replace("\n", "\n\n,\n")
        + "* Estimated.\n",
        "Table 2;\nYear;1998\n;\n" + COMMAS,
        PLAIN.replace("length\n", "length\n(d),mm\n"),
        "day,size\n,length\n" + PLAIN.partition("\n")[2],
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    table = read(tmp_path, content)
    np.testing.assert_equal(table, {"day": [21, 28, 35], "length": [0.5, np.nan, 1250.25]})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("day;n\n1;1,234\n2;5\n", r":2: '1,234' under 'n' may mean 1.234 or 1234"),
        ("day;n\n1;5\n2;1.234\n", r":3: '1.234'"),
        ("day,n\n1,0,5\n2,1,5\n", ":2: this row has 3 cells.*decimal commas"),
        ("1,2\n3,4\n", "need a header"),
        ("day,n,n\n1,2,3\n", "two columns are named 'n'"),
        ("", "found no table"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_doubt_is_named(tmp_path, content, cause):
    with pytest.raises(analysis.AnalysisError, match=cause):
        read(tmp_path, content)


def test_the_decimal_mark_settles_a_doubt(tmp_path):
    assert [read(tmp_path, "a;n\n1;1,234\n", decimal=mark)["n"][0] for mark in ",."] == [
        1.234,
        1234,
    ]


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    names = ["+", "-", "@O", "=1+1", ",", "F"]
    table = {
        "name": np.array(names),
        "x": np.array([-1.5, -2, 1e-9, np.nan, 0, 3]),
        "n": np.arange(-3, 3),
    }
    analysis.write_csv(table, tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="") as file:
        written, x, n = zip(*csv.reader(file), strict=True)
    assert written == ("name", "'+", "'-", "'@O", "'=1+1", ",", "F")
    assert x[1:] == ("-1.5", "-2", "1e-09", "", "0", "3") and n[1] == "-3"
    np.testing.assert_equal(analysis.read_csv(tmp_path / "t.csv"), table)


FINITE = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.text("+-@;|,'\"Fé", min_size=1), FINITE, FINITE), min_size=1, max_size=6)
)
def test_what_is_written_reads_back(tmp_path_factory, rows):
    table = dict(zip(("name", "x", "y"), map(np.array, zip(*rows, strict=True)), strict=True))
    path = tmp_path_factory.getbasetemp() / "round.csv"
    analysis.write_csv(table, path)
    np.testing.assert_equal(analysis.read_csv(path), table)
