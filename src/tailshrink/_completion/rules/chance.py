"""The one test of a rule: how often would it hold in every row if its columns were shuffled?"""

from typing import Any

import numpy as np

_FALSE_RULES = 1e-3  # Expected in a table whose columns are independent.
_MOST_COMPARED = 1_000_000


def is_no_accident(chance_a_row: Any, n_rows: Any, n_candidates: float) -> Any:
    """Say whether one of so many candidates is too unlikely to hold in `n_rows` by chance."""
    surprise = -np.log(np.clip(chance_a_row, 1e-300, 1)) * n_rows
    return surprise > np.log(n_candidates / _FALSE_RULES)


def shuffled(values: Any) -> Any:
    """Return the values in an order that has nothing to do with their own."""
    return np.random.default_rng(0).permutation(values)


def reach_among(n_columns: int) -> int:
    """Return how far apart two columns may lie and still be compared: any distance, up to 1,000.

    In a wider table, all the pairs would take more time and memory than the fit.
    """
    return min(n_columns, 1 + _MOST_COMPARED // max(n_columns, 1))
