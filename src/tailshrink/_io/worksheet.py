"""What all workbooks share: choosing a sheet, and offering its cells as a grid."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from .cells import any_number, text_of
from .grid import HEAD_ROWS, Body
from .layout import Layout
from .names import NameIndex
from .options import ReadOptions
from .problems import InputError, listed, quoted, warn
from .source import RawFile

Rows = Iterable[Sequence[Any]]


class SheetGrid:
    """The cells of one worksheet. `percent` are the columns that it shows as percentages."""

    separator: str | None = None
    wants_bom = False

    def __init__(
        self,
        source: RawFile,
        options: ReadOptions,
        rows: list[list[Any]],
        notes: list[str],
        percent: Iterable[int] = (),
    ) -> None:
        self.name, self.notes = source.name, notes
        self._skipped, self._percent = options.skip or 0, frozenset(percent)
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
        return Body(list(cells.T), blank, percent=self._percent)


def choose_sheet(
    name: str,
    titles: list[str],
    wanted: str | None,
    visible_rows: Callable[[str], Rows],
    notes: list[str],
) -> str:
    """Return the sheet that was asked for, by title or number, or else the first with a table."""
    if wanted is not None:
        numbers = [str(i + 1) for i in range(len(titles))]
        for names in (titles, numbers):
            if (position := NameIndex(names).find(wanted)) is not None:
                return titles[position]
        raise InputError(f"{name} has no sheet {quoted(wanted)}, only {listed(titles)}.")
    if len(titles) == 1:
        return titles[0]
    counts = [_count_numbers(visible_rows(title)) for title in titles]
    tables = [t for t, count in zip(titles, counts, strict=True) if count >= max(counts) / 10]
    message = f"Read the sheet {quoted(tables[0])} of {listed(titles)}; --sheet picks another."
    if len(tables) > 1:
        warn(f"{name} has more than one table. {message}")
    else:
        notes.append(message)
    return tables[0]


def _count_numbers(rows: Rows) -> int:
    cells = (cell for row in islice(rows, 50) for cell in row[:50])
    return sum(any_number(text_of(cell).strip()) is not None for cell in cells)
