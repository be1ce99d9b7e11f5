"""Moving a robust fit, which aims at something like a median, back to the mean."""

import numpy as np

from .._selection.loss import large_tau
from .._tuning.thresholds import mean_shift
from .._types import Array

_FEWEST_FOR_OWN_SHIFT = 100


def shifts_to_mean(residuals: Array, cols: Array, n_cols: int, by_column: bool) -> Array:
    """Return what to add to each column: a common shift and, if `by_column`, one of its own."""
    common = _shift(residuals)
    shifts = np.full(n_cols, common)
    if by_column:
        counts = np.bincount(cols, minlength=n_cols)
        groups = np.split(residuals[np.argsort(cols, kind="stable")], np.cumsum(counts)[:-1])
        for col in np.flatnonzero(counts >= _FEWEST_FOR_OWN_SHIFT):
            shifts[col] += _shift(groups[col] - common)
    return shifts


def _shift(residuals: Array) -> float:
    tau = large_tau(residuals, None, np.log(max(residuals.size, 8)))
    return mean_shift(residuals, None, tau) if np.isfinite(tau) else 0.0
