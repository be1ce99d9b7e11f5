"""Writing CSV and TSV: UTF-8, decimal points, and no text that a spreadsheet would run."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice, zip_longest

import numpy as np

from .._types import Array
from .cells import FORMULA, any_number, text_of
from .printable import printable
from .problems import counted, quoted, warn
from .table import Column, Table

_CELLS_A_BLOCK, _FEWEST_ROWS_A_BLOCK = 20_000, 200


def text_blocks(table: Table, separator: str, for_terminal: bool = False) -> Iterator[bytes]:
    """Spell the table block by block, copying each observed number as it was typed."""
    guard = _Guard(separator, for_terminal)

    def block(rows: Iterable[Sequence[str]]) -> bytes:
        # Only text can need quotes, and the csv module would search every number for a reason.
        lines = [(separator.join(row) or '""') + "\n" for row in rows]
        return "".join(lines).encode(errors="backslashreplace")

    def extra(rows: Sequence[Sequence[object]]) -> bytes:
        return block(guard.apply([*row, *[""] * (len(table.columns) - len(row))]) for row in rows)

    if table.wants_bom and not (for_terminal or table.is_continued):
        yield codecs.BOM_UTF8
    yield extra(table.top)
    spelling = table.spelling() if table.spelling else iter(())
    step = max(_FEWEST_ROWS_A_BLOCK, _CELLS_A_BLOCK // len(table.columns))
    for start in range(0, table.n_rows, step):
        lines, rows = list(islice(spelling, step)), slice(start, start + step)
        if _can_be_patched(lines, table.columns):
            yield block(_patched(lines, table.columns, rows, guard))
            continue
        typed = list(zip_longest(*lines, fillvalue=""))
        yield block(zip(*(_spell(c, rows, typed, guard) for c in table.columns), strict=True))
    yield extra(table.below)
    guard.report()


class _Guard:
    """Quotes text, and puts an apostrophe before any that a spreadsheet would run."""

    def __init__(self, separator: str, for_terminal: bool) -> None:
        # Where semicolons separate, a spreadsheet would split an unquoted a;=b in two.
        self._needs_quotes = re.compile(f'[{separator};\t"\r\n]').search
        self._for_terminal = for_terminal
        self._count, self._example = 0, ""

    def apply(self, cells: Iterable[object]) -> list[str]:
        return [self._safe(text_of(cell)) for cell in cells]

    def apply_to_column(self, cells: Array) -> list[str]:
        texts = [cell if type(cell) is str else text_of(cell) for cell in cells.tolist()]
        safe = {text: self._safe(text) for text in dict.fromkeys(texts)}
        return [safe[text] for text in texts]

    def _safe(self, text: str) -> str:
        if FORMULA.match(text) and any_number(text.strip()) is None:
            self._count, self._example = self._count + 1, self._example or text
            text = f"'{text}"
        if self._for_terminal:
            text = printable(text)
        return '"' + text.replace('"', '""') + '"' if self._needs_quotes(text) else text

    def report(self) -> None:
        if self._count:
            warn(
                f"A spreadsheet would run {counted(self._count, 'text')} such as "
                f"{quoted(self._example)} as a formula, so an apostrophe was put in front. "
                "An .xlsx or .parquet output keeps such text exactly."
            )


def _can_be_patched(lines: list[list[str]], columns: list[Column]) -> bool:
    """Whether the typed rows line up with the columns, and need no trimming."""
    copied = [j for j, column in enumerate(columns) if _is_copied(column)]
    if 2 * len(copied) <= len(columns) or any(columns[j].spelled_at != j for j in copied):
        return False
    if set(map(len, lines)) != {len(columns)}:
        return False
    joined = "".join(["".join(line[copied[0] : copied[-1] + 1]) for line in lines])
    return " " not in joined and joined.isprintable()


def _is_copied(column: Column) -> bool:
    return column.cells.dtype != object and column.spelled_at is not None


def _patched(
    lines: list[list[str]], columns: list[Column], rows: slice, guard: _Guard
) -> list[list[str]]:
    """Change only the cells that differ, which is quicker than taking the rows apart."""
    for j, column in enumerate(columns):
        if _is_copied(column):
            changes: Iterable[tuple[int, str]] = _changes(column, rows)
        else:
            changes = enumerate(_spell(column, rows, [], guard))
        for row, text in changes:
            lines[row][j] = text
    return lines


def _changes(column: Column, rows: slice) -> Iterable[tuple[int, str]]:
    """Return the place and the text of each cell that is not to be written as it was typed."""
    cells = column.cells[rows]
    # A word given to --missing is the user's text too, so it is not copied.
    differs = np.isnan(cells) & (column.kind != "label")
    if column.filled is not None:
        differs |= column.filled[rows]
    places = differs.nonzero()[0]
    return zip(places.tolist(), _numbers(cells[places], False), strict=True)


def _spell(column: Column, rows: slice, typed: list[tuple[str, ...]], guard: _Guard) -> list[str]:
    cells = column.cells[rows]
    if cells.dtype == object:
        return guard.apply_to_column(cells)
    if column.spelled_at is None or column.spelled_at >= len(typed):
        return _numbers(cells, column.percent)
    texts = list(typed[column.spelled_at])
    if " " in (joined := "".join(texts)) or not joined.isprintable():
        texts = [text.strip() for text in texts]
    for row, text in _changes(column, rows):
        texts[row] = text
    return texts


def _numbers(values: Array, percent: bool) -> list[str]:
    texts = [repr(value).removesuffix(".0") if value == value else "" for value in values.tolist()]
    return [text and f"{Decimal(text).scaleb(2):f}%" for text in texts] if percent else texts
