"""Which cells to hold out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._jit import kernel
from .._solvers.completion import Entries
from .._tuning.folds import is_splitter, splitter_folds
from .._types import Array

_FEWEST_ENTRIES = 8
_MOST_FOLDS = 5
_ENOUGH_HELD_OUT = 3_600
_ENOUGH_FOR_TENTHS, _ENOUGH_IN_SHORT_ROWS = 12_000, 1_500
_SHORT_ROW = 30
_MOST_HELD_OUT = 200_000
_HIDDEN_IN_NEW_ROWS = 0.2
_LEVELS_PER_SCALE = 16


@dataclass(frozen=True)
class Fold:
    """Cells to fit, and cells to predict."""

    train: Entries
    test: Entries
    # When whole rows are held out, the cells of theirs from which `test` is predicted.
    given: Entries | None = None


def make_folds(
    entries: Entries, spread: float, cv: Any, groups: Any, by_rows: bool, seed: int
) -> list[Fold]:
    """Return the folds that `cv` asks for; a splitter splits rows if `by_rows`, else entries."""
    if not is_splitter(cv):
        return _cell_folds(entries, _hashed(entries, spread, seed)[0], cv)
    n_units = entries.shape[0] if by_rows else entries.size
    parts = [
        (part.train > 0, part.test > 0)
        for part in splitter_folds(cv, np.ones(n_units, np.int8), None, groups)
    ]
    if not by_rows:
        return [Fold(entries.subset(train), entries.subset(test)) for train, test in parts]
    hidden = _hashed(entries, spread, seed)[0] < _HIDDEN_IN_NEW_ROWS
    folds = []
    for train_rows, test_rows in parts:
        train, test = train_rows[entries.rows], test_rows[entries.rows]
        if train.any() and (test & hidden).any():
            folds.append(Fold(*map(entries.subset, (train, test & hidden, test & ~hidden))))
    if not folds:
        raise ValueError("cv gave no split with enough observed cells on both sides.")
    return folds


def _cell_folds(entries: Entries, draws: Array, cv: int | None) -> list[Fold]:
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
        Fold(entries.subset(~test), entries.subset(test))
        for test in tests
        if test.any() and not test.all()
    ]


def shuffled_rows(entries: Entries, spread: float) -> Array:
    """Return the rows that have entries, in an order that is random but set by their content."""
    row_keys = _hashed(entries, spread, 0)[1]
    return np.argsort(row_keys, kind="stable")[np.count_nonzero(row_keys == 0) :]


def _hashed(entries: Entries, spread: float, seed: int) -> tuple[Array, Array]:
    """Return a uniform number for each entry and a key for each row, both hashed from values.

    Order, ids and units therefore do not change the folds, and one altered value changes few of
    them. Copies of a row are hidden in the same places, so none gives another away.
    """
    row_keys, col_keys = (np.zeros(length, np.uint64) for length in entries.shape)
    draws = np.empty(entries.size, np.float32)
    step = (spread or 1.0) / _LEVELS_PER_SCALE
    salt = np.uint64(seed)
    _hash_cells(entries.rows, entries.cols, entries.values, step, salt, row_keys, col_keys, draws)
    return draws, row_keys


@kernel
def _hash_cells(
    rows: Array,
    cols: Array,
    values: Array,
    step: float,
    salt: np.uint64,
    row_keys: Array,
    col_keys: Array,
    draws: Array,
) -> None:
    for entry in range(values.size):
        key = _level_key(values[entry] / step)
        row_keys[rows[entry]] += key
        col_keys[cols[entry]] += key
    for entry in range(values.size):
        key = _mixed(_level_key(values[entry] / step) + salt)
        key = _mixed(_mixed(key + row_keys[rows[entry]]) + col_keys[cols[entry]])
        draws[entry] = (key >> np.uint64(40)) / 2.0**24


@kernel
def _level_key(value: float) -> np.uint64:
    # The odd offset keeps round values away from the edges, where rounding error would matter.
    return _mixed(np.uint64(min(max(value, -1e3), 1e3) + 2000.381966))


@kernel
def _mixed(key: np.uint64) -> np.uint64:
    """Scramble the bits of `key`, with the constants of SplitMix64."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))
