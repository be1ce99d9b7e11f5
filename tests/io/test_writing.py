"""What is written keeps what was read, runs nothing, and replaces a file only when whole."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tailshrink._io.atomic import atomic_write
from tailshrink._io.options import ReadOptions
from tailshrink._io.problems import InputError, InputWarning
from tailshrink._io.reader import read_file
from tailshrink._io.table import Column, Table, as_matrix
from tailshrink._io.writer import check_output, write_table


def filled(tmp_path, text):
    (tmp_path / "in.csv").write_text(text, encoding="utf-8")
    table = read_file(str(tmp_path / "in.csv"), ReadOptions())
    return table.with_columns([c.filled_with(np.array(0.5)) for c in table.variables()])


def rewritten(tmp_path, text):
    write_table(filled(tmp_path, text), str(tmp_path / "out.csv"))
    return (tmp_path / "out.csv").read_text(encoding="utf-8")


def test_only_the_gaps_change(tmp_path):
    text = (
        'id,country,a,a,share\nUnits:,,kg,m,\n007,NA,28.980,3,12.5%\n012,"a, b",GAP,1e3,3%\n'
        "013,,-0.0,GAP,7%\nTotal,,1,2,\n"
    )
    assert rewritten(tmp_path, text.replace("GAP", "?")) == text.replace("GAP", "0.5")


def test_local_spellings_become_standard(tmp_path):
    text = "Title\n\nname;a;b\nx;1.234,5;0,25\n;;\ny;;7\n"
    assert rewritten(tmp_path, text) == "name,a,b\nx,1234.5,0.25\ny,0.5,7\n"


def test_no_header_in_gives_none_out(tmp_path):
    assert rewritten(tmp_path, "1.5,2\n,4\n5,7\n") == "1.5,2\n0.5,4\n5,7\n"


def test_rows_stay_in_step_across_blocks(tmp_path):
    rows = [f"r{i},{i}.10,{'GAP' if i % 7 else '2.50'}\n" for i in range(15_000)]
    messy = "".join(row + "\n" * (i % 1000 == 0) for i, row in enumerate(rows))
    result = rewritten(tmp_path, "name,a,b\n" + messy.replace("GAP", ""))
    assert result.splitlines() == ("name,a,b\n" + "".join(rows)).replace("GAP", "0.5").splitlines()


@pytest.mark.parametrize(
    "suffix", ["csv", "TSV", "csv.gz", "tsv.xz", "xlsx", "parquet", "npy", "npz", "mtx", "mtx.gz"]
)
def test_every_format_keeps_every_digit(tmp_path, suffix):
    values = np.random.default_rng(1).standard_cauchy((30, 3)) * [1e-20, 1, 1e20]
    path = str(tmp_path / "new" / f"out.{suffix}")
    write_table(Table("", [Column.of(n, v) for n, v in zip("abc", values.T, strict=True)]), path)
    assert_array_equal(as_matrix(read_file(path, ReadOptions()).variables()), values)


FORMULAS = "=name,a\n=1+1,-1\n@SUM(A1),2\n+cmd|x,3\n-5,\n-,5\n#REF!,6\n"


def test_csv_text_cannot_be_a_formula(tmp_path):
    with pytest.warns(InputWarning, match="4 texts"):
        lines = rewritten(tmp_path, FORMULAS).splitlines()
    assert lines[:6] == ["'=name,a", "'=1+1,-1", "'@SUM(A1),2", "'+cmd|x,3", "-5,0.5", "-,5"]


def test_excel_text_is_text_and_unchanged(tmp_path):
    write_table(filled(tmp_path, FORMULAS), str(tmp_path / "out.xlsx"))
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert [cell.value for cell in cells] == [line.split(",")[0] for line in FORMULAS.split()]
    assert {cell.data_type for cell in cells} == {"s"}


def test_control_characters_do_not_break_a_workbook(tmp_path):
    with pytest.warns(InputWarning, match="control characters"):
        write_table(filled(tmp_path, "n,a\nx\x1b[31m,1\ny,2\n"), str(tmp_path / "out.xlsx"))
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"].value == "x\\x1b[31m"


def test_parquet_keeps_its_index_and_types(tmp_path):
    days = pd.Index(list(pd.date_range("2020", periods=3, tz="UTC")), name="day")
    frame = pd.DataFrame({"a": [1.5, 2.5, 3.0], "n": [4, 1, 2], "t": ["x", None, "z"]}, days)
    frame.to_parquet(tmp_path / "in.parquet")
    table = read_file(str(tmp_path / "in.parquet"), ReadOptions())
    write_table(table, str(tmp_path / "out.parquet"))
    result = pd.read_parquet(tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(result, frame, check_index_type=False)


def test_an_array_says_which_labels_it_lacks(tmp_path):
    with pytest.warns(InputWarning, match="lacks the columns name"):
        write_table(filled(tmp_path, "name,a\nx,1\ny,\n"), str(tmp_path / "out.npy"))
    assert_array_equal(np.load(tmp_path / "out.npy"), [[1], [0.5]])


def test_impossible_outputs_are_refused_beforehand(tmp_path):
    with pytest.raises(InputError, match=r"Use \.csv"):
        check_output(str(tmp_path / "out.xls"))
    with pytest.raises(InputError, match="a sheet holds"):
        check_output(str(tmp_path / "out.xlsx"), (2_000_000, 3))
    with pytest.raises(IsADirectoryError):
        check_output(str(tmp_path))
    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError):
        check_output(str(tmp_path / "file" / "out.csv"))


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def interrupted():
        with atomic_write(tmp_path / "kept.csv") as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "kept.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.csv", "old")]


def test_a_link_and_permissions_survive(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(mode=0o600)
    link.symlink_to(real)
    with atomic_write(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)


def test_parquet_keeps_categories_and_their_order(tmp_path):
    dose = pd.Categorical(["low", None, "high"], ["low", "middle", "high"], ordered=True)
    frame = pd.DataFrame({"dose": dose, "a": [1.5, 2, 3]})
    frame.to_parquet(tmp_path / "in.parquet")
    write_table(read_file(str(tmp_path / "in.parquet"), ReadOptions()), str(tmp_path / "o.parquet"))
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "o.parquet"), frame)
