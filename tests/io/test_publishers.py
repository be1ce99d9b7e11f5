"""Text as publishers lay it out gives its table, with a note on whatever is left out."""

import gzip

import numpy as np
import pandas as pd
import pytest
from command_line import FIXED, fail, gappy_table, load, run
from numpy.testing import assert_array_equal

from tailshrink._io import pieces
from tailshrink._io.location import Location
from tailshrink._io.options import ReadOptions
from tailshrink._io.problems import InputError, InputWarning
from tailshrink._io.reader import read_file
from tailshrink._io.table import as_matrix

pytestmark = pytest.mark.filterwarnings("error::tailshrink._io.problems.InputWarning")

GAP = np.nan
VALUES = [[1.5, 20], [GAP, 3.25], [-4, 6], [12.5, 7]]
ROWS = "w,1.5,20\nx,,3.25\ny,-4,6\nz,12.5,7\n"
TABS = ROWS.replace(",", "\t")
SPACES = "1.5 20\nnan 3.25\n-4 6\n12.5 7\n"
STACKED = (
    f"Monthly\n\n,a,b\n{ROWS}\n Annual: January-December\n,a,c\nu,1,2\nv,3,4.5\n\nCopyright X\n"
)
ARFF = "% About\n@relation r\n@attribute k {w,x,'y, z'}\n@ATTRIBUTE 'a' REAL\n@attribute b real\n"

FORMS = {
    "commented header": ("# a b\n" + SPACES, "comment"),
    "comments": ("# Made by a long program\n# of mine\n#\n#a b\n" + SPACES, "3 lines above"),
    "prose above spaces": ("What we found in all the trials\na b\n" + SPACES, "1 line above"),
    "fixed width": ("   a     b\n 1.5    20\n      3.25\n  -4     6\n12.5     7\n", "positions"),
    "fixed width with names": (
        "town         a      b\n---------  ----  -----\nNew York    1.5     20\n"
        "San Jose          3.25\nOslo         -4      6\nLa Paz     12.5      7\n",
        "positions",
    ),
    "weather station": (
        "Hill\nA value with a * after it is an estimate.\n  year      a      b\n"
        "          degC     mm\n  1990    1.5*  20.0#\n  1991    ---    3.25\n"
        "  1992   -4.0    6.0\n  1993   12.5    7.0   Provisional\nSite closed\n",
        "Site closed",
    ),
    "flags": (
        "k\ta \tb \nw\t1.5 p\t20 d\nx\t: c\t3.25 d\ny\t-4\xa0be\t6 d\nz\t12.5 \t7 pd\n",
        "Flags",
    ),
    "footnotes": ("k,a,b\nw,1.5**,20 [1]\nx,,3.25†\ny,-4 (p),6\nz,12.5,7\n", "footnote marks"),
    "magnitudes": ("k,a,b\nw,1.5,0.02K\nx,,3.25\ny,-4,0.000006M\nz,12.5,7\n", "millions"),
    "geo": (
        '!Series_title\t"T"\n!Sample_age\t3\t4\n!series_matrix_table_begin\n'
        f'"ID_REF"\t"a"\t"b"\n{TABS}!series_matrix_table_end\n',
        "GEO",
    ),
    "soft": (f"^DATASET = G\n!dataset_table_begin\nID\ta\tb\n{TABS}!dataset_table_end\n", "GEO"),
    "gct 1.2": (
        "#1.2\n4\t2\nName\tDescription\ta\tb\n" + "".join(f"7\t{r}" for r in TABS.splitlines(True)),
        "GCT",
    ),
    "gct 1.3": (f"#1.3\t\t\n4\t2\t0\t2\nid\ta\tb\nsex\tf\tm\ndose\t1\t2\n{TABS}", "sex, dose"),
    "arff": (ARFF + "@data\n" + ROWS.replace(",,", ",?,"), "ARFF"),
    "arff with quotes": (
        ARFF + "@DATA\nw, 1.5, 20\n% Aside\nx,?,3.25\n'y, z',-4,6 % Why\n{1 12.5, 2 7}\n%\n",
        "3 lines of comments",
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(contents, **options):
        path = tmp_path / "table.txt"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_file(str(path), ReadOptions(**options))

    return read


def names(table):
    return [column.name for column in table.columns]


def column_of(cells):
    return "k,a\n" + "".join(f'r{i},"{cell}"\n' for i, cell in enumerate(cells))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "save", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))]
)
def test_every_form_gives_the_table_and_a_note(read, form, save):
    text, words = FORMS[form]
    table = read(save(text))
    assert [column.name for column in table.variables()] == ["a", "b"]
    assert_array_equal(as_matrix(table.variables()), VALUES)
    assert words in " ".join(table.notes)


@pytest.mark.parametrize("form", FORMS)
def test_messages_count_the_lines_of_the_file(read, form):
    text = FORMS[form][0].replace("3.25", "oops")
    line = text[: text.index("oops")].count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}, column b: 'oops"):
        read(text)


