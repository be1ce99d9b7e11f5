"""Reading a worksheet of an Excel workbook."""

import io
import re
import warnings
import zipfile
from itertools import islice
from typing import Any

import numpy as np

from .cells import any_number, text_of
from .grid import HEAD_ROWS, Body
from .layout import Layout
from .names import NameIndex
from .options import ReadOptions
from .problems import InputError, damaged, import_extra, listed, quoted, warn
from .source import RawFile

_UNCALCULATED = re.compile(rb"</(\w+:)?f>(<(\w+:)?v ?/>|<(\w+:)?v></|</(\w+:)?c>)")
_PERCENT_FORMAT = re.compile(r'0 ?%(?!")')


class ExcelGrid:
    """The sheet that was asked for, or else the first that holds a table."""

    separator: str | None = None
    wants_bom = False

    def __init__(self, source: RawFile, options: ReadOptions) -> None:
        self.name = source.name
        self.notes: list[str] = []
        self._source, self._skipped = source, options.skip or 0
        self._percent: set[int] = set()
        self._openpyxl = import_extra("openpyxl", "excel", "Reading Excel files")
        try:
            # openpyxl warns of styles and extensions that it drops, none of which is data.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")
                sheet = self._choose(self._open(values=True), options.sheet)
                rows = self._read(sheet)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # A bad workbook raises whatever its XML leads to.
            raise damaged(source.name, "an Excel workbook", error) from None
        width = max(map(len, rows), default=0)
        source.allow(8 * width * len(rows))
        self._cells = np.full((len(rows), width), None, dtype=object)
        for i, row in enumerate(rows):
            self._cells[i, : len(row)] = row
        self._cells = self._cells[self._skipped :]
        self.head = [[text_of(cell).strip() for cell in row] for row in self._cells[:HEAD_ROWS]]

    def row(self, index: int) -> list[object]:
        """Return the cells of one row."""
        return list(self._cells[index])

    def place(self, index: int) -> str:
        """Return the row's number in the sheet."""
        return f"row {index + self._skipped + 1}"

    def body(self, layout: Layout, as_text: set[int]) -> Body:
        """Return the cells from the first observation on."""
        cells = self._cells[layout.start :]
        blank = np.array([not any(text_of(cell).strip() for cell in row) for row in cells])
        return Body(list(cells.T), blank, percent=frozenset(self._percent))

    def _open(self, values: bool) -> Any:
        stream = io.BytesIO(self._source.data)
        book = self._openpyxl.load_workbook(stream, read_only=True, data_only=values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs record them wrongly.
        return book

    def _choose(self, book: Any, wanted: str | None) -> Any:
        sheets = book.worksheets
        titles = [sheet.title for sheet in sheets]
        if wanted is not None:
            if (position := NameIndex(titles).find(wanted)) is None:
                raise InputError(
                    f"{self.name} has no sheet {quoted(wanted)}, only {listed(titles)}."
                )
            return sheets[position]
        if len(sheets) == 1:
            return sheets[0]
        counts = [_count_numbers(sheet) * (sheet.sheet_state == "visible") for sheet in sheets]
        tables = [s for s, count in zip(sheets, counts, strict=True) if count >= max(counts) / 10]
        message = (
            f"Read the sheet {quoted(tables[0].title)} of {listed(titles)}; --sheet picks another."
        )
        if len(tables) > 1:
            warn(f"{self.name} has more than one table. {message}")
        else:
            self.notes.append(message)
        return tables[0]

    def _read(self, sheet: Any) -> list[list[Any]]:
        formulas = self._open(values=False)[sheet.title].values if self._lacks_results() else None
        rows: list[list[Any]] = []
        size = 0
        for cells in sheet.iter_rows():
            row = [cell.value for cell in cells]
            if formulas is not None:
                # A formula that was never calculated stays text, and so is not taken as missing.
                pairs = zip(cells, next(formulas), strict=True)
                row = [
                    typed if c.value is None and c.data_type == "n" else c.value
                    for c, typed in pairs
                ]
            size += 8 * len(row)
            self._source.allow(size)
            while row and row[-1] is None:
                row.pop()
            if len(rows) < HEAD_ROWS:
                self._percent.update(j for j, cell in enumerate(cells) if _is_percent(cell))
            rows.append(row)
        while rows and not rows[-1]:
            rows.pop()
        return rows

    def _lacks_results(self) -> bool:
        with zipfile.ZipFile(io.BytesIO(self._source.data)) as archive:
            sheets = (name for name in archive.namelist() if "worksheets/" in name)
            return any(_UNCALCULATED.search(archive.read(name)) for name in sheets)


def _is_percent(cell: Any) -> bool:
    return isinstance(cell.value, int | float) and bool(_PERCENT_FORMAT.search(cell.number_format))


def _count_numbers(sheet: Any) -> int:
    cells = (cell for row in islice(sheet.values, 50) for cell in row[:50])
    return sum(any_number(text_of(cell).strip()) is not None for cell in cells)
