"""What the nearest observed categories in time say of a missing one, as a Markov chain."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Array
from ..categories import Categories, Levels
from .series import lagged, nearest_observed
from .timeline import TimeGrid

_MOST_CLASSES, _LONGEST = 200, 1000
_DOUBT = 1e-3
_PRIOR_PAIRS = 1.0  # For each class, as in a sequence with no memory.


@dataclass(frozen=True)
class TimedCategories(Categories):
    """The categories of one table, whose chances also heed its other rows."""

    odds: dict[int, Array]  # By column: a factor for each class, in each row that lacks it.

    @classmethod
    def of(
        cls,
        categories: Categories,
        transitions: list[Array],
        table: Array,
        grid: TimeGrid,
        past: bool,
    ) -> "TimedCategories":
        pairs = zip(categories.levels, transitions, strict=True)
        odds = {each.column: _odds(own, table, each, grid, past) for each, own in pairs if own.size}
        return cls(**vars(categories), odds=odds)

    def _chances(self, table: Array, levels: Levels, *rest: Any) -> Iterator[tuple[Array, Array]]:  # type: ignore[override]
        first = 0
        for rows, chances in super()._chances(table, levels, *rest):
            if levels.column in self.odds:
                # The classifier's certainty must leave room for what it has not seen.
                chances = (chances + _DOUBT) * self.odds[levels.column][first : first + rows.size]
            first += rows.size
            yield rows, chances


def fit_transitions(table: Array, levels: Levels, grid: TimeGrid) -> Array:
    """Return each class's share, then the chances of the next class after each; or nothing."""
    size = levels.n_classes
    if not 0 < size <= _MOST_CLASSES:
        return np.zeros((0, 0))
    codes = _codes(table, levels, grid)
    shares = np.bincount(codes[codes >= 0].astype(int), minlength=size) + 1.0
    pairs = lagged(codes, grid, 1) * size + codes
    counts = np.bincount(pairs[pairs >= 0].astype(int), minlength=size**2).reshape(size, size)
    # The chain is shrunk to one with no memory, unless Pearson's statistic is well above chance.
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1) + 1e-9
    signal = ((counts - expected) ** 2 / expected).sum() / max((size - 1) ** 2, 1)
    prior = _PRIOR_PAIRS + counts.sum() / size / max(signal - 2, 1e-9)
    chances = np.vstack([shares, counts + prior * shares / shares.sum()])
    return chances / chances.sum(axis=1, keepdims=True)


def _odds(transitions: Array, table: Array, levels: Levels, grid: TimeGrid, past: bool) -> Array:
    """Return what each class's chance is multiplied by, for each row that lacks the column."""
    slots = grid.slots[np.isnan(table[:, levels.column])]
    factors = np.ones((slots.size, levels.n_classes))
    codes, shares, chances = _codes(table, levels, grid), transitions[0], transitions[1:]
    for side, nearest in enumerate(nearest_observed(codes, grid)[: 1 if past else 2]):
        known = nearest[slots, 0]
        steps = np.where(known < 0, 0, np.minimum(np.abs(known - slots), _LONGEST))
        for step in np.unique(steps[steps > 0]):
            lifts = np.linalg.matrix_power(chances, step) / shares
            own = steps == step
            factors[own] *= (lifts.T if side else lifts)[codes[known[own], 0].astype(int)]
    return factors


def _codes(table: Array, levels: Levels, grid: TimeGrid) -> Array:
    codes, (rows, classes) = np.full((grid.size, 1), np.nan), levels.classes(table)
    codes[grid.slots[rows], 0] = classes
    return codes
