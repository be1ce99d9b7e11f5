"""Weighing the candidates by their errors at held-out cells, and checking the result."""

from typing import NamedTuple

import numpy as np

from .._selection.evidence import Sample
from .._selection.levels import CLEAR, LIKELY, MATERIAL
from .._selection.loss import ValidationLoss, large_tau
from .._selection.selector import CHOSEN, MEAN, comparison, passes_check, select
from .._selection.stacking import HeldOutErrors, cross_fitted, stack
from .._types import Array
from .blend import LOW_RANK, UNEXPLAINED
from .recentring import shifts_to_mean

_PARTS = 4  # For judging the weights on cells that did not set them.
_FEWEST_TO_DISMISS, _WORTHWHILE = 500, 0.01  # Held-out cells, and a share of their error.


class Weighing(NamedTuple):
    """The outcome, in the units of the errors."""

    weights: dict[str, Array]  # Of the fills in use. Empty if the low-rank fit won outright.
    shifts: Array
    residuals: Array
    comparison: dict[str, Array]


def weigh(
    names: list[str], cells: HeldOutErrors, rows: Array, low_rank: Array, n_cols: int
) -> Weighing:
    """Choose among the blend and each candidate alone.

    `cells` lie in `rows`, and have an error for each of `names`. `low_rank` holds the errors of
    that fit as it stands, which unlike its part in a blend may leave the range that was observed.
    """
    errors = {CHOSEN: cross_fitted(cells, n_cols, rows % _PARTS)}
    errors |= dict(zip(names, cells.errors.T, strict=True)) | {LOW_RANK: low_rank}
    sample = Sample(np.ones(rows.size), rows)
    judge = ValidationLoss(large_tau(errors[CHOSEN], None, n_cols * np.log(rows.size + 8)))
    losses = {name: judge.of(each) for name, each in errors.items()}
    # One candidate cannot suit every kind of cell, so a slight lead is not worth having.
    rivals = {name: each * (1 if name == CHOSEN else MATERIAL) for name, each in losses.items()}
    del rivals[MEAN]
    winner = list(rivals)[select(list(rivals.values()), sample, CLEAR)]
    if not passes_check(losses[winner], losses[MEAN], sample, "each column's mean"):
        winner = MEAN
    weights = {winner: np.ones((n_cols, UNEXPLAINED.size))}
    if winner == CHOSEN:
        stacked = zip(names, stack(cells, n_cols), strict=True)
        weights = {name: each for name, each in stacked if each.any()}
    shares = {name: float(cells.at(each).mean()) for name, each in weights.items()}
    compared = comparison(losses | {CHOSEN: losses[winner]}, shares, sample)
    shifts = _shifts(errors[winner], cells, n_cols)
    residuals = errors[winner] - cells.at(shifts)
    return Weighing({} if winner == LOW_RANK else weights, shifts, residuals, compared)


def may_help(own: Array, cells: HeldOutErrors, rows: Array, n_cols: int) -> bool:
    """Say whether the predictors marked in `own` could still be worth having in the blend."""
    if rows.size < _FEWEST_TO_DISMISS:
        return True
    rest = HeldOutErrors(cells.errors[:, ~own], cells.cols, cells.kinds)
    losses = [np.abs(cross_fitted(each, n_cols, rows % 2)) for each in (cells, rest)]
    gain, error = Sample(np.ones(rows.size), rows).gain(*losses)
    return bool(gain + LIKELY * error > _WORTHWHILE)


def _shifts(residuals: Array, cells: HeldOutErrors, n_cols: int) -> Array:
    """The way to the mean is as much shorter as the rest of the row leaves less open."""
    totals = np.bincount(cells.cols, cells.kinds @ UNEXPLAINED, n_cols)
    counts = np.bincount(cells.cols, minlength=n_cols)
    typical = np.divide(totals, counts, out=np.ones(n_cols), where=counts > 0)
    return np.outer(shifts_to_mean(residuals, cells.cols, n_cols, True) / typical, UNEXPLAINED)
