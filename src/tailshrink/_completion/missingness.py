"""The odds that a cell is missing, given its row.

Held-out cells are drawn from the observed ones. Weighted by these odds they stand for the missing
ones (Tibshirani, Barber, Candès and Ramdas; Gui, Barber and Ma).
"""

from collections.abc import Iterator
from functools import singledispatch

import numpy as np
from scipy.special import expit

from .._selection.stepwise import price_of_term
from .._solvers.completion import Entries
from .._types import Array

_MOST_CELLS, _MOST_CAUSES, _FARTHEST, _NEWTON_STEPS = 500_000, 5, 4.0, 6
_HEAVIEST = 200.0  # Times the mean weight. More would leave too few cells that count.
_FEWEST_WORTH = 25  # Unweighted cells, that the weighted ones must be worth to bound anything.
_EVERY_COLUMN = 0.02  # The share of the weight that ignores where the fit's gaps were.


@singledispatch
def count_entries(entries: Entries, by_row: bool) -> Array:
    """Count the observed cells of each row, or of each column."""
    return np.bincount(
        entries.rows if by_row else entries.cols, minlength=entries.shape[not by_row]
    )


def weights_of_held_out(entries: Entries, table: Array | None, rows: Array, cols: Array) -> Array:
    """Return a weight for each of these observed cells. `table` holds robustly scaled `entries`."""
    (n, p), seen = entries.shape, count_entries(entries, by_row=False)
    if table is None:
        by_row = count_entries(entries, by_row=True)
        # A row's own count says more than it knows where rows are seen about evenly.
        noise = by_row.mean() * max(1 - entries.size / n / p, 0)
        trust = max(1 - noise / max(by_row.var(), 1e-9), 0)
        expected = (trust * by_row + (1 - trust) * by_row.mean())[rows] * seen[cols] / entries.size
        odds = 1 / np.minimum(expected, 1) - 1
    else:
        odds = _odds_in_table(table, rows, cols)
    if not odds.any():
        return np.ones(rows.size)
    weights, floor = np.minimum(odds / odds.mean(), _HEAVIEST), _EVERY_COLUMN
    while (weights + floor).sum() ** 2 < min(_FEWEST_WORTH, rows.size / 2) * np.square(
        weights + floor
    ).sum():
        floor *= 2
    return weights + floor


def _odds_in_table(table: Array, rows: Array, cols: Array) -> Array:
    """Fit a logistic regression for each column whose gaps follow other cells, or other gaps."""
    step, p = 1 + table.size // _MOST_CELLS, table.shape[1]
    gaps = np.isnan(table[::step])
    shares = gaps.mean(axis=0)
    odds = (shares / np.maximum(1 - shares, 1 / len(gaps)))[cols]
    values, n_gaps = _tamed(table[::step]), gaps.sum(axis=1)
    centre = values.mean(axis=0)
    values -= centre
    deviations, others = gaps - shares, n_gaps[:, None] - gaps
    others = others - others.mean(axis=0)
    for j, causes in _causes(values, others, deviations, shares):
        own, plain = table[rows[cols == j]], causes[causes < p]
        known, wanted = values[:, plain], _tamed(own[:, plain]) - centre[plain]
        if plain.size < causes.size:
            mean, spread = (n_gaps - gaps[:, j]).mean(), others[:, j].std()
            known = np.c_[known, others[:, j] / spread]
            wanted = np.c_[wanted, (np.isnan(own).sum(axis=1) - mean) / spread]
        coef = _logistic(np.c_[np.ones(len(known)), known], gaps[:, j])
        odds[cols == j] = np.exp(coef[0] + wanted @ coef[1:])
    return odds


def _causes(
    values: Array, others: Array, deviations: Array, shares: Array
) -> Iterator[tuple[int, Array]]:
    """Yield each column whose gaps follow something, with what they follow most.

    These are score tests of each value, and of the number of the row's other gaps, which counts as
    one more column. All the pairs of a wide table would not fit in memory at once.
    """
    n, p = values.shape
    price, sizes = price_of_term(p * p + p), np.square(values).sum(axis=0)
    if n <= price:  # A score is at most the number of rows.
        return
    for first in range(0, p, width := 1 + _MOST_CELLS // p):
        block = np.arange(first, min(first + width, p))
        gaps, counts = deviations[:, block], others[:, block]
        totals = np.c_[gaps.T @ values, np.einsum("ij,ij->j", counts, gaps)]
        spreads = np.c_[np.tile(sizes, (block.size, 1)), np.square(counts).sum(axis=0)]
        scores = totals**2 / (spreads * (shares * (1 - shares))[block, None] + 1e-9)
        scores[block - first, block] = 0
        n_causes = (scores > price).sum(axis=1)
        for k in np.flatnonzero(n_causes):
            yield first + int(k), np.argsort(-scores[k])[: min(n_causes[k], _MOST_CAUSES)]


def _tamed(table: Array) -> Array:
    return np.nan_to_num(table).clip(-_FARTHEST, _FARTHEST)


def _logistic(design: Array, outcomes: Array) -> Array:
    """Take Newton's steps, with a unit ridge that keeps separated gaps finite."""
    coef, ridge = np.zeros(design.shape[1]), np.eye(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = expit(design @ coef)
        curvature = (design.T * chances * (1 - chances)) @ design + ridge
        coef += np.linalg.solve(curvature, design.T @ (outcomes - chances) - coef)
    return coef
