"""Rows of cells, before anything is known about titles, headers or types."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from .._types import Array
from .layout import Layout

HEAD_ROWS = 300


@dataclass(frozen=True)
class Body:
    """The rows from the first observation on."""

    columns: list[Array]  # Numbers, where a fast parser found only those; otherwise objects.
    blank: Array  # Whether each row has nothing in it at all, not even NA.
    n_fields: Array | None = None  # Of each row of a text file, if they are not all the same.
    percent: frozenset[int] = frozenset()  # Columns that a spreadsheet shows as percentages.
    decimal: str = "."  # The mark with which the fast parser read numbers.
    spelling: Callable[[], Iterator[list[str]]] | None = None


class Grid(Protocol):
    """A text file or a worksheet."""

    name: str
    notes: list[str]
    separator: str | None  # A hint at the decimal mark.
    wants_bom: bool
    head: list[list[str]]  # The first rows, as trimmed text.

    def row(self, index: int) -> list[object]:
        """Return the cells of one of the first rows, as they are."""

    def body(self, layout: Layout, as_text: set[int]) -> Body:
        """Return everything from `layout.start` on, leaving the columns `as_text` unparsed."""

    def place(self, index: int) -> str:
        """Say where a row is, as the user's editor counts: 'line 7'."""
