"""What every estimator reports after a fit."""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._solvers.result import Solution
from .._types import Array


def warn_if_short(solution: Solution[Any], name: str) -> None:
    """Warn, with the gap reached and what to try, if the solver stopped before its target."""
    if not solution.converged:
        warnings.warn(
            f"{name} stopped after {solution.n_iter} iterations with a duality gap of "
            f"{solution.gap:.3g}, above the {solution.target:.3g} that tol asks for. "
            "Raise max_iter, tol or alpha, or use standardize=True if units differ widely.",
            ConvergenceWarning,
            stacklevel=3,
        )


def shrunk_table(
    row: Array, col: Array | None, value: Array, pulled_to: Array, weight: Array
) -> dict[str, Array]:
    """Build `shrunk_` from the shrunk observations, with the hardest pulled first.

    `row` and `col` are positions; `col` is None, and reported as -1, when there is one response
    or when whole rows were shrunk. `value` and `pulled_to` are in the user's units, except that
    a whole row is described by its standardised norm. `weight` is the share of the deviation
    that was kept.
    """
    order = np.argsort(weight)
    return {
        "row": row[order],
        "col": np.full(row.size, -1) if col is None else col[order],
        "value": value[order],
        "pulled_to": pulled_to[order],
        "weight": weight[order],
    }
