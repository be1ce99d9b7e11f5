"""From the columns of a table to the X and y of a regression."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._io.predictors import Predictor, count_categories, encode, learn_categories, term_names
from .._io.problems import InputError, counted, listed
from .._io.table import Table, as_matrix
from .._rows import Sums
from .._types import Array
from .dataset import Dataset
from .terminal import Terminal

_MOST_TO_DROP = 0.1
_VALUES_FOR_A_MEDIAN = 10_000


@dataclass(frozen=True)
class RegressionData:
    """The rows that will be fitted."""

    source: str
    n_rows_read: int
    X: Any  # An array, Dask's or NumPy's, or a sparse matrix.
    y: Any  # A vector, or one column a target.
    targets: list[str]
    row_names: Any  # A function of positions in X.
    predictors: list[Predictor]  # Empty unless X comes from a table.
    is_named: bool = False
    n_filled: int = 0


@dataclass(frozen=True)
class _Tally(Sums):
    """Of the rows that are used: counts by piece or by column, and values by column."""

    lengths: list[int]
    n_complete: int
    gaps: Array
    numbers: tuple[list[Array], ...]
    categories: tuple[Counter[str], ...]


@dataclass(frozen=True)
class _Roles:
    """What each piece's columns are for."""

    targets: list[str]
    numbers: list[str]
    texts: list[str]
    missing: tuple[str, ...]
    step: int  # Between the values that a median is taken of.
    drops_incomplete: bool = False

    def rows(self, table: Table) -> Array:
        lacks = np.zeros(table.n_rows, bool)
        for column in table.named(self.targets + self.numbers * self.drops_incomplete):
            lacks |= np.isnan(column.numbers())
        return np.flatnonzero(~lacks)

    def tally(self, table: Table) -> _Tally:
        rows = self.rows(table)
        seen = [v[~np.isnan(v)] for v in (c.numbers()[rows] for c in table.named(self.numbers))]
        return _Tally(
            [rows.size],
            replace(self, drops_incomplete=True).rows(table).size,
            np.array([rows.size - values.size for values in seen]),
            tuple([values[:: self.step].copy()] for values in seen),
            tuple(count_categories(c, rows, self.missing) for c in table.named(self.texts)),
        )

    def encoded(self, predictors: list[Predictor], table: Table) -> tuple[Array, Array]:
        rows, columns = self.rows(table), table.named([each.name for each in predictors])
        y = as_matrix(table.named(self.targets))[rows]
        every = slice(None) if rows.size == table.n_rows else rows
        return encode(predictors, columns, self.missing, every), y[:, 0] if y.shape[1] == 1 else y


def encoded(
    data: Dataset, targets: list[str], incomplete: str, missing: tuple[str, ...], terminal: Terminal
) -> RegressionData:
    """Choose the rows and the predictors, and note what became of the others."""
    candidates = [column for column in data.example.columns if column.name not in targets]
    numbers = [column.name for column in candidates if column.is_numeric]
    texts = [column.name for column in candidates if column.kind == "text"]
    step = 1 if data.is_in_memory else 1 + data.n_rows // _VALUES_FOR_A_MEDIAN
    needed = data.only(targets + numbers + texts)
    roles, tally, n_filled = _choose_rows(
        needed, _Roles(targets, numbers, texts, missing, step), incomplete, terminal
    )

    values = dict(zip(roles.numbers, tally.numbers, strict=True))
    counts = dict(zip(texts, tally.categories, strict=True))
    predictors, left_out = [], defaultdict(list)
    for column in candidates:
        learned: Predictor | str = "empty" if column.is_numeric else column.reason
        if column.name in values:
            learned = Predictor(column.name, float(np.median(np.concatenate(values[column.name]))))
        elif column.name in counts:
            learned = learn_categories(column, counts[column.name])
        if isinstance(learned, str):
            left_out[learned].append(column.name)
        else:
            predictors.append(learned)
    terminal.note(_notes_on_predictors(data.source, predictors, left_out))
    shapes = (len(term_names(predictors)),), () if len(targets) == 1 else (len(targets),)
    X, y = needed.arrays(partial(roles.encoded, predictors), tally.lengths, *shapes)
    row_names = partial(data.row_names, lengths=tally.lengths, used=roles.rows)
    is_named = data.example.has_header
    return RegressionData(
        data.source, data.n_rows, X, y, targets, row_names, predictors, is_named, n_filled
    )


def note_missing_targets(
    terminal: Terminal, targets: list[str], n_usable: int, n_rows: int
) -> None:
    """Say how many rows have no target. Some row must have one."""
    if n_usable == 0:
        raise InputError(f"No row has a value for {' and '.join(targets[:3])}.")
    if n_usable < n_rows:
        terminal.note([f"Dropped {counted(n_rows - n_usable, 'row')} with a missing target."])


def _choose_rows(
    data: Dataset, roles: _Roles, incomplete: str, terminal: Terminal
) -> tuple[_Roles, _Tally, int]:
    """Drop incomplete rows or keep them to be filled; return also how many are to be filled."""
    tally = data.total(roles.tally)
    note_missing_targets(terminal, roles.targets, n_rows := sum(tally.lengths), data.n_rows)
    gaps = dict(zip(roles.numbers, tally.gaps, strict=True))
    if n_rows in gaps.values():  # An empty column makes no row incomplete.
        roles = replace(roles, numbers=[name for name in gaps if gaps[name] < n_rows])
        tally = data.total(roles.tally)
    if (count := n_rows - tally.n_complete) == 0:
        return roles, tally, 0
    where = listed([name for name in roles.numbers if gaps[name]], 4)
    what = f"{counted(count, 'incomplete row')} of {n_rows:,} (gaps in {where})"
    if incomplete == "fill" or (incomplete == "auto" and count / n_rows > _MOST_TO_DROP):
        terminal.note([f"Filled {what} with medians; --incomplete drop leaves them out."])
        return roles, tally, count
    if count == n_rows:
        raise InputError(f"There are {what}. Use --incomplete fill, or --exclude some columns.")
    terminal.note([f"Dropped {what}; --incomplete fill keeps them."])
    roles = replace(roles, drops_incomplete=True)
    return roles, data.total(roles.tally), 0


def _notes_on_predictors(
    source: str, predictors: list[Predictor], left_out: dict[str, list[str]]
) -> list[str]:
    """Say which columns were encoded or, by reason, left out. Some predictor must remain."""
    reasons = "; ".join(f"{listed(names, 4)} ({why})" for why, names in left_out.items())
    if not predictors:
        raise InputError(
            f"{source} has no column left to predict from"
            f"{reasons and ': '}{reasons}. "
            "To use a label, give --numeric COLUMN or --categorical COLUMN."
        )
    notes = [f"Not predictors: {reasons}."] if reasons else []
    if coded := [f"{p.name} ({len(p.levels)} values)" for p in predictors if p.levels]:
        notes.append(f"Encoded as 0/1 columns, against the commonest value: {listed(coded)}.")
    return notes
