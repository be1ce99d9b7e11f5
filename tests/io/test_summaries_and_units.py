"""Rows that summarise other rows, and cells in another unit, never pass as data in silence."""

import pandas as pd
import pytest

from tailshrink._io.options import ReadOptions
from tailshrink._io.problems import InputError, InputWarning
from tailshrink._io.reader import read_file

pytestmark = pytest.mark.filterwarnings("error::tailshrink._io.problems.InputWarning")

TABLE = "name,a,b\nAda,1.5,2\nBo,4,1\nCy,2,8.5\nDi,7,3\nEd,3,5\nFlo,9,4\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return read_file(str(tmp_path / "table.csv"), ReadOptions())

    return read


@pytest.mark.parametrize(
    ("footer", "captions"),
    [
        ("Summe,26.5,\n1) vorläufig,,\n", ["Summe"]),
        ("Total,26.5,23.5\nFigures are provisional,,\n", ["Total"]),
        ("Mean,4.4,3.9\nSD,2.9,2.7\nMax,9,8.5\n", ["Mean", "SD", "Max"]),
        ("Quelle: Destatis,,\n[a] Estimated,,\n", []),
    ],
)
def test_summaries_and_footnotes_end_the_table(read, footer, captions):
    table = read(TABLE + footer)
    assert table.n_rows == 6
    assert [row[0] for row in table.below] == captions


@pytest.mark.parametrize("footer", ["Max,9,8\n", "SD,2,3\nTotal,28,26\n", "New Guy,,\n"])
def test_a_last_observation_that_resembles_a_footer_is_kept(read, footer):
    assert read(TABLE + footer).n_rows == 7


def test_a_total_among_the_rows_gets_a_warning(read):
    with pytest.warns(InputWarning, match="line 5: 'Subtotal' looks like a summary"):
        assert read(TABLE.replace("Di", "Subtotal")).n_rows == 6


def test_a_grade_is_not_a_summary(read):
    assert read("grade,a\ngood,1.5\naverage,2\npoor,3\naverage,4\ngood,2\n").n_rows == 5


@pytest.mark.parametrize("cells", [("12%", "13", "9%"), ("$12", "€13", "$9")])
def test_mixed_units_get_a_warning(read, cells):
    with pytest.warns(InputWarning, match=f"line 3, column a: '{cells[1]}' is not in the unit"):
        read("a,b\n" + "".join(f"{cell},1.5\n" for cell in cells))


@pytest.mark.parametrize("cells", [("12%", "0", "9%"), ("$12", "13", "($8)")])
def test_a_bare_zero_or_amount_is_not_another_unit(read, cells):
    assert len(read("a,b\n" + "".join(f"{cell},1.5\n" for cell in cells)).variables()) == 2


def test_numbered_categories_point_to_their_flag(read):
    with pytest.raises(InputError, match="--categorical chromosome"):
        read("chromosome,a\n1,1.5\n2,2\n3,1\n4,7\nX,3\n")


def test_a_parquet_index_is_kept_and_names_the_rows(tmp_path):
    frame = pd.DataFrame({"a": [1.5, 2, 3, 4, 5], "group": list("xyxyx")})
    frame.iloc[::2].to_parquet(tmp_path / "table.parquet")
    table = read_file(str(tmp_path / "table.parquet"), ReadOptions())
    assert table.columns[0].reason == "index"
    assert table.row_name(2) == "4 (row 3)"
