"""Files of Stata, SPSS, SAS, Arrow and older or open spreadsheets."""

import json
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt
from numpy.testing import assert_array_equal
from odf.opendocument import load
from odf.table import TableCell, TableRow

from tailshrink._io.options import ReadOptions
from tailshrink._io.problems import InputError, InputWarning
from tailshrink._io.reader import read_file
from tailshrink._io.table import as_matrix
from tailshrink._io.writer import write_table

pytestmark = pytest.mark.filterwarnings("error::tailshrink._io.problems.InputWarning")

FRAME = pd.DataFrame({"TOWN": ["Oslo", "Lyon", "Bern"], "A": [1.5, np.nan, 3], "B": [2, 4, 0.25]})


def read(path, **options):
    return read_file(str(path), ReadOptions(**options))


def write_xls(path):
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "Read me")
    sheet = book.add_sheet("Data")
    for i, row in enumerate([list(FRAME), *FRAME.to_numpy()]):
        for j in np.flatnonzero(pd.notna(row)).tolist():
            sheet.write(i + 2, j + 1, row[j])
    book.save(path)


WRITERS = {
    "new.dta": ("stats", lambda path: FRAME.to_stata(path, write_index=False, version=118)),
    "old.dta": ("stats", lambda path: FRAME.to_stata(path, write_index=False, version=114)),
    "t.sav": ("stats", lambda path: pyreadstat.write_sav(FRAME, path)),
    "t.zsav": ("stats", lambda path: pyreadstat.write_sav(FRAME, path, compress=True)),
    "t.por": ("stats", lambda path: pyreadstat.write_por(FRAME, path)),
    "5.xpt": ("stats", lambda path: pyreadstat.write_xport(FRAME, path, file_format_version=5)),
    "8.xpt": ("stats", lambda path: pyreadstat.write_xport(FRAME, path, file_format_version=8)),
    "t.feather": ("parquet", FRAME.to_feather),
    "t.xls": ("excel", write_xls),
    "t.ods": ("excel", lambda path: FRAME.to_excel(path, index=False, engine="odf")),
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    WRITERS[request.param][1](tmp_path / request.param)
    return tmp_path / request.param


def test_every_format_is_told_by_its_contents(path):
    table = read(path.rename(path.with_name("download")))
    assert [column.name for column in table.columns] == list(FRAME)
    assert list(table.columns[0].cells) == list(FRAME["TOWN"])
    assert_array_equal(as_matrix(table.variables()), FRAME[["A", "B"]])


def test_a_missing_library_names_its_extra(path, monkeypatch):
    for module in ("pyreadstat", "pyarrow", "python_calamine"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"tailshrink\[{WRITERS[path.name][0]}\]"):
        read(path)


def test_a_file_cut_short_is_called_damaged(path):
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_a_sheet_is_chosen_by_number_and_keeps_its_row_numbers(tmp_path):
    write_xls(tmp_path / "t.xls")
    assert read(tmp_path / "t.xls", sheet="2").row_name(1) == "Lyon (row 5)"


def test_value_labels_and_declared_codes(tmp_path):
    answers = pd.DataFrame({"rooms": [1, 2, 9, 1], "trust": [0, 5, 10, 7], "pay": [-8, 2.5, -9, 4]})
    pyreadstat.write_sav(
        answers,
        path := tmp_path / "survey.sav",
        variable_value_labels={"rooms": {1: "1", 2: "2 or 3", 9: "Refused"}, "trust": {10: "Full"}},
        missing_ranges={"rooms": [9], "pay": [{"lo": -9, "hi": -7}]},
    )
    rooms, trust, pay = (table := read(path)).columns
    assert (rooms.kind, list(rooms.cells)) == ("text", ["1", "2 or 3", None, "1"])
    assert_array_equal(trust.values, [0, 5, 10, 7])
    assert_array_equal(pay.values, [np.nan, 2.5, np.nan, 4])
    for words in ("rooms (9), pay (-9 to -7)", "categories: rooms", "trust (10 is 'Full')"):
        assert words in " ".join(table.notes)
    assert_array_equal(read(path, numeric=("rooms",)).columns[0].values, [1, 2, np.nan, 1])


def test_stata_labels_and_lettered_missing_values(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"sex": [1, 2, 1], "pay": [1.5, "a", 3.0]}),
        path := tmp_path / "survey.dta",
        variable_value_labels={"sex": {1: "male", 2: "female"}},
        missing_user_values={"pay": ["a"]},
    )
    sex, pay = read(path).columns
    assert list(sex.cells) == ["male", "female", "male"]
    assert_array_equal(pay.values, [1.5, np.nan, 3])


