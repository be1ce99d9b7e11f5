"""Long tables: one value a line, beside the ids of its row and its column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from shlex import quote

import numpy as np
import pandas as pd

from .._types import Array
from .cells import text_of
from .names import tidy
from .problems import InputError
from .table import Column, Table, joined

_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)


@dataclass(frozen=True)
class IdColumn:
    """The distinct ids of a column, sorted, and the cell that first spells each."""

    distinct: Array  # Integers if they all are; otherwise text.
    cells: Array

    def __add__(self, later: "IdColumn") -> "IdColumn":
        both = np.concatenate([later.comparable(self.distinct), self.comparable(later.distinct)])
        distinct, first = np.unique(both, return_index=True)
        return IdColumn(distinct, joined(self.cells, later.cells)[first])

    def comparable(self, ids: Array) -> Array:
        """Return `ids` as text, if these are text."""
        needs_spelling = self.distinct.dtype == object and ids.dtype != object
        return ids.astype(str).astype(object) if needs_spelling else ids

    def positions(self, table: Table, name: str) -> Array:
        """Return where the id on each line of a piece stands among these."""
        own, codes = read_ids(table, name)
        return np.searchsorted(self.distinct, self.comparable(own.distinct))[codes]


def read_ids(table: Table, name: str) -> tuple[IdColumn, Array]:
    """Return a column's ids, and each line's position among them.

    7, 7.0 and "7" are the same in every file format, and 007 is another.
    """
    codes, found = pd.factorize(table.named([name])[0].cells)
    texts = [tidy(text_of(cell)) for cell in found]
    is_absent = np.array([*(not text for text in texts), True])[codes]
    for line in np.flatnonzero(is_absent)[:1]:
        raise InputError(f"{table.source}, {table.place(line)}: the {name} is missing.")
    are_integers = all(map(_INTEGER.fullmatch, texts))
    ids = np.array(list(map(int, texts))) if are_integers else np.array(texts, dtype=object)
    distinct, first, positions = np.unique(ids, return_index=True, return_inverse=True)
    return IdColumn(distinct, found[first]), positions[codes]


def long_columns(table: Table, flags: Sequence[str]) -> list[str]:
    """Return the names of the columns that --row, --col and --value mean."""
    names = []
    for flag in flags:
        if len(columns := table.select([flag])) > 1:
            raise InputError(f"--row, --col and --value take one column each; {flag} is several.")
        names.append(columns[0].name)
    if len(set(names)) < len(names):
        raise InputError("--row, --col and --value must name three different columns.")
    return names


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


def _could_be_ids(column: Column) -> bool:
    cells = column.cells
    if cells.dtype.kind == "f" and not (cells == np.round(cells)).all():
        return False
    return column.reason != "excluded" and 1 < pd.unique(cells).size <= 0.7 * len(cells)