def test_fixed_width_keeps_phrases_an_index_and_an_empty_column(read):
    frame = pd.DataFrame(VALUES, columns=["Adj Close", "b"]).assign(none=GAP, c=[1.5, 2, 3, GAP])
    table = read(frame.to_string(na_rep=""))
    assert names(table) == ["column1", *frame]
    assert_array_equal(as_matrix(table.variables()), frame)


@pytest.mark.parametrize("title", ["", "What we found in the trials\n"])
def test_a_header_without_row_names_is_not_placed_by_chance(read, title):
    assert names(read(title + "ab cd\nr1 1.5 2.5\nr2 3.5 4.5\nr3 5.5 1.5\n"))[1:] == ["ab", "cd"]


def test_a_phrase_is_one_heading_only_where_it_stands_over_one_column(read):
    frame = pd.DataFrame([[1.5, 2.5], [3.5, 14.5], [5.5, 1.5]], columns=["a", "Adj Close"])
    assert names(read(frame.to_string())) == ["column1", "a", "Adj Close"]
    assert names(read("x y  z\n" + "10.5 20.5 30.5\n11.5 21.5 15.5\n")) == ["x", "y", "z"]


@pytest.mark.parametrize("years", [["2019", "2020", "2021"], ["2021", "2020", "2019"]])
def test_years_head_flagged_columns_in_either_order(read, years):
    rows = "PC,AT\t15 \t: \t16 p\nPC,BE\t31 b\t: c\t20 p\nPC,FR\t11 \t40 e\t22 p\n"
    table = read("\t".join(["unit,geo\\time", *years]) + "\n" + rows)
    assert (names(table)[1:], table.n_rows) == (years, 3)


def test_a_number_sign_may_head_a_column(read):
    assert names(read("# a b\n1 1.5 2\n2 3 4.5\n3 1 1\n")) == ["#", "a", "b"]


def test_lines_that_align_by_chance_keep_their_faults(read):
    with pytest.raises(InputError, match="line 3: 4 fields"):
        read("a b c\n1 2 3\n4 5 6 7\n3 2 1\n5 1 2\n")
    with pytest.raises(InputError, match="line 2: 4 fields"):
        read("a b c\n1 2 3 oops\n4 15 6\n13 2 1\n5 1 2\n")
    with pytest.warns(InputWarning, match=r"too few fields \(line 3\)"):
        read("a b c\n1 2 3\n4 5\n3 2 1\n5 1 2\n")


@pytest.mark.parametrize(
    ("header", "joined"),
    [
        ("Price,Low,Low,Top,Top\nTicker,A,B,A,B\nDay,,,,\n", "Day,Low A,Low B,Top A,Top B"),
        ("Title,,,,\nTown,Men,,Women,\n,n,%,n,%\n", "Town,Men n,Men %,Women n,Women %"),
        (",2019,,2020,\nTown,in,out,in,out\n", "Town,2019 in,2019 out,2020 in,2020 out"),
        ("k,a,a,b,c\n,kg,g,m,s\n", "k,a,a.2,b,c"),
        ("k,1M,3M,6M,12M\n", "k,1M,3M,6M,12M"),
        ("k,1 d,7 d,2 d,30 d\n", "k,1 d,7 d,2 d,30 d"),
    ],
)
def test_rows_of_headings_are_joined_only_where_one_is_not_enough(read, header, joined):
    table = read(header + "w,1.5,2,3,4\nx,5,6.5,7,8\ny,9,1,2,3\nz,4,3,2,1\n")
    assert (names(table), table.n_rows) == (joined.split(","), 4)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.5K", "-2.1M", "0.1B", "3T"], [1500, -2.1e6, 1e8, 3e12]),
        (["950", "12K", "3M"], [950, 12e3, 3e6]),
        (["$5m", "$1.2bn", "$1,200.5k"], [5e6, 1.2e9, 1200500]),
        (["1,5K", "2,25M", "3K"], [1500, 2.25e6, 3000]),
    ],
)
def test_magnitudes(read, cells, values):
    assert_array_equal(read(column_of(cells)).columns[1].values, values)


@pytest.mark.parametrize(
    "cells",
    [
        ["12 kg", "500 g", "3 kg"],
        ["30 s", "2 d", "45 s"],
        ["12 eur", "5 usd", "3 eur"],
        ["2 br", "3 br", "1 br"],
        ["1.5m", "20cm", "3m"],
        ["300 K", "20 C", "280 K"],
        ["1B", "2B", "3B"],
        ["12A", "12K", "3B", "4A", "7K"],
        ["3*", "4*", "5*"],
    ],
)
def test_units_and_names_are_not_read_as_numbers(read, cells):
    column = read(column_of(cells)).columns[1]
    assert (column.kind, list(column.cells)) == ("text", cells)