def test_lists_pass_through_whole(tmp_path):
    lists = [list(range(2000)), [], None]
    FRAME.assign(tags=lists).to_parquet(tmp_path / "in.parquet")
    table = read(tmp_path / "in.parquet")
    assert (table.columns[3].kind, table.columns[3].reason) == ("label", "lists")
    write_table(table, str(tmp_path / "out.csv"))
    write_table(table, str(tmp_path / "out.parquet"))
    assert json.loads(pd.read_csv(tmp_path / "out.csv")["tags"][0]) == lists[0]
    assert list(pd.read_parquet(tmp_path / "out.parquet")["tags"][0]) == lists[0]


@pytest.mark.parametrize("engine", ["xlsxwriter", "openpyxl"])
def test_formulas_that_were_never_calculated_are_refused(tmp_path, engine):
    frame = FRAME.assign(zero=0, both=["=B2+C2", "=B3+C3", "=B4+C4"])
    frame.to_excel(path := tmp_path / "t.xlsx", engine=engine, index=False)
    with pytest.raises(InputError, match=r"row 2, column both: '=B2\+C2' is a formula"):
        read(path)
    table = read(path, exclude=("both",))
    assert [column.name for column in table.variables()] == ["A", "B", "zero"]
    for name in ("out.parquet", "out.xlsx"):
        write_table(table, str(tmp_path / name))
        assert read(tmp_path / name).columns[-1].cells[0] == "=B2+C2"


def test_a_calculated_zero_is_a_number(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx", engine="xlsxwriter") as writer:
        FRAME.to_excel(writer, index=False)
        writer.sheets["Sheet1"].write_formula("C2", "=1-1", value=0)
        writer.sheets["Sheet1"].write_formula("C3", "=2+2", value=4)
    assert_array_equal(read(tmp_path / "t.xlsx").columns[2].values, [0, 4, 0.25])


def test_an_ods_formula_with_no_result_gets_a_warning(tmp_path):
    FRAME.to_excel(path := tmp_path / "t.ods", index=False, engine="odf")
    book = load(path)
    book.getElementsByType(TableRow)[1].addElement(TableCell(formula="of:=[.B2]*2"))
    book.save(path)
    with pytest.warns(InputWarning, match="formulas with no calculated value"):
        read(path)


def test_a_web_page_named_as_a_workbook_is_refused_by_name(tmp_path):
    (tmp_path / "t.xls").write_text(FRAME.to_html())
    with pytest.raises(InputError, match="a web page"):
        read(tmp_path / "t.xls")


def test_a_label_merged_down_an_old_workbook_belongs_to_each_row(tmp_path):
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for i, row in enumerate([["firm", "x", "y"], *([None, i / 2, i / 4] for i in range(1, 7))]):
        for j, cell in enumerate(row):
            if cell is not None:
                sheet.write(i, j, cell)
    sheet.write_merge(1, 3, 0, 0, "Acme")
    sheet.write_merge(4, 6, 0, 0, "Birch")
    book.save(path := tmp_path / "t.xls")
    assert list(read(path).columns[0].cells) == ["Acme"] * 3 + ["Birch"] * 3
