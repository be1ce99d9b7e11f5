"""Blending the low-rank fit of a table with other fills, as far as held-out cells favour them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._shrinkage.summaries import robust_scale
from .._solvers.completion import Entries
from .._tuning.scoring import paired_lead
from .._types import Array
from .folds import Fold, shuffled_rows
from .members import NAMES, Members, fit_members, refit_members
from .problem import CompletionProblem
from .recentring import shifts_to_mean
from .stacking import cross_fitted, stack

_MOST_ROWS = 10_000
_FEWEST_ROWS = 20
_FEWEST_HELD_OUT = 8
_EVIDENCE = 1.5  # In standard errors, that the blend beats the low-rank fit.
_MOST_COLUMNS = 600
_WORK_PER_PASS = 3e9  # Multiply-adds in conditioning the training rows once.
_FARTHEST = 1e6  # In a column's scale.
_CELLS_PER_BLOCK = 500_000
_TIES_AT_A_LIMIT = 3


@dataclass(frozen=True)
class Blend:
    """A weighted mean of fills, for the columns that vary."""

    columns: Array
    units: Array  # Of those columns; everything below is in them.
    members: Members
    weights: Array  # (len(NAMES), len(columns))
    shifts: Array
    # Values pile up at these, as counts do at 0, so no fill goes past them.
    floors: Array
    ceilings: Array

    def fill(self, entries: Entries, low_rank: Array) -> tuple[Array, Array]:
        """Return the fill and the spread of each missing cell, for `columns` only."""
        table = _in_units(as_table(entries), self.columns, self.units)
        blended, spreads = _in_units(low_rank, self.columns, self.units), np.empty(table.shape)
        step = _CELLS_PER_BLOCK // self.columns.size
        for first in range(0, len(table), step):
            rows = slice(first, first + step)
            fills, spreads[rows] = self.members.fills(table[rows], blended[rows])
            blended[rows] = np.einsum("kij,kj->ij", fills, self.weights) + self.shifts
        return np.clip(blended, self.floors, self.ceilings) * self.units, spreads * self.units


class HeldOut(NamedTuple):
    """Residuals at held-out cells, each over its spread, and their columns."""

    residuals: Array
    cols: Array


def as_table(entries: Entries) -> Array:
    """Return the entries as a table, with NaN in the gaps and the mean in a repeated cell."""
    cells = np.ravel_multi_index((entries.rows, entries.cols), entries.shape)
    size = entries.shape[0] * entries.shape[1]
    counts, sums = np.bincount(cells, None, size), np.bincount(cells, entries.values, size)
    means = np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0)
    return means.reshape(entries.shape)


def affordable_rows(entries: Entries) -> int:
    """Return how many rows the members may learn from: 0 if too few to estimate a covariance."""
    n, p = entries.shape
    missing = p - 0.9 * entries.size / n
    rows = min(n, _MOST_ROWS, int(_WORK_PER_PASS / (p * p + missing**2 * (p + missing) / 2)))
    return rows if 2 <= p <= _MOST_COLUMNS and rows >= max(p, _FEWEST_ROWS) else 0


def fit_blend(
    problem: CompletionProblem, low_rank_residuals: list[Array], n_rows: int, shrink: bool
) -> tuple[Blend, HeldOut] | None:
    """Return the blend and its held-out residuals, or None if the low-rank fit is as good."""
    table = as_table(problem.entries)
    units = np.array([_unit(column[~np.isnan(column)]) for column in table.T])
    columns = np.flatnonzero(units)
    if columns.size < 2:
        return None
    order = shuffled_rows(problem.entries, problem.spread)
    learner = _Learner(columns, units[columns], order, n_rows, shrink)
    trials = list(map(learner.trial, problem.folds, low_rank_residuals))
    return learner.blend(_in_units(table, columns, learner.units), trials)


class _Trial(NamedTuple):
    """Members fitted to one fold, and what they say of its held-out cells."""

    members: Members
    given: Array  # The rows that have held-out cells, without them.
    held: Array  # Marks those cells.
    values: Array
    errors: Array  # (n_cells, len(NAMES))


@dataclass(frozen=True)
class _Learner:
    columns: Array
    units: Array
    order: Array  # Rows are sampled from the front of this.
    n_rows: int
    shrink: bool

    def trial(self, fold: Fold, low_rank_residuals: Array) -> _Trial:
        members = fit_members(self._table(fold.train, self._sample(fold.train)), self.shrink)
        rows = self._sample(fold.test)
        given = self._table(fold.train if fold.given is None else fold.given, rows)
        low_rank = fold.test.with_values(fold.test.values - low_rank_residuals)
        fills = members.fills(given, self._table(low_rank, rows))[0]
        values = self._table(fold.test, rows)
        held = ~np.isnan(values)
        return _Trial(members, given, held, values[held], (values[held] - fills[:, held]).T)

    def blend(self, table: Array, trials: list[_Trial]) -> tuple[Blend, HeldOut] | None:
        _, *parts = zip(*trials, strict=True)
        given, held, values, errors = map(np.concatenate, parts)
        rows, cols = np.nonzero(held)
        n_cols, first_half = self.columns.size, rows % 2 == 0
        if min(first_half.sum(), (~first_half).sum()) < _FEWEST_HELD_OUT:
            return None
        floors, ceilings = _piled_up(table), -_piled_up(-table)
        blended = values - cross_fitted(errors, cols, n_cols, first_half)
        residuals = values - np.clip(blended, floors[cols], ceilings[cols])
        if paired_lead(np.abs(residuals), np.abs(errors[:, 0]), np.ones(cols.size)) < _EVIDENCE:
            return None
        weights = stack(errors, cols, n_cols)
        shifts = shifts_to_mean(residuals, cols, n_cols, by_column=True)
        needed = [name for name, row in zip(NAMES, weights, strict=True) if row.any()]
        members = refit_members(trials[-1].members, table[self.order[: self.n_rows]], needed)
        residuals = values - np.clip(blended + shifts[cols], floors[cols], ceilings[cols])
        # The spreads are the final law's, since those are the ones that intervals will use.
        residuals /= members.robust.condition(given).spreads[held]
        blend = Blend(self.columns, self.units, members, weights, shifts, floors, ceilings)
        return blend, HeldOut(residuals, self.columns[cols])

    def _sample(self, entries: Entries) -> Array:
        present = np.bincount(entries.rows, minlength=entries.shape[0]) > 0
        return self.order[present[self.order]][: self.n_rows]

    def _table(self, entries: Entries, rows: Array) -> Array:
        return _in_units(as_table(_of_rows(entries, rows)), self.columns, self.units)


def _of_rows(entries: Entries, rows: Array) -> Entries:
    positions = np.full(entries.shape[0], -1, np.int32)
    positions[rows] = np.arange(rows.size)
    part = entries.subset(positions[entries.rows] >= 0)
    return Entries((rows.size, entries.shape[1]), positions[part.rows], part.cols, part.values)


def _in_units(table: Array, columns: Array, units: Array) -> Array:
    return np.clip(table[:, columns] / units, -_FARTHEST, _FARTHEST)


def _unit(values: Array) -> float:
    return robust_scale(values - np.median(values)) if values.size else 0.0


def _piled_up(table: Array) -> Array:
    """Return each column's smallest value if several cells share it, else minus infinity."""
    lowest = np.nanmin(table, axis=0)
    return np.where((table == lowest).sum(axis=0) >= _TIES_AT_A_LIMIT, lowest, -np.inf)
