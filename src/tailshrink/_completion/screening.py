"""Setting aside values that are wild, unless the rest of their row bears them out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._solvers.completion import Entries
from .._table.profile import Profile, profile_of, profile_table
from .._types import Array

TYPICAL_SIZES = 20.0


@dataclass(frozen=True)
class Corroboration:
    """When the rest of a row bears out a value that is past its column's limit."""

    margin: float = 3.0  # A value bears out another that is up to so many times as far out.
    beyond_belief: float = 100.0  # In limits. So far out, other large values are no excuse.


USUAL = Corroboration()


def column_limits(entries: Entries, table: Array | None) -> Array:
    """Return the size past which each column's values are wild.

    `table` holds the same standardised values if the columns have scales of their own.
    """
    if table is not None:
        return size_limit(profile_table(table))
    limit = float(size_limit(profile_of(entries.values)))
    limits, sizes = np.full(entries.shape[1], limit), np.abs(entries.values)
    # A column whose values are all large has a level of its own.
    doubted = np.zeros(limits.size, bool)
    doubted[entries.cols[sizes > limit]] = True
    inside = doubted[entries.cols]
    groups = pd.Series(sizes[inside]).groupby(entries.cols[inside])
    typical = groups.quantile(0.5, interpolation="lower")[groups.size() > 1]
    limits[typical.index] = np.maximum(limit, TYPICAL_SIZES * typical.to_numpy())
    return limits


def size_limit(profile: Profile) -> Array:
    """Return the profile's limit as a distance from 0, which standardised values lie about."""
    return profile.limit + np.abs(np.nan_to_num(profile.centre))


def wild_entries(entries: Entries, limits: Array, rule: Corroboration = USUAL) -> Array:
    """Return the indices of values past their limit, with nothing near their size in their row."""
    if np.isinf(limits).all():
        return np.zeros(0, np.intp)
    sizes = np.abs(entries.values)
    suspects = np.flatnonzero(sizes > limits.min())
    suspects = suspects[sizes[suspects] > limits[entries.cols[suspects]]]
    if suspects.size == 0:
        return suspects
    absurd = beyond_belief(entries.subset(suspects), limits, rule)
    rows, own = entries.rows[suspects], sizes[suspects]
    sizes[suspects[absurd]] = 0
    largest = np.zeros(entries.shape[0])
    np.maximum.at(largest, entries.rows, sizes)
    near_largest = rule.margin * sizes >= largest[entries.rows]
    company = np.bincount(entries.rows[near_largest], minlength=largest.size)
    return suspects[absurd | ((own == largest[rows]) & (company[rows] == 1))]


def beyond_belief(entries: Entries, limits: Array, rule: Corroboration = USUAL) -> Array:
    """Mark the entries that are wild whatever else is in their row."""
    return np.abs(entries.values) > rule.beyond_belief * limits[entries.cols]


def without(entries: Entries, indices: Array) -> Entries:
    """Return `entries` less those at `indices`."""
    if indices.size == 0:
        return entries
    keep = np.ones(entries.size, bool)
    keep[indices] = False
    return entries.subset(keep)


def blanked(
    table: Array, limits: Array, rule: Corroboration, standardised: Entries | None = None
) -> Array:
    """Return a copy of `table` with NaN for its `wild_entries`, or for those of `standardised`."""
    tame = table.astype(np.float64)
    if standardised is None and not (np.abs(tame) > limits).any():
        return tame
    entries = standardised or Entries.from_table(table)
    wild = wild_entries(entries, limits, rule)
    tame[entries.rows[wild], entries.cols[wild]] = np.nan
    return tame
