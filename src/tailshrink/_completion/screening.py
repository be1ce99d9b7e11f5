"""Setting aside values so wild that no threshold tames them.

A residual pulls on the fit with force at most tau, and the penalty resists with force alpha. When
validation picks an alpha below tau, one wild cell becomes a factor of its own and cuts its column
off from the rest, while too few held-out cells suffer for validation to notice.
"""

import numpy as np
import pandas as pd

from .._solvers.completion import Entries
from .._tuning.scoring import large_tau
from .._types import Array

_MARGIN = 3.0
_BEYOND_BELIEF = 100.0  # In limits. So far out, other large values in the row are no excuse.
TYPICAL_SIZES = 20.0
_WIDE_GAP, _MOST_ERRORS = 30.0, 0.2  # A ratio of successive sizes, and a share of the values.


def column_limits(entries: Entries, table: Array | None) -> Array:
    """Return the size past which each column's values are suspect.

    `table` holds the same standardised values if the columns have scales of their own.
    """
    if table is not None:
        columns = [column[~np.isnan(column)] for column in table.T]
        return np.array([_limit(each, None, np.log(each.size + 8)) for each in columns])
    limit = common_limit(entries.values, None, entries.shape)
    limits, sizes = np.full(entries.shape[1], limit), np.abs(entries.values)
    # A column whose values are all large has a level of its own.
    doubted = np.zeros(limits.size, bool)
    doubted[entries.cols[sizes > limit]] = True
    inside = doubted[entries.cols]
    groups = pd.Series(sizes[inside]).groupby(entries.cols[inside])
    typical = groups.quantile(0.5, interpolation="lower")[groups.size() > 1]
    limits[typical.index] = np.maximum(limit, TYPICAL_SIZES * typical.to_numpy())
    return limits


def common_limit(values: Array, weights: Array | None, shape: tuple[int, int]) -> float:
    """Return the size past which values in a common unit are suspect."""
    short, long = sorted(shape)
    return _limit(values, weights, short * np.log(long + 8))


def _limit(values: Array, weights: Array | None, tail_count: float) -> float:
    """A tail thins out gradually. Values beyond a wide gap are errors, and do not set the limit."""
    sizes = np.abs(values)
    n_top = 1 + int(_MOST_ERRORS * np.count_nonzero(sizes))
    if n_top > 1:
        top = np.sort(np.partition(sizes, -n_top)[-n_top:])
        gaps = np.flatnonzero(top[1:] > _WIDE_GAP * top[:-1])
        if gaps.size:
            bulk = sizes <= top[gaps[0]]
            values, weights = values[bulk], None if weights is None else weights[bulk]
    return _MARGIN * large_tau(values, weights, tail_count)


def wild_entries(entries: Entries, limits: Array) -> Array:
    """Return the indices of values past their limit, with nothing near their size in their row."""
    if np.isinf(limits).all():
        return np.zeros(0, np.intp)
    sizes = np.abs(entries.values)
    suspects = np.flatnonzero(sizes > limits.min())
    suspects = suspects[sizes[suspects] > limits[entries.cols[suspects]]]
    if suspects.size == 0:
        return suspects
    absurd = beyond_belief(entries.subset(suspects), limits)
    rows, own = entries.rows[suspects], sizes[suspects]
    sizes[suspects[absurd]] = 0
    largest = np.zeros(entries.shape[0])
    np.maximum.at(largest, entries.rows, sizes)
    near_largest = _MARGIN * sizes >= largest[entries.rows]
    company = np.bincount(entries.rows[near_largest], minlength=largest.size)
    return suspects[absurd | ((own == largest[rows]) & (company[rows] == 1))]


def beyond_belief(entries: Entries, limits: Array) -> Array:
    """Mark the entries that are wild whatever else is in their row."""
    return np.abs(entries.values) > _BEYOND_BELIEF * limits[entries.cols]


def without(entries: Entries, indices: Array) -> Entries:
    """Return `entries` less those at `indices`."""
    if indices.size == 0:
        return entries
    keep = np.ones(entries.size, bool)
    keep[indices] = False
    return entries.subset(keep)
