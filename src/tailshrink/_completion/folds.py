"""Which cells to hold out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._selection.folds import is_splitter, keeping_groups, splitter_folds
from .._solvers.completion import Entries
from .._types import Array
from .hashing import hashed

_FEWEST_ENTRIES = 8
_MOST_FOLDS = 5
_ENOUGH_HELD_OUT = 3_600
_ENOUGH_FOR_TENTHS, _ENOUGH_IN_SHORT_ROWS = 12_000, 1_500
_SHORT_ROW = 30
_MOST_HELD_OUT = 200_000
_HIDDEN_IN_NEW_ROWS = 0.2


@dataclass(frozen=True)
class CellFold:
    """Cells to fit, and cells to predict."""

    train: Entries
    test: Entries
    # When whole rows are held out, the cells of theirs from which `test` is predicted.
    given: Entries | None = None


def make_folds(
    entries: Entries, spread: float, cv: Any, groups: Any, by_rows: bool, seed: int
) -> list[CellFold]:
    """Return the folds that `cv` asks for; a splitter splits rows if `by_rows`, else entries."""
    if not is_splitter(cv := keeping_groups(cv, groups, seed)):
        return _cell_folds(entries, hashed(entries, spread, seed)[0], cv)
    n_units = entries.shape[0] if by_rows else entries.size
    parts = [
        (part.train > 0, part.test > 0)
        for part in splitter_folds(cv, np.ones(n_units, np.int8), None, groups)
    ]
    if not by_rows:
        return [CellFold(entries.subset(train), entries.subset(test)) for train, test in parts]
    hidden = hashed(entries, spread, seed)[0] < _HIDDEN_IN_NEW_ROWS
    folds = []
    for train_rows, test_rows in parts:
        train, test = train_rows[entries.rows], test_rows[entries.rows]
        if train.any() and (test & hidden).any():
            folds.append(CellFold(*map(entries.subset, (train, test & hidden, test & ~hidden))))
    if not folds:
        raise ValueError("cv gave no split with enough observed cells on both sides.")
    return folds


def _cell_folds(entries: Entries, draws: Array, cv: int | None) -> list[CellFold]:
    n = entries.size
    if cv is not None:
        if cv > n:
            raise ValueError(f"cv={cv} folds need as many observed cells; got {n}.")
        share, n_folds = 1 / cv, cv
    elif n < _FEWEST_ENTRIES:
        return []
    else:
        # The less is held out, the more a fold resembles the final fit; short rows feel it most.
        enough = _ENOUGH_IN_SHORT_ROWS if entries.shape[1] < _SHORT_ROW else _ENOUGH_FOR_TENTHS
        share = min(0.1 if n > enough else 0.2, _MOST_HELD_OUT / n)
        n_folds = min(_MOST_FOLDS, int(np.ceil(_ENOUGH_HELD_OUT / (share * n))))
    tests = ((draws >= fold * share) & (draws < (fold + 1) * share) for fold in range(n_folds))
    return [
        CellFold(entries.subset(~test), entries.subset(test))
        for test in tests
        if test.any() and not test.all()
    ]


def shuffled_rows(entries: Entries, spread: float) -> Array:
    """Return the rows that have entries, in an order that is random but set by their content."""
    row_keys = hashed(entries, spread, 0)[1]
    return np.argsort(row_keys, kind="stable")[np.count_nonzero(row_keys == 0) :]
