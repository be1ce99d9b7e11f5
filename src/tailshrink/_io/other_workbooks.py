"""Reading a worksheet of an .xls, .xlsb or .ods workbook."""

import io
import re
import zipfile
from typing import Any

from .options import ReadOptions
from .problems import InputError, damaged, import_extra, warn
from .source import RawFile
from .worksheet import Rows, SheetGrid, choose_sheet

_NO_RESULT = re.compile(rb"<table:table-cell(?![^<>]*value-type=)[^<>]*table:formula=")


def workbook_grid(source: RawFile, options: ReadOptions) -> SheetGrid:
    """Read the sheet that was asked for, or else the first that holds a table."""
    calamine = import_extra("python_calamine", "excel", "Reading .xls, .xlsb and .ods files")
    notes: list[str] = []

    def opened(title: str, with_merges: bool) -> Any:
        must_ask = hasattr(calamine, "MergedCellsNotLoaded")  # Older versions always load them.
        asked = {"load_merged_cells": with_merges} if must_ask else {}
        return book.get_sheet_by_name(title, **asked)

    def visible_rows(title: str) -> Rows:
        is_visible = about[title].visible == calamine.SheetVisibleEnum.Visible
        return opened(title, False).to_python(nrows=50) if is_visible else []

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        about = {sheet.name: sheet for sheet in book.sheets_metadata}
        title = choose_sheet(source.name, list(about), options.sheet, visible_rows, notes)
        sheet = opened(title, has_merges := source.format != "ods")  # It cannot read those.
        source.allow(8 * (sheet.total_height + 1) * (sheet.total_width + 1))
        cells = enumerate(sheet.to_python(skip_empty_area=False))
        rows = {i: list(map(_plain, row)) for i, row in cells if row.count("") < len(row)}
        merges = (sheet.merged_cell_ranges or []) if has_merges else []
        if source.format == "ods":
            _warn_of_formulas(source)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the library's Rust code is no Exception.
        kind = "an .xls, .xlsb or .ods workbook without a password"
        raise damaged(source.name, kind, error) from None
    return SheetGrid(source, options, rows, merges, notes)


def _plain(cell: Any) -> Any:
    """Undo the library's habits: "" for an empty cell, and a float for a whole number."""
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return int(cell) if is_whole else None if cell == "" else cell


def _warn_of_formulas(source: RawFile) -> None:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if _NO_RESULT.search(archive.read("content.xml")):
            warn(
                f"{source.name} has formulas with no calculated value, which are read as missing. "
                "Open it in a spreadsheet program and save it."
            )