def test_units_get_a_note_and_cannot_be_forced(read):
    text = column_of(["12 kg", "500 g", "3 kg"])
    assert "a (kg, g)" in " ".join(read(text).notes)
    with pytest.raises(InputError, match="'12 kg' is not a number"):
        read(text, numeric=("a",))


@pytest.mark.parametrize(
    "cells", [["12", "3 s", "14"], ["12", "3 ppb", "14"], ["£1.20", "50 p", "£3"]]
)
def test_a_unit_among_numbers_is_no_flag(read, cells):
    with pytest.raises(InputError, match=f"'{cells[1]}' is not a number"):
        read(column_of(cells))


def test_a_flagged_value_can_be_declared_missing(read):
    table = read(column_of(["1.5", "2 u", "3 p"]), missing=("2 u",))
    assert_array_equal(table.columns[1].values, [1.5, GAP, 3])


@pytest.mark.parametrize("text", [STACKED, STACKED.replace("\n\n", "\n,,\n")])
def test_stacked_tables(read, text):
    with pytest.warns(InputWarning, match="table 1 of 2.*--sheet"):
        assert_array_equal(as_matrix(read(text).variables()), VALUES)
    second = read(text, sheet="2")
    assert (names(second)[1:], second.n_rows, second.row_name(1)) == (["a", "c"], 2, "v (line 12)")
    with pytest.raises(InputError, match="no table '3', only 1, 2"):
        read(text, sheet="3")


def test_a_small_table_above_a_large_one_is_a_preface(read):
    table = read("latitude,height\n52.5,38\n\nk,a,b\n" + ROWS * 10)
    assert (names(table), table.n_rows) == (["k", "a", "b"], 40)
    assert "table 2 of 2" in table.notes[0]


def test_an_empty_line_alone_starts_no_table(read):
    assert read(f"k,a,b\n{ROWS}\nq,NA,\n{ROWS}").n_rows == 9


def test_arff_categories_stay_categories(read):
    text = "@relation r\n@attribute c {0,1}\n@attribute a numeric\n@data\n1,2.5\n{1 3}\n{0 1}\n"
    c, a = read(text).columns
    assert (c.kind, list(map(int, c.cells)), list(a.values)) == ("text", [1, 0, 1], [2.5, 3, 0])


def test_svmlight(read):
    table = read("# About\n1.5 1:2 3:0.5\n-1 2:4 # Aside\n2\n")
    assert names(table) == ["target", "feature1", "feature2", "feature3"]
    assert_array_equal(as_matrix(table.columns), [[1.5, 2, 0, 0.5], [-1, 0, 4, 0], [2, 0, 0, 0]])
    assert read("1.5 10:30\n2.5 9:15\n3 11:00\n").columns[1].reason == "dates"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FORMS["geo"][0][:-30], "cut short"),
        (FORMS["geo"][0].replace(TABS, ""), "table is empty"),
        (FORMS["soft"][0] * 2, "several GEO tables"),
        (ARFF, "no @data"),
        (ARFF + "@data\n{7 1}\n", "'7 1' is not an ARFF column"),
        ("1 3:1.5 2:4\n", "svmlight"),
        ("1 999999999:1.5\n", "past the limit"),
    ],
)
def test_a_bad_file_gets_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_gct_file_that_lacks_rows_gets_a_warning(read):
    with pytest.warns(InputWarning, match="declares 9 rows, but has 4"):
        read(FORMS["gct 1.3"][0].replace("\n4\t2", "\n9\t2"))


@pytest.mark.parametrize("form", ["geo", "gct 1.3", "arff", "fixed width", "commented header"])
def test_a_dialect_is_not_cut_into_lines(tmp_path, monkeypatch, form):
    monkeypatch.setattr(pieces, "TEXT_BYTES", 10)
    (tmp_path / "t.txt").write_text(FORMS[form][0])
    (piece,) = pieces.cut(Location.of(str(tmp_path / "t.txt")), ReadOptions())
    assert names(piece.read(ReadOptions()))[-2:] == ["a", "b"]


@pytest.mark.filterwarnings("default::tailshrink._io.problems.InputWarning")
@pytest.mark.parametrize("more", ["\nsite,x\nu,1\nv,2\n", "Oslo,1.5 p,2,3,4,5\n"])
def test_a_file_that_holds_more_is_not_overwritten(tmp_path, more):
    text = gappy_table().to_csv(index=False, lineterminator="\n") + more
    (path := tmp_path / "t.csv").write_text(text, encoding="utf-8")
    assert "would replace the input" in fail("complete", path, "-o", path, *FIXED)
    assert path.read_text(encoding="utf-8") == text
    run("complete", path, "-o", tmp_path / "out.csv", *FIXED)
    assert load(tmp_path / "out.csv").select_dtypes("number").notna().sum().sum() >= 200
