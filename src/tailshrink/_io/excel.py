"""Reading a worksheet of an .xlsx workbook. openpyxl shows formulas and percent formats."""

import io
import re
import warnings
import zipfile
from typing import Any

from .cells import Uncalculated
from .grid import HEAD_ROWS
from .options import ReadOptions
from .problems import InputError, damaged, import_extra
from .source import RawFile
from .worksheet import Rows, SheetGrid, choose_sheet

_NO_RESULT = re.compile(rb"</(\w+:)?f>(<(\w+:)?v ?/>|<(\w+:)?v></|</(\w+:)?c>)")
_RESULT = re.compile(rb"</(?:\w+:)?f><(?:\w+:)?v>([^<]+)<")
_PERCENT_FORMAT = re.compile(r'0 ?%(?!")')


def excel_grid(source: RawFile, options: ReadOptions) -> SheetGrid:
    """Read the sheet that was asked for, or else the first that holds a table."""
    notes: list[str] = []

    def visible_rows(title: str) -> Rows:
        return book[title].values if book[title].sheet_state == "visible" else []

    try:
        # openpyxl warns of styles and extensions that it drops, none of which is data.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            book = _open(source, values=True)
            titles = [sheet.title for sheet in book.worksheets]
            title = choose_sheet(source.name, titles, options.sheet, visible_rows, notes)
            rows, percent = _read(source, book[title])
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A bad workbook raises whatever its XML leads to.
        raise damaged(source.name, "an Excel workbook", error) from None
    return SheetGrid(source, options, rows, notes, percent)


def _open(source: RawFile, values: bool) -> Any:
    openpyxl = import_extra("openpyxl", "excel", "Reading Excel files")
    book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs record them wrongly.
    return book


def _read(source: RawFile, sheet: Any) -> tuple[list[list[Any]], set[int]]:
    """Return the rows, and which columns are shown as percentages."""
    stand_ins = _stand_ins(source)
    formulas = _open(source, values=False)[sheet.title].iter_rows() if stand_ins else None
    rows: list[list[Any]] = []
    percent: set[int] = set()
    size = 0
    for cells in sheet.iter_rows():
        row = [cell.value for cell in cells]
        for j, typed in enumerate(next(formulas) if formulas else ()):
            if typed.data_type == "f" and cells[j].data_type == "n" and row[j] in stand_ins:
                row[j] = Uncalculated(getattr(typed.value, "text", typed.value))
        size += 8 * len(row)
        source.allow(size)
        while row and row[-1] is None:
            row.pop()
        if len(rows) < HEAD_ROWS:
            percent.update(j for j, cell in enumerate(cells) if _is_percent(cell))
        rows.append(row)
    while rows and not rows[-1]:
        rows.pop()
    return rows, percent


def _stand_ins(source: RawFile) -> list[int | None]:
    """Return what the workbook stores for formulas that were never calculated, if it has any."""
    found: list[int | None] = []
    results: set[bytes] = set()
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        books = (archive.read(name) for name in archive.namelist() if name.endswith("book.xml"))
        asks_to_calculate = any(re.search(rb'fullCalcOnLoad="(1|true)"', xml) for xml in books)
        for xml in (archive.read(name) for name in archive.namelist() if "worksheets/" in name):
            found = [None] if _NO_RESULT.search(xml) else found
            results.update(_RESULT.findall(xml) if asks_to_calculate else ())
    # XlsxWriter stores 0 for every result, and leaves the work to whoever opens the file.
    return [*found, 0] if results == {b"0"} else found


def _is_percent(cell: Any) -> bool:
    return isinstance(cell.value, int | float) and bool(_PERCENT_FORMAT.search(cell.number_format))
