"""Long tables: one value a line, beside the ids of its row and its column."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from shlex import quote

import numpy as np
import pandas as pd

from .._memory import require_memory
from .._types import Array
from .cells import text_of
from .names import tidy, unique_names
from .problems import InputError
from .table import Column, Table

_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)


@dataclass(frozen=True)
class Ids:
    """A column of ids: the distinct ones, sorted, and each line's position among them."""

    column: Column
    distinct: Array  # Integers if they all are; otherwise text.
    codes: Array

    @property
    def each(self) -> Array:
        """The id on each line."""
        return self.distinct[self.codes]

    def extended(self, codes: Array) -> "Ids":
        """Add lines with these ids, spelled as their first line spells them."""
        first = np.unique(self.codes, return_index=True)[1]
        cells = np.concatenate([self.column.cells, self.column.cells[first[codes]]])
        column = replace(self.column, cells=cells, values=None, spelled_at=None)
        return Ids(column, self.distinct, np.concatenate([self.codes, codes]))


@dataclass(frozen=True)
class LongTable:
    """A table, and which of its columns say where each value belongs."""

    table: Table
    rows: Ids
    cols: Ids
    value: Column

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix that it describes."""
        return len(self.rows.distinct), len(self.cols.distinct)

    @cached_property
    def observed(self) -> Array:
        """The lines that have a value."""
        return np.flatnonzero(~np.isnan(self.value.numbers()))

    @cached_property
    def first_repeat(self) -> int | None:
        """The first line that gives a second value for some cell."""
        cells = (self.rows.codes * self.shape[1] + self.cols.codes)[self.observed]
        repeats = self.observed[pd.Index(cells).duplicated()]
        return int(repeats[0]) if repeats.size else None

    def as_matrix(self) -> Array:
        """Spread the values out, with NaN where there is none."""
        n_rows, n_columns = self.shape
        what = f"{self.table.source} as a {n_rows:,} x {n_columns:,} table"
        require_memory(32.0 * n_rows * n_columns, what, "Take fewer rows or columns.")
        if self.first_repeat is not None:
            raise InputError(
                f"{self.table.source}, {self.table.place(self.first_repeat)}: a second value for "
                f"the same {self.rows.column.name} and {self.cols.column.name}. Keep one of them."
            )
        matrix, seen = np.full(self.shape, np.nan), self.observed
        matrix[self.rows.codes[seen], self.cols.codes[seen]] = self.value.numbers()[seen]
        return matrix

    def as_wide(self) -> Table:
        """Return the same data with a column for each column id."""
        label, *names = unique_names([self.rows.column.name, *map(str, self.cols.distinct)])
        ids = Column(label, label, "label", self.rows.distinct, reason="ids")
        columns = [Column.of(n, v) for n, v in zip(names, self.as_matrix().T, strict=True)]
        return Table(self.table.source, [ids, *columns], place=lambda row: label)

    def with_every_cell(self) -> "LongTable":
        """Add a line, with no value, for each cell of the matrix that has none."""
        is_absent = np.ones(self.shape, dtype=bool)
        is_absent[self.rows.codes, self.cols.codes] = False
        new_rows, new_cols = np.nonzero(is_absent)
        rows, cols = self.rows.extended(new_rows), self.cols.extended(new_cols)
        padded = [_padded(column, new_rows.size) for column in self.table.columns]
        value = next(column for column in padded if column.name == self.value.name)
        table = self.table.with_columns([*padded, rows.column, cols.column])
        if spelling := table.spelling:
            table = replace(table, spelling=lambda: chain(spelling(), repeat([], new_rows.size)))
        return LongTable(table, rows, cols, value)


def long_table(
    table: Table, row: str, col: str, value: str, needs_values: bool = True
) -> LongTable:
    """Pick out the three columns. A list of cells to predict need not have the third."""
    rows, cols = _named(table, row), _named(table, col)
    if not needs_values and table.index.find(value) is None:
        values = Column.of(value, np.full(table.n_rows, np.nan))
    else:
        values = _named(table, value)
    if len({rows.name, cols.name, values.name}) < 3:
        raise InputError("--row, --col and --value must name three different columns.")
    long = LongTable(table, _ids(table, rows), _ids(table, cols), values)
    if needs_values and long.observed.size == 0:
        raise InputError(f"{table.source} has no value in its column {values.name}.")
    return long


def long_flags_for(table: Table) -> str | None:
    """Return the flags for reading `table` as a long one, if it looks like one."""
    variables = [column for column in table.columns if column.kind == "number"]
    if not variables or len(table.columns) > 6:
        return None
    keys = [c for c in table.columns if c is not variables[-1] and _could_be_ids(c)][:2]
    if len(keys) < 2 or any(
        c is not variables[-1] and all(c is not k for k in keys) for c in variables
    ):
        return None
    if pd.DataFrame({0: keys[0].cells, 1: keys[1].cells}).duplicated().mean() > 0.05:
        return None
    names = (quote(column.name) for column in (*keys, variables[-1]))
    return "--row {} --col {} --value {}".format(*names)


def _padded(column: Column, count: int) -> Column:
    if column.values is None and column.cells.dtype != float:
        return replace(column, cells=np.concatenate([column.cells, np.full(count, None)]))
    cells = np.concatenate([column.cells, np.full(count, np.nan)])
    return replace(column, cells=cells, values=None if column.values is None else cells)


def _could_be_ids(column: Column) -> bool:
    cells = column.cells
    if cells.dtype.kind == "f" and not (cells == np.round(cells)).all():
        return False
    return column.reason != "excluded" and 1 < pd.unique(cells).size <= 0.7 * len(cells)


def _named(table: Table, name: str) -> Column:
    columns = table.select([name])
    if len(columns) > 1:
        raise InputError(f"--row, --col and --value take one column each; {name} is several.")
    return columns[0]


def _ids(table: Table, column: Column) -> Ids:
    """Read ids so that 7, 7.0 and "7" are the same in every file format, and 007 is not."""
    codes, found = pd.factorize(column.cells)
    texts = [tidy(text_of(cell)) for cell in found]
    is_absent = np.array([*(not text for text in texts), True])[codes]
    for line in np.flatnonzero(is_absent)[:1]:
        raise InputError(f"{table.source}, {table.place(line)}: the {column.name} is missing.")
    are_integers = all(map(_INTEGER.fullmatch, texts))
    ids = np.array(list(map(int, texts))) if are_integers else np.array(texts, dtype=object)
    distinct, positions = np.unique(ids, return_inverse=True)
    return Ids(column, distinct, positions[codes])
