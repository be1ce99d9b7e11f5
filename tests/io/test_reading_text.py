"""Text tables as people save them give the clean table, or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tailshrink._io.cells import parse_number
from tailshrink._io.options import ReadOptions
from tailshrink._io.problems import InputError, InputWarning
from tailshrink._io.reader import read_file
from tailshrink._io.table import as_matrix

pytestmark = pytest.mark.filterwarnings("error::tailshrink._io.problems.InputWarning")

HEADER = "town,a,b\n"
ROWS = "Köln,1234.5,0.25\nSète,-2.5,\nOslo,3,7\nLyon,40.25,1.5\n"
CLEAN = HEADER + ROWS
VALUES = [[1234.5, 0.25], [-2.5, np.nan], [3, 7], [40.25, 1.5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(contents, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_file(str(path), ReadOptions(**options))

    return read


def numbers(table):
    return as_matrix(table.variables())


def kinds(table):
    return {column.name: column.kind for column in table.columns}


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("inner.csv", text)
    return buffer.getvalue()


SAME_AS_CLEAN = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    **{f"separator {sep!r}": CLEAN.replace(",", sep) for sep in (";", "\t", "|", ", ")},
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "stated separator": "sep=!\n" + CLEAN.replace(",", "!"),
    "decimal comma": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "currency": CLEAN.replace("1234.5", '"$1,234.50"').replace("-2.5", "($2.50)"),
    "percent": CLEAN.replace("0.25\n", "25%\n").replace(",7", ",700%").replace("1.5", "150 %"),
    **{f"mark {m}": CLEAN.replace(",\n", f",{m}\n") for m in ("NA", "#N/A", "?", "n.a.", "-")},
    "title": "Sales, by town\n\n" + CLEAN,
    "padded title": "Sales,,\n,,\n" + CLEAN,
    "remarks": "Exported:,2024\n# by hand\n" + CLEAN,
    "group names": "Place,Values,\n" + CLEAN,
    "units": HEADER + ",kg,m\n" + ROWS,
    "captioned row": HEADER + "Transform:,5,2\n" + ROWS,
    "totals": CLEAN + "Total,1275.25,8.75\n",
    "footnote": CLEAN + "\nFigures are provisional\n",
    "code fence": "```csv\n" + CLEAN + "```\n",
    "empty rows": CLEAN.replace("Oslo", "\n,,\n  \nOslo") + ",,\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "no final line end": CLEAN.rstrip(),
}


@pytest.mark.parametrize("contents", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_every_form_gives_the_clean_table(read, contents):
    table = read(contents)
    assert kinds(table) == {"town": "text", "a": "number", "b": "number"}
    assert list(table.columns[0].cells) == ["Köln", "Sète", "Oslo", "Lyon"]
    assert_array_equal(numbers(table), VALUES)


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("title", "above the table"),
        ("units", "Line 2"),
        ("totals", "totals on line 6"),
        ("footnote", "below the table"),
        ("empty rows", "4 empty rows"),
        ("empty columns", "3 empty columns"),
        ("percent", "fractions"),
        ("currency", "Formatted numbers"),
        ("mark -", "'-' was read as missing"),
    ],
)
def test_nothing_is_dropped_or_retyped_in_silence(read, form, words):
    assert words in " ".join(read(SAME_AS_CLEAN[form]).notes)


@pytest.mark.parametrize(
    ("encoding", "word"), [("cp1252", "Köln"), ("cp1251", "Нижний Новгород и область")]
)
def test_a_code_page_is_guessed_aloud(read, encoding, word):
    contents = f"town,a\n{word},1\nOslo,2\n".encode(encoding)
    with pytest.warns(InputWarning, match="--encoding"):
        assert read(contents).columns[0].cells[0] == word
    assert read(contents, encoding=encoding).columns[0].cells[0] == word


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1'234.5", ".", 1234.5),
        ("12,34,567", ".", 1234567),
        ("−1,5 €", ",", -1.5),
        ("2.5-", ".", -2.5),
        ("１２.５", ".", 12.5),
        ("12.3%", ".", 0.123),
        ("1,5E-3", ",", 0.0015),
        *((text, ".", None) for text in ("1,23", "1_000", "10²", "(5", "1.2.3", "3 kg", "--1")),
    ],
)
def test_spellings_of_numbers(text, decimal, value):
    number = parse_number(text, decimal)
    assert (number and number.value) == value


def test_every_digit_is_read(read):
    values = np.random.default_rng(0).standard_t(2, (400, 6)) * 10.0 ** np.arange(-9, 9, 3)
    text = "\n".join(",".join(map(repr, row)) for row in values.tolist())
    assert_array_equal(numbers(read(text)), values)


@pytest.mark.parametrize(
    ("text", "has_header"),
    [
        ("1.5,2\n3,4.5\n5,6\n", False),
        ("1,2,3\n2,4,6\n3,,9\n", False),
        ("Oslo,1.5,2\nLyon,3,4\nBern,5,6\n", False),
        ("1,5;2,5\n3,5;4,5\n1,25;7\n", False),
        ("0,1,2\n1.5,2.5,3.75\n4.5,5.25,6\n", True),
        ("town,2019,2020\nOslo,15,29\nLyon,31,42\n", True),
        ("1377,1748,2487,2679\n" + "1.5,2.25,3.5,4.75\n" * 9, True),
        ("user,3,17,42\n1,5,2,4\n2,4,3,\n3,3,1,2\n", True),
        (",3,17,42\nAda,5,2,4\nBo,4,3,\nCy,3,1,2\n", True),
        ("# a,b\n1,2\n3,4\n", True),
    ],
)
def test_a_header_is_told_from_data(read, text, has_header):
    table = read(text)
    assert (table.has_header, table.n_rows) == (has_header, text.count("\n") - has_header)


def test_flags_overrule_the_layout(read):
    assert read("1.5,2\n3,4.5\n5,6\n", header=True).columns[0].name == "1.5"
    assert read("0,1,2\n1.5,2.5,3.75\n4.5,5.25,6\n", header=False).n_rows == 3
    assert_array_equal(numbers(read("x,1,2\ny,3,4\n" + CLEAN, skip=2)), VALUES)


def test_r_row_names_have_no_heading(read):
    assert_array_equal(numbers(read("a,b\n" + ROWS)), VALUES)


def test_one_column_keeps_its_gaps_and_decimal_commas(read):
    assert_array_equal(numbers(read("y\n1,5\n\n2,25\n\n")), [[1.5], [np.nan], [2.25]])


def test_a_row_or_column_that_says_na_is_kept(read):
    assert numbers(read("1,2,NA\nNA,NA,NA\n3,4,NA\n,,\n5,7,NA\n")).shape == (4, 3)


def test_rows_that_chance_left_empty_keep_their_place(read):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((300, 3)) < 0.3, np.nan, rng.normal(size=(300, 3)))
    text = "a,b,c\n" + "\n".join(",".join(map(repr, row)) for row in values.tolist())
    assert np.isnan(values).all(axis=1).any()
    assert_array_equal(numbers(read(text.replace("nan", ""))), values)


def test_uncaptioned_totals_are_not_data(read):
    assert read("a,b\n1,2\n3,5\n4,1\n2,2\n7,1\n17,11\n").n_rows == 5


@pytest.mark.parametrize(
    ("heading", "cells", "kind"),
    [
        ("when", ["1/2/2020", "1/3/2020", "1/4/2020"], "label"),
        ("x", [20200102, 20200103, 20200106], "label"),
        ("date", [45293, 45294, 45305], "label"),
        ("userId", [7, 7, 3], "label"),
        ("id", ["17", "17b", "18"], "label"),
        ("x", ["007", "012", "345"], "label"),
        ("x", [2**60 + 1, 2**60 + 2, 2**60 + 3], "label"),
        ("", [0, 1, 2], "label"),
        ("No", [1, 2, 5], "label"),
        ("year", [2001, 2001, 2002], "calendar"),
        ("x", [3, 10**30 // 7, 12], "number"),
        ("x", ["01", "2.5", "3"], "number"),
        ("NO", [31, 12, 25], "number"),
        ("ID", [1.5, 2.5, 0.5], "number"),
        ("index", [100.5, 101.2, 103.0], "number"),
        ("x", [20000000, 19000000, 21000000], "number"),
    ],
)
def test_dates_and_ids_are_labels(read, heading, cells, kind):
    text = f"{heading},v\n" + "".join(f"{cell},{i}.5\n" for i, cell in enumerate(cells))
    assert read(text).columns[0].kind == kind


def test_flags_overrule_the_kinds(read):
    table = read("id,a1,a2,b,c,d\n1,2,3,4,5,6\n", numeric=("ID",), exclude=("a*", "c:d"))
    assert [column.name for column in table.variables()] == ["id", "b"]
    with pytest.raises(InputError, match="Did you mean 'town'"):
        read(CLEAN, exclude=("twon",))


def test_a_stray_word_far_down_is_placed_by_line_and_column(read):
    text = 'name,a\n"two\nlines",1\n\n' + "x,1.5\n" * 1000 + "x,oops\nx,2\n"
    with pytest.raises(InputError, match=r"line 1005, column a: 'oops'.*--missing oops"):
        read(text)
    assert np.isnan(numbers(read(text, missing=("oops",)))).sum() == 1


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        (CLEAN.replace("3,7", "3,7,9"), "line 4: 4 fields"),
        (CLEAN.replace("0.25\n", "0.25,9\n").replace("3,7", "3"), "line 2: 4 fields"),
        (CLEAN.replace("Oslo", '"Oslo'), "line 4: a quotation mark"),
        (CLEAN.replace("Sète", '"Sète').replace("Oslo", 'Oslo"'), "line 3: a quotation mark"),
        (CLEAN.replace(",7", ",inf"), "line 4, column b: the value is infinite"),
        (CLEAN.encode().replace(b"Oslo", b"Osl\xf8"), "line 4: the byte 0xf8"),
        ("a;b\n1,234;5\n2,345;6\n", "--decimal"),
        ("a;b\n1.234;5\n2.345;6\n", "--decimal"),
        (bytes(range(256)) * 4, "is not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot be unpacked"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"\.xls"),
    ],
)
def test_a_bad_file_gets_its_cause(read, contents, message):
    with pytest.raises(InputError, match=message):
        read(contents)


def test_the_decimal_flag_settles_a_doubt(read):
    assert numbers(read("a;b\n1,234;5\n2,345;6\n", decimal=","))[0, 0] == 1.234
    assert numbers(read("a;b\n1,234;5\n2,345;6\n", decimal="."))[0, 0] == 1234
    assert numbers(read("a;b\n1.234;5,5\n2.345;6\n"))[0, 0] == 1234
    assert numbers(read('a,b\n1.234,"5,5"\n2.345,6\n'))[0, 0] == 1234


def test_a_space_inside_labels_is_no_separator(read):
    assert list(kinds(read("kind,site\n" + "c,Site 1\n" * 9))) == ["kind", "site"]


def test_a_short_row_is_reported(read):
    with pytest.warns(InputWarning, match=r"too few fields \(line 4\)"):
        read(CLEAN.replace("3,7", "3"))


@pytest.mark.parametrize("code", ["-200", "-99.99", "-9999", "9999"])
def test_a_likely_code_is_reported_and_can_be_declared(read, code):
    text = f"a,b\n1.5,3\n{code},4\n2.5,{code}\n7,1\n4,2\n"
    with pytest.warns(InputWarning, match=f"2 cells.*--missing {code}"):
        read(text)
    assert np.isnan(numbers(read(text, missing=(code,)))).sum() == 2


def test_a_round_extreme_among_its_like_is_no_code(read):
    assert numbers(read("a,b\n-200,99\n-150,97\n30,60\n180,75\n")).min() == -200


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_unpacking_stops_at_the_limit(read, pack):
    contents = pack(b"a,b\n" + b"1,2\n" * 50_000)
    with pytest.raises(InputError, match=r"200.0 kB, past the limit of 100.0 kB.*--unpack-limit"):
        read(contents, unpack_limit=0.1)
    assert read(contents, unpack_limit=1).n_rows == 50_000
