"""How hard to shrink the row and column effects."""

from functools import singledispatch

import numpy as np

from .._solvers.completion import Effects, Entries
from .._types import Array

WEAKEST_RIDGE, STRONGEST_RIDGE = 1e-3, 1e6
_CLIP_IN_SCALES = 4.0
_BLOCK = 1 << 13  # Entries that stay in cache between steps.


def effect_ridges(entries: Entries, spread: float, columns_centred: bool) -> Effects:
    """Return each side's ridge: the variance within its groups over the variance between them.

    That is the ridge of a random-effects model. `spread` is the robust scale of the values.
    """
    limit = _CLIP_IN_SCALES * spread
    row_effects = np.zeros(entries.shape[0])
    for _ in range(2):
        col_ridge, col_effects = _one_side(entries, False, row_effects, limit)
        row_ridge, row_effects = _one_side(entries, True, col_effects, limit)
    # The effect of a centred column is only the way from its median to its mean.
    return Effects(row_ridge, min(col_ridge, 1.0) if columns_centred else col_ridge)


@singledispatch
def group_sums(
    entries: Entries, by_row: bool, other_effects: Array, limit: float
) -> tuple[Array, Array, float]:
    """Return the count and sum of each row or column, and the sum of squares, after clipping."""
    groups, others = (entries.rows, entries.cols) if by_row else (entries.cols, entries.rows)
    counts, sums = np.zeros((2, entries.shape[0 if by_row else 1]))
    squares = 0.0
    for first in range(0, entries.size, _BLOCK):
        block = slice(first, first + _BLOCK)
        values = (entries.values[block] - other_effects.take(others[block])).clip(-limit, limit)
        np.add.at(counts, own := groups[block].astype(np.intp), 1.0)
        np.add.at(sums, own, values)
        squares += float(values @ values)
    return counts, sums, squares


def _one_side(
    entries: Entries, by_row: bool, other_effects: Array, limit: float
) -> tuple[float, Array]:
    counts, sums, squares = group_sums(entries, by_row, other_effects, limit)
    n, n_seen = entries.size, np.count_nonzero(counts)
    if not 1 < n_seen < n:
        return STRONGEST_RIDGE, np.zeros(counts.size)
    explained = float(sums @ (sums / np.maximum(counts, 1)))
    within = max(squares - explained, 0.0) / (n - n_seen)
    between = (explained - sums.sum() ** 2 / n - (n_seen - 1) * within) / (n - counts @ counts / n)
    ridge = within / between if between > within / STRONGEST_RIDGE else STRONGEST_RIDGE
    ridge = max(float(ridge), WEAKEST_RIDGE)
    return ridge, (sums - counts * sums.sum() / n) / (counts + ridge)
