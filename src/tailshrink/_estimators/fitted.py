"""What every estimator reports after a fit."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._solvers.result import Solution
from .._types import Array
from .._warnings import warn


def warn_if_short(solution: Solution[Any], name: str) -> None:
    """Warn, with the gap reached and what to try, if the solver stopped before its target."""
    if not solution.converged:
        warn(
            f"{name} stopped after {solution.n_iter} iterations with a duality gap of "
            f"{solution.gap:.3g}, above the {solution.target:.3g} that tol asks for. "
            "Raise max_iter, tol or alpha, or use standardize=True if units differ widely.",
            ConvergenceWarning,
            stacklevel=3,
        )


def listed(positions: Array, labels: Any, most: int = 5) -> str:
    """Name the first of these rows or columns, by their labels if there are any."""
    names = [at if labels is None else labels[at] for at in positions[:most].tolist()]
    more = f" and {positions.size - most:,} more" if positions.size > most else ""
    return ", ".join(repr(name) if isinstance(name, str) else str(name) for name in names) + more


def warn_of_bad_rows(rows: Array, X: Any, can_set_aside: bool) -> None:
    """Name the rows of `X` that have taken over a fit, if there are any."""
    if rows.size:
        remedy = ' If they are, outliers="errors" (--outliers errors) sets them aside.'
        warn(
            f"{rows.size:,} rows lie far from the others, contradict them, and dominate the fit: "
            f"{listed(rows, X.index if hasattr(X, 'iloc') else None, 10)}. "
            f"Check whether they are errors.{remedy * can_set_aside}",
            stacklevel=4,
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
    order = _ascending(weight)
    return {
        "row": row.take(order),
        "col": np.full(row.size, -1) if col is None else col.take(order),
        "value": value.take(order),
        "pulled_to": pulled_to.take(order),
        "weight": weight.take(order),
    }


def merged_tables(set_aside: dict[str, Array], shrunk: dict[str, Array]) -> dict[str, Array]:
    """Put the rows that were set aside at the head of `shrunk_`, and nowhere else in it."""
    others = ~np.isin(shrunk["row"], set_aside["row"])
    return {name: np.concatenate([set_aside[name], shrunk[name][others]]) for name in shrunk}


def _ascending(weights: Array) -> Array:
    """Return `argsort` of non-negative weights, which may be a fifth of all the observations.

    Such floats order as their bits do, so positions ride in the lowest bits through a plain sort,
    which is several times faster. A stable sort then mends the few that those bits decided.
    """
    positions = np.uint64((1 << weights.size.bit_length()) - 1)
    keys = weights.astype(np.float64).view(np.uint64) & ~positions
    keys |= np.arange(weights.size, dtype=np.uint64)
    keys.sort()
    order = (keys & positions).astype(np.intp)
    return order[np.argsort(weights.take(order), kind="stable")]
